"""The env ids. A released id keeps its episodes for good; other dynamics get a new version."""

from typing import Any

import gymnasium as gym

from commonlaw_gym.common import checks as check
from commonlaw_gym.settings import Settings

_ENTRY_POINT = "commonlaw_gym.env:CommonLawEnv"

ENV_IDS: dict[str, dict[str, Any]] = {
    "CommonLaw-v0": {},
    "CommonLawConstant-v0": {"n_features": 0},
    "CommonLawCompel-v0": {"mechanism": "compel", "observe_cost": False},
    "CommonLawSubsidy-v0": {"mechanism": "subsidy", "observe_cost": False},
    "CommonLawKwik-v0": {
        "mechanism": "compel",
        "max_award": 1.0,
        # At the default σ = 1, no case of the 2,000 could be settled to within ε = 0.1.
        "noise_std": 0.25,
        "costs": {"kind": "fixed", "value": 1.0},
        "learner": "norm-constrained",
        "cases": {"kind": "rare-group"},
    },
    "CommonLawShift-v0": {"cases": {"kind": "shift"}},
    "CommonLawSelection-v0": {"cost_correlation": 0.4},
    "CommonLawAnytime-v0": {"observe_horizon": False},
    "CommonLawChanging-v0": {"rule_lifetime": 1000, "precedent_half_life": 200},
    "CommonLawBudget-v0": {"mechanism": "subsidy", "observe_cost": False, "subsidy_budget": 20},
    "CommonLawAreas-v0": {"cases": {"kind": "areas", "shares": [0.7, 0.2, 0.08, 0.02], "stakes": [0.5, 1, 3, 10]}},
}


def register_envs() -> None:
    for env_id, settings in ENV_IDS.items():
        # The env checks its own input and order of calls, so it needs neither of Gymnasium's wrappers.
        gym.register(
            env_id,
            entry_point=_ENTRY_POINT,
            vector_entry_point="commonlaw_gym.vector:CommonLawVectorEnv",
            kwargs=settings,
            order_enforce=False,
            disable_env_checker=True,
        )


def settings_for(env_id: str, /, **changes: Any) -> Settings:
    """Return the settings of ``gym.make(env_id, **changes)``."""
    ours = [name for name, spec in gym.registry.items() if spec.entry_point == _ENTRY_POINT]
    env_id = check.choice("the env id", str(env_id).removeprefix("commonlaw_gym:"), ours)
    return Settings.parse(**{**gym.spec(env_id).kwargs, **changes})

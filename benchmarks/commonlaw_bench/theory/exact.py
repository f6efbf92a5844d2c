"""Expected regret without sampling, for the env without features and for areas of law."""

from typing import Any

import numpy as np

from commonlaw_agents.registry import POLICIES, options_of
from commonlaw_bench.parsing import name_and_options
from commonlaw_gym import Settings
from commonlaw_gym.common import checks as check
from commonlaw_gym.registration import settings_for

SCOPES = {name: policy.exact_scope for name, policy in POLICIES.items() if policy.exact_scope}


def exact_regret(agent: str, env_id: str = "CommonLawConstant-v0", **settings: Any) -> float:
    """The expected regret of a built-in agent, without sampling.

    Args:
        agent: one of the paper's four regret policies, either subsidy, or ``"optimal"``.
        env_id: any of the CommonLaw ids.
        settings: as for ``gym.make``, and the agent's options, such as ``amount``.

    Raises:
        ValueError: if it cannot be computed exactly, as with features. The message says why.
    """
    name, options = name_and_options(agent) if isinstance(agent, str) else (agent, {})
    known = options_of(check.choice("agent", name, SCOPES))
    check.keys(f"option of {name}", options, known)
    options |= {key: settings.pop(key) for key in known if key in settings}
    return solve(name, settings_for(env_id, **settings), **options)


def solve(name: str, settings: Settings, **options: Any) -> float:
    SCOPES[name].require(settings, f"{name} cannot be solved exactly here")
    return float(POLICIES[name](settings, np.random.default_rng(0), **options).exact_regret())

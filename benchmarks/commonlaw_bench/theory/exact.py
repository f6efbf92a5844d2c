"""Expected regret without sampling, for the env without features and for areas of law."""

from typing import Any

import numpy as np

from commonlaw_agents.registry import POLICIES
from commonlaw_gym import Settings
from commonlaw_gym.common import checks as check
from commonlaw_gym.registration import settings_for

SCOPES = {name: policy.exact_scope for name, policy in POLICIES.items() if policy.exact_scope}


def exact_regret(agent: str, env_id: str = "CommonLawConstant-v0", **settings: Any) -> float:
    """The expected regret of a built-in agent, without sampling.

    Args:
        agent: one of the paper's four regret policies, or ``"optimal"``.
        env_id: any of the CommonLaw ids.
        settings: as for ``gym.make``.

    Raises:
        ValueError: if it cannot be computed exactly, as with features. The message says why.
    """
    return solve(check.choice("agent", agent, SCOPES), settings_for(env_id, **settings))


def solve(name: str, settings: Settings) -> float:
    SCOPES[name].require(settings, f"{name} cannot be solved exactly here")
    return float(POLICIES[name](settings, np.random.default_rng(0)).exact_regret())

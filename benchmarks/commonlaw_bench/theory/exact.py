"""Expected regret without sampling, for the env without features."""

from typing import Any

import numpy as np

from commonlaw_agents import make_agent
from commonlaw_agents.base import UnsupportedSettings
from commonlaw_agents.paper.subsidy_sampling import SubsidySampling
from commonlaw_agents.planning.exactness import require_exact
from commonlaw_agents.planning.expected_error import squared_errors, unasked_reach
from commonlaw_agents.planning.optimal import Optimal
from commonlaw_gym import Settings
from commonlaw_gym.common import checks as check
from commonlaw_gym.registration import settings_for

SOLVABLE = ("status-quo", "explore-then-commit", "dynamic-compel", "subsidy-sampling", "optimal")
_NEGLIGIBLE = 1e-18


def exact_regret(agent: str, env_id: str = "CommonLawConstant-v0", **settings: Any) -> float:
    """The expected regret of one of the paper's four regret policies, or of ``optimal``.

    Raises:
        ValueError: if it cannot be computed exactly, as with features. The message says why.
    """
    return solve(check.choice("agent", agent, SOLVABLE), settings_for(env_id, **settings))


def solve(name: str, settings: Settings) -> float:
    """Carry the distribution of the number of precedents forward, case by case."""
    require_exact(settings, name)
    policy: Any = make_agent(name, settings)
    if isinstance(policy, Optimal):
        return policy.regret
    if isinstance(policy, SubsidySampling) and settings.subsidy_weight:
        raise UnsupportedSettings(f"{name} cannot be solved exactly here: it needs subsidy_weight=0")
    precedents = np.arange(settings.horizon + 2.0)
    errors, reach = squared_errors(settings, precedents), unasked_reach(settings, precedents)
    chances, low, high, loss = np.zeros(len(precedents)), 0, 1, 0.0
    chances[0] = 1.0
    for t in range(1, settings.horizon + 1):
        costs = settings.costs.at(t)
        if isinstance(policy, SubsidySampling):
            # Cases up to `certain` always go to court. A dearer one goes with probability pull / sqrt(c).
            pull = float(policy.scale(t)) / t**0.5
            certain = np.maximum(reach[low:high], pull**2)
            share, spent = costs.below(certain)
            share, spent = share + pull * costs.above(certain, -0.5), spent + pull * costs.above(certain, 0.5)
        else:
            compelled = 0.0 if name == "status-quo" else policy.chance(t)
            share, spent = costs.below(reach[low:high])
            share = compelled + (1 - compelled) * share
            spent = compelled * (costs.mean + settings.compulsion_penalty) + (1 - compelled) * spent
        loss += float(chances[low:high] @ spent)
        moved = chances[low:high] * share
        chances[low:high] -= moved
        chances[low + 1 : high + 1] += moved
        high += bool(chances[high] > _NEGLIGIBLE)
        low += bool(chances[low] < _NEGLIGIBLE)
        loss += float(chances[low:high] @ errors[low:high])
    return float(loss - settings.offline_loss) / settings.horizon

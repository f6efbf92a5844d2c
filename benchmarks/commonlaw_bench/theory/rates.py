"""The rates at which the paper's theorems say that regret falls."""

import math

from commonlaw_gym import Settings


def rate_cost(agent: str, settings: Settings) -> str:
    """The cost in the agent's rate: the mean for subsidies, and the maximum for compelling."""
    return "c_mean" if agent == "subsidy-sampling" or settings.mechanism == "subsidy" else "c_max"


def rate(agent: str, settings: Settings) -> float:
    """α·sqrt(c/T). The theorems hide a constant factor."""
    cost = settings.costs.high if rate_cost(agent, settings) == "c_max" else settings.costs.mean
    return settings.max_award * math.sqrt(cost / settings.horizon)

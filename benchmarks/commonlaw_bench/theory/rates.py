"""The paper's rates, and the assumptions of its theorems."""

import math

from commonlaw_gym import Settings
from commonlaw_gym.components.cases import Ball, PluginCases, Shift, Table
from commonlaw_gym.components.costs import CostColumn, CostSequence


def rate_cost(agent: str, settings: Settings) -> str:
    """The cost in the agent's rate: the mean for subsidies, and the maximum for compelling."""
    return "c_mean" if agent == "subsidy-sampling" or settings.mechanism == "subsidy" else "c_max"


def rate(agent: str, settings: Settings) -> float:
    """α·sqrt(c/T). The theorems hide a constant factor."""
    cost = settings.costs.high if rate_cost(agent, settings) == "c_max" else settings.costs.mean
    return settings.max_award * math.sqrt(cost / settings.horizon)


def failed_assumptions(agent: str, settings: Settings) -> list[str]:
    """The assumptions of the agent's theorem that these settings break."""
    alpha, horizon, costs, cases = settings.max_award, settings.horizon, settings.costs, settings.cases
    log = math.log(horizon)
    ceiling = horizon * alpha**2 / log**4 if log else math.inf

    def at_most(claim: str, left: float, right: float) -> dict[str, bool]:
        return {f"{claim} ({left:.4g} > {right:.4g})": left <= right * (1 + 1e-12)}

    model = {
        "a linear rule with Gaussian noise": not isinstance(cases, Table | PluginCases),
        "a learner that is known to be good": settings.learner == "least-squares"
        or (settings.learner == "norm-constrained" and alpha <= 1),
    }
    regret = {
        **model,
        "identically distributed cases": not isinstance(cases, Shift)
        and not (isinstance(cases, Table) and cases.replay),
        "a loss without surcharges": not (settings.subsidy_weight or settings.compulsion_penalty),
        **at_most("σ ≤ α", settings.noise_std, alpha),
    }
    compelling = {**regret, **at_most("α²·ln²T/T ≤ c_max", alpha**2 * log**2 / horizon, costs.high)}
    assumptions = {
        "status-quo": {
            "c_min > 0": costs.low > 0,
            "one error bound for all cases (error_bound='uniform')": settings.error_bound == "uniform"
            or (isinstance(cases, Ball) and settings.n_features == 0)
            or settings.mechanism == "compel",
        },
        "explore-then-commit": compelling,
        "dynamic-compel": {
            **compelling,
            **at_most("α ≤ sqrt(T)", alpha, math.sqrt(horizon)),
            **at_most("c_max ≤ T·α²/ln⁴T", costs.high, ceiling),
        },
        "subsidy-sampling": {
            **regret,
            "i.i.d. costs, independent of the rulings": not isinstance(costs, CostSequence | CostColumn),
            **at_most("1 ≤ α", 1, alpha),
            **at_most("α ≤ T^(1/6)", alpha, horizon ** (1 / 6)),
            **at_most("α⁶/T ≤ c̄", alpha**6 / horizon, costs.mean),
            **at_most("c̄ ≤ T·α²/ln⁴T", costs.mean, ceiling),
            **at_most("α³/sqrt(c̄·T) ≤ c_min", alpha**3 / math.sqrt(costs.mean * horizon), costs.low),
        },
        "kwik": model,
    }
    return [claim for claim, holds in assumptions.get(agent, {}).items() if not holds]

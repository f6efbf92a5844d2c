"""The assumptions of the paper's theorems, a function for each theorem."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from commonlaw_gym import Settings
from commonlaw_gym.components.cases import Ball, PluginCases, Shift, Table
from commonlaw_gym.components.costs import CostColumn, CostSequence


class Assumption(NamedTuple):
    statement: str
    holds: bool
    sides: tuple[float, float] | None = None  # the two values, if it is an inequality

    def as_failure(self) -> str:
        return self.statement + (" ({:.4g} > {:.4g})".format(*self.sides) if self.sides else "")


def failed_assumptions(agent: str, settings: Settings, deterrence: bool = True) -> list[str]:
    """The assumptions of the agent's theorem that these settings break, with or without that for deterrence."""
    assumptions = list(_THEOREMS[agent](settings)) if agent in _THEOREMS else []
    if deterrence and agent == "subsidy-sampling":
        assumptions.append(_deterrence(settings))
    return [assumption.as_failure() for assumption in assumptions if not assumption.holds]


def _at_most(statement: str, left: float, right: float) -> Assumption:
    return Assumption(statement, left <= right * (1 + 1e-12), (left, right))


def _cost_ceiling(settings: Settings) -> float:
    """T·α²/ln⁴T."""
    log = math.log(settings.horizon)
    return settings.horizon * settings.max_award**2 / log**4 if log else math.inf


def _good_learner(settings: Settings) -> Iterator[Assumption]:
    yield Assumption("a linear rule with Gaussian noise", not isinstance(settings.cases, Table | PluginCases))
    rule_is_in_reach = settings.learner == "norm-constrained" and settings.max_award <= 1
    yield Assumption("a learner that is known to be good", settings.learner == "least-squares" or rule_is_in_reach)


def _any_regret_bound(settings: Settings) -> Iterator[Assumption]:
    yield from _good_learner(settings)
    cases = settings.cases
    drifting = isinstance(cases, Shift) or (isinstance(cases, Table) and cases.replay)
    yield Assumption("identically distributed cases", not drifting)
    yield Assumption("a loss without surcharges", not (settings.subsidy_weight or settings.compulsion_penalty))
    yield _at_most("σ ≤ α", settings.noise_std, settings.max_award)


def _failure_of_learning(settings: Settings) -> Iterator[Assumption]:
    """Theorem 3.1."""
    yield Assumption("c_min > 0", settings.costs.low > 0)
    cases_are_alike = isinstance(settings.cases, Ball) and settings.n_features == 0
    one_bound = settings.error_bound == "uniform" or cases_are_alike or settings.mechanism == "compel"
    yield Assumption("one error bound for all cases (error_bound='uniform')", one_bound)


def _explore_then_commit(settings: Settings) -> Iterator[Assumption]:
    """Theorem 4.1."""
    yield from _any_regret_bound(settings)
    cost_floor = settings.max_award**2 * math.log(settings.horizon) ** 2 / settings.horizon
    yield _at_most("α²·ln²T/T ≤ c_max", cost_floor, settings.costs.high)


def _dynamic_compelling(settings: Settings) -> Iterator[Assumption]:
    """Theorem 4.2."""
    yield from _explore_then_commit(settings)
    yield _at_most("α ≤ sqrt(T)", settings.max_award, math.sqrt(settings.horizon))
    yield _at_most("c_max ≤ T·α²/ln⁴T", settings.costs.high, _cost_ceiling(settings))


def _subsidy_sampling(settings: Settings) -> Iterator[Assumption]:
    """Theorem 5.1."""
    yield from _any_regret_bound(settings)
    alpha, horizon, costs = settings.max_award, settings.horizon, settings.costs
    yield Assumption(
        "i.i.d. costs, independent of the rulings",
        not (isinstance(costs, CostSequence | CostColumn) or settings.cost_correlation),
    )
    yield _at_most("1 ≤ α", 1, alpha)
    yield _at_most("α ≤ T^(1/6)", alpha, horizon ** (1 / 6))
    yield _at_most("α⁶/T ≤ c̄", alpha**6 / horizon, costs.mean)
    yield _at_most("c̄ ≤ T·α²/ln⁴T", costs.mean, _cost_ceiling(settings))
    yield _at_most("α³/sqrt(c̄·T) ≤ c_min", alpha**3 / math.sqrt(costs.mean * horizon), costs.low)


def _deterrence(settings: Settings) -> Assumption:
    """The second half of Theorem 5.1."""
    return _at_most("c_max ≤ (c̄/2)², for deterrence", settings.costs.high, (settings.costs.mean / 2) ** 2)


_THEOREMS: dict[str, Callable[[Settings], Iterator[Assumption]]] = {
    "status-quo": _failure_of_learning,
    "explore-then-commit": _explore_then_commit,
    "dynamic-compel": _dynamic_compelling,
    "subsidy-sampling": _subsidy_sampling,
    "kwik": _good_learner,
}

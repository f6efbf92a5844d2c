"""What the analyses of the paper's policies share: some assumptions, and the recursion for their exact regret."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np

from commonlaw_agents.base import Assumption, Policy
from commonlaw_gym import Settings
from commonlaw_gym.common.arrays import Floats
from commonlaw_gym.components.cases import PluginCases, Shift, Table
from commonlaw_gym.maths.precedents import EXACT, Area, areas_of, unasked_reach
from commonlaw_gym.scope import FIXED_LAW, OPEN_MODEL

_NEGLIGIBLE = 1e-18


def at_most(statement: str, left: float, right: float) -> Assumption:
    return Assumption(statement, left <= right * (1 + 1e-12), (left, right))


def cost_ceiling(settings: Settings) -> float:
    """T·α²/ln⁴T."""
    log = math.log(settings.horizon)
    return settings.horizon * settings.max_award**2 / log**4 if log else math.inf


def good_learner(settings: Settings) -> Iterator[Assumption]:
    for need in FIXED_LAW.unmet(settings):
        yield Assumption(need, False)
    yield Assumption("a linear rule with Gaussian noise", not isinstance(settings.cases, Table | PluginCases))
    rule_is_in_reach = settings.learner == "norm-constrained" and settings.max_award <= 1
    yield Assumption("a learner that is known to be good", settings.learner == "least-squares" or rule_is_in_reach)


def any_regret_bound(settings: Settings) -> Iterator[Assumption]:
    yield from good_learner(settings)
    cases = settings.cases
    drifting = isinstance(cases, Shift) or (isinstance(cases, Table) and cases.replay)
    yield Assumption("identically distributed cases", not drifting)
    yield Assumption("a loss without surcharges", not (settings.subsidy_weight or settings.compulsion_penalty))
    yield at_most("σ ≤ α", settings.noise_std, settings.max_award)


def compelling_bound(settings: Settings) -> Iterator[Assumption]:
    """Theorem 4.1's, which Theorem 4.2 shares."""
    yield from any_regret_bound(settings)
    cost_floor = settings.max_award**2 * math.log(settings.horizon) ** 2 / settings.horizon
    yield at_most("α²·ln²T/T ≤ c_max", cost_floor, settings.costs.high)


class RegretPolicy(Policy):
    """A policy whose regret follows from its chance of hearing each case, given the number of precedents."""

    exact_scope = EXACT

    @abstractmethod
    def expected_hearing(self, t: int, reach: Floats) -> tuple[Floats, Floats]:
        """The chance that case ``t`` is heard, and its expected price, if people come unasked up to ``reach``."""

    def exact_regret(self) -> float:
        loss = sum(map(self._exact_loss, areas_of(self.settings)))
        return (loss - self.settings.offline_loss) / self.settings.horizon

    def _exact_loss(self, area: Area) -> float:
        """Carry the distribution of the area's number of precedents forward, case by case."""
        settings = area.settings
        precedents = np.arange(settings.horizon + 2.0)
        errors, errors_in_court = area.errors(precedents)
        gains = errors[:-1] - errors_in_court[1:]
        reach = unasked_reach(settings, precedents)
        chances = np.zeros(len(precedents))
        chances[0] = 1.0
        low, high = 0, 1  # Outside this range, the chances are negligible.
        loss = 0.0
        for t in range(1, settings.horizon + 1):
            heard, spent = self.expected_hearing(t, reach[low:high])
            arriving = area.share * chances[low:high]
            loss += float(arriving @ (errors[low:high] + spent - heard * gains[low:high]))
            moved = arriving * heard
            chances[low:high] -= moved
            chances[low + 1 : high + 1] += moved
            if chances[high] > _NEGLIGIBLE:
                high += 1
            if chances[low] < _NEGLIGIBLE:
                low += 1
        return loss


class CompellingPolicy(RegretPolicy):
    """One that compels without regard to the case."""

    scope = OPEN_MODEL.but(mechanism=("both", "compel"))

    @abstractmethod
    def chance(self, t: Any) -> Any:
        """The probability that case number ``t`` is compelled."""

    def expected_hearing(self, t: int, reach: Floats) -> tuple[Floats, Floats]:
        costs = self.settings.costs.at(t)
        compelled = self.chance(t)
        share, spent = costs.below(reach)
        price = costs.mean + self.settings.compulsion_penalty
        return compelled + (1 - compelled) * share, compelled * price + (1 - compelled) * spent

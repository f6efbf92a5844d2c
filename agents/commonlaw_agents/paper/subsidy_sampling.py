"""The paper's subsidy sampling algorithm."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from commonlaw_agents.base import Actions, Assumption
from commonlaw_agents.paper.theorems import RegretPolicy, any_regret_bound, at_most, cost_ceiling
from commonlaw_gym import Observation, Settings
from commonlaw_gym.common.arrays import Floats
from commonlaw_gym.common.litigants import reach
from commonlaw_gym.components.costs import CostColumn, CostSequence
from commonlaw_gym.maths.precedents import EXACT
from commonlaw_gym.scope import NEUTRAL, OPEN_MODEL


class SubsidySampling(RegretPolicy):
    """Draws a subsidy that brings a case of cost c to court with probability min(1, k / sqrt(t·c)).

    It never reads the cost.
    """

    name = "subsidy-sampling"
    is_the_papers = True
    summary = "Offers random subsidies that shrink as time passes."
    reads = "the case number and the error bound"
    scope = OPEN_MODEL.but(mechanism=("both", "subsidy"))
    exact_scope = EXACT.but(subsidy_weight=NEUTRAL)
    pays_aid = True
    baseline_rank = 2

    @classmethod
    def assumptions(cls, settings: Settings, deterrence: bool) -> Iterator[Assumption]:
        """Theorem 5.1."""
        yield from any_regret_bound(settings)
        alpha = settings.max_award
        horizon = settings.horizon
        costs = settings.costs
        yield Assumption(
            "i.i.d. costs, independent of the rulings",
            not (isinstance(costs, CostSequence | CostColumn) or settings.cost_correlation),
        )
        yield at_most("1 ≤ α", 1, alpha)
        yield at_most("α ≤ T^(1/6)", alpha, horizon ** (1 / 6))
        yield at_most("α⁶/T ≤ c̄", alpha**6 / horizon, costs.mean)
        yield at_most("c̄ ≤ T·α²/ln⁴T", costs.mean, cost_ceiling(settings))
        yield at_most("α³/sqrt(c̄·T) ≤ c_min", alpha**3 / math.sqrt(costs.mean * horizon), costs.low)
        if deterrence:
            yield at_most("c_max ≤ (c̄/2)², for deterrence", costs.high, (costs.mean / 2) ** 2)

    @classmethod
    def rate_cost(cls, settings: Settings) -> str:
        return "c_mean"

    def scale(self, t: Any) -> Any:
        """k: α, but at most 1 in a first phase. Deterrence needs that phase whatever c_min is."""
        top = self.settings.max_award
        cheapest = self.settings.costs.low
        first_phase = top**2 / min(cheapest, 1.0) * (1 + 1e-12) if cheapest else math.inf
        return np.where(t <= first_phase, min(1.0, top), top)

    def act(self, seen: Observation) -> Actions:
        t = seen.case_number
        costs = self.settings.costs
        # The dearest case to draw in, by inverse transform: P(dearest ≥ c) = min(1, k / sqrt(t·c)).
        dearest = (self.scale(t) / (1.0 - self.rng.random(len(t)))) ** 2 / t
        subsidy = np.minimum(dearest, costs.high) - reach(seen.error_bound)
        return self.offer(np.where(dearest >= costs.low, subsidy, 0.0))

    def expected_hearing(self, t: int, reach: Floats) -> tuple[Floats, Floats]:
        """Cases up to ``certain`` always go to court. A dearer one goes with probability pull / sqrt(c)."""
        costs = self.settings.costs.at(t)
        pull = float(self.scale(t)) / t**0.5
        certain = np.maximum(reach, pull**2)
        share, spent = costs.below(certain)
        return share + pull * costs.above(certain, -0.5), spent + pull * costs.above(certain, 0.5)

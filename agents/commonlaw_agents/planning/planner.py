"""A value-of-information planner for any number of features.

A ruling is worth its *gain*, counted in typical rulings, times the *price* of a typical ruling. ``gains.py`` explains
the first, with a worked number, and ``prices.py`` solves for the second.
"""

import math
from typing import NamedTuple

import numpy as np

from commonlaw_agents.base import Actions
from commonlaw_agents.memory import RememberingPolicy
from commonlaw_agents.planning import gains
from commonlaw_agents.planning.prices import RulingPrices
from commonlaw_agents.planning.risk import add_cases, add_rulings, measure_risk
from commonlaw_gym import Observation, Settings
from commonlaw_gym.common.arrays import Floats, Mask


class _Memory(NamedTuple):
    inverse: Floats  # (XᵀX + ridge)⁻¹
    moment: Floats  # the mean of x̃x̃ᵀ over recent cases
    best_recent_gain: Floats


class Planner(RememberingPolicy):
    """Brings a case to court if its ruling saves more than it costs, and more than waiting would."""

    name = "planner"

    def __init__(self, settings: Settings, rng: np.random.Generator) -> None:
        super().__init__(settings, rng)
        self.prices, self.p = RulingPrices(settings), settings.n_features + 1
        # A direction without rulings counts as an error of α, as it does in the error bound.
        self.ridge = max(settings.noise_std / settings.max_award, 1e-4) ** 2
        # "Recent" is long enough to average out chance, and a vanishing share of the episode, so that a shift shows.
        self.window = self.p * math.sqrt(settings.horizon)
        self.highest_planned_gain = gains.future_gains(settings.n_features).max()

    def blank_memory(self) -> _Memory:
        return _Memory(np.eye(self.p) / self.ridge, np.zeros((self.p, self.p)), np.zeros(()))

    def remember(self, heard: Mask, cases: Floats) -> None:
        add_rulings(_Memory(*self.memory).inverse, heard, cases, np.empty(self.p))

    def act(self, seen: Observation) -> Actions:
        risk, fall = self._follow_risk(seen)
        gain = self._scale_to_plan(self._gain(seen, risk, fall))
        return self.buy(seen, gain * self._price(seen, risk, gain))

    def _follow_risk(self, seen: Observation) -> tuple[Floats, Floats]:
        """Return the risk, and its fall if this case is heard. Then count the case among the recent ones.

        A case that counted itself among the cases to come would overrate its own ruling. Only the first has to.
        """
        memory, cases, t = _Memory(*self.memory), self.cases(seen), seen.case_number
        if t.min() == 1:
            add_cases(memory.moment, cases, (t == 1).astype(float))
        risk, fall = np.empty((2, len(cases)))
        measure_risk(memory.inverse, memory.moment, cases, risk, fall, np.empty(self.p))
        add_cases(memory.moment, cases, 1 / np.minimum(t, self.window))
        return risk, fall

    def _gain(self, seen: Observation, risk: Floats, fall: Floats) -> Floats:
        """Until there are enough rulings to determine a rule, any one is as good as another."""
        return np.where(seen.precedents < self.settings.n_features, 1.0, gains.gain_of_ruling(risk, fall, self.p))

    def _scale_to_plan(self, gain: Floats) -> Floats:
        """If no recent case had the highest gain that the plan waits for, let the best of them stand in for it."""
        best = _Memory(*self.memory).best_recent_gain
        best[:] = np.maximum(best * (1 - 1 / self.window), np.minimum(gain, gains.gain_at_edge(self.p)))
        return gain * np.maximum(self.highest_planned_gain / np.maximum(best, 1e-9), 1.0)

    def _price(self, seen: Observation, risk: Floats, gain: Floats) -> Floats:
        """The price of a typical ruling. It falls as a large gain adds several, so the middle one is priced."""
        t, held = seen.case_number, gains.typical_rulings(risk, self.p) - self.ridge
        price = self.prices.price(t, held + (gain - 1) / 2)
        if (too_late := self.prices.too_late_to_start(t)).any():
            price[too_late & (seen.precedents == 0)] = 0.0
        return price

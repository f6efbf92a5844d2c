"""A value-of-information planner for any number of features.

A ruling is worth its *gain*, counted in typical rulings, times the *price* of a typical ruling. ``gains.py`` explains
the first, with a worked number, and ``prices.py`` solves for the second. The gym's ``selection.py`` says how far a
case's cost foretells its ruling.
"""

import math
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from commonlaw_agents.base import Actions
from commonlaw_agents.memory import RememberingPolicy
from commonlaw_agents.planning import gains
from commonlaw_agents.planning.prices import AnytimePrices, RulingPrices
from commonlaw_agents.planning.risk import add_bias, add_cases, add_rulings, measure_bias, measure_risk
from commonlaw_gym import Observation, Settings
from commonlaw_gym.common.arrays import Floats, Integers, Mask
from commonlaw_gym.components.costs import Fixed
from commonlaw_gym.settings.selection import Selection, cheap_cases_mislead, selection_of


class _Memory(NamedTuple):
    inverse: Floats  # (XᵀX + ridge)⁻¹
    moment: Floats  # the mean of x̃x̃ᵀ over recent cases
    best_recent_gain: Floats
    bias: Floats  # the coefficients' expected error, given the costs of the cases heard
    mean_noise: Floats  # what the latest case's cost implied


class Planner(RememberingPolicy):
    """Brings a case to court if its ruling saves more than it costs, and more than waiting would."""

    name = "planner"

    def __init__(self, settings: Settings, rng: np.random.Generator) -> None:
        super().__init__(settings, rng)
        self.p, selection = settings.n_features + 1, selection_of(settings)
        self.selection = selection if settings.observe_cost else None
        misleading = selection if selection and cheap_cases_mislead(settings, selection) else None
        # A subsidy draws in the cheap cases. If those mislead and the cost is hidden, cases must be picked blindly.
        self.is_blind = bool(misleading) and not settings.observe_cost
        planned = _as_a_fair_sample(settings, misleading) if misleading else settings
        self.prices = RulingPrices(planned) if settings.observe_horizon else AnytimePrices(planned)
        # A direction without rulings counts as an error of α, as it does in the error bound.
        self.ridge = max(settings.noise_std / settings.max_award, 1e-4) ** 2
        self.highest_planned_gain = gains.future_gains(settings.n_features).max()

    def blank_memory(self) -> _Memory:
        square, vector, number = np.zeros((self.p, self.p)), np.zeros(self.p), np.zeros(())
        return _Memory(np.eye(self.p) / self.ridge, square, number, vector, number)

    def remember(self, heard: Mask, cases: Floats) -> None:
        memory = _Memory(*self.memory)
        if self.selection:
            add_bias(memory.inverse, heard, cases, memory.mean_noise, memory.bias, np.empty(self.p))
        add_rulings(memory.inverse, heard, cases, np.empty(self.p))

    def act(self, seen: Observation) -> Actions:
        t, cases = seen.case_number, self.cases(seen)
        risk, fall = self._follow_risk(t, cases)
        gain = self._scale_to_plan(t, self._gain(seen, risk, fall))
        worth = gain * self._price(seen, t, risk, gain)
        if self.selection:
            worth *= self._allow_for_bias(self.selection, seen, cases, fall)
        return self._buy_blindly(worth) if self.is_blind else self.buy(seen, worth)

    def _window(self, t: Integers) -> Floats | float:
        """How many cases are recent: enough to average out chance, and few enough for a shift to show."""
        return self.p * (math.sqrt(self.settings.horizon) if self.settings.observe_horizon else 4 * np.sqrt(t))

    def _follow_risk(self, t: Integers, cases: Floats) -> tuple[Floats, Floats]:
        """Return the risk, and its fall if this case is heard. Then count the case among the recent ones.

        A case that counted itself among the cases to come would overrate its own ruling. Only the first has to.
        """
        memory = _Memory(*self.memory)
        if t.min() == 1:
            add_cases(memory.moment, cases, (t == 1).astype(float))
        risk, fall = np.empty((2, len(cases)))
        measure_risk(memory.inverse, memory.moment, cases, risk, fall, np.empty(self.p))
        add_cases(memory.moment, cases, 1 / np.minimum(t, self._window(t)))
        return risk, fall

    def _gain(self, seen: Observation, risk: Floats, fall: Floats) -> Floats:
        """Until there are enough rulings to determine a rule, any one is as good as another."""
        return np.where(seen.precedents < self.settings.n_features, 1.0, gains.gain_of_ruling(risk, fall, self.p))

    def _scale_to_plan(self, t: Integers, gain: Floats) -> Floats:
        """If no recent case had the highest gain that the plan waits for, let the best of them stand in for it."""
        best = _Memory(*self.memory).best_recent_gain
        best[:] = np.maximum(best * (1 - 1 / self._window(t)), np.minimum(gain, gains.gain_at_edge(self.p)))
        return gain * np.maximum(self.highest_planned_gain / np.maximum(best, 1e-9), 1.0)

    def _price(self, seen: Observation, t: Integers, risk: Floats, gain: Floats) -> Floats:
        """The price of a typical ruling. It falls as a large gain adds several, so the middle one is priced."""
        held = gains.typical_rulings(risk, self.p) - self.ridge
        price = self.prices.price(t, held + (gain - 1) / 2)
        if (holds_back := self.prices.holds_back(t)).any():
            price[holds_back & (seen.precedents == 0)] = 0.0
        return price

    def _allow_for_bias(self, selection: Selection, seen: Observation, cases: Floats, fall: Floats) -> Floats:
        """The fall in error that a ruling brings, over the σ²·fall that its price assumes.

        A cheap case that adds to the law's bias is worth less than that. A dear one that cancels bias is worth more.
        """
        memory, bias_fall = _Memory(*self.memory), np.empty(len(cases))
        memory.mean_noise[:] = selection.mean_noise(cast(Floats, seen.cost))
        measure_bias(memory.inverse, memory.moment, cases, memory.mean_noise, memory.bias, bias_fall, np.empty(self.p))
        return 1 + bias_fall / (selection.variance * np.maximum(fall, 1e-300))

    def _buy_blindly(self, worth: Floats) -> Actions:
        """Bring a case to court whatever it costs, if its ruling is worth the mean cost."""
        settings = self.settings
        if settings.mechanism == "subsidy":
            mean_price = settings.costs.mean + settings.subsidy_weight * settings.costs.high
            return self.offer(np.where(worth > mean_price, settings.costs.high, 0.0))
        return self.compel(worth > settings.costs.mean + settings.compulsion_penalty)


def _as_a_fair_sample(settings: Settings, selection: Selection) -> Settings:
    """The settings to plan for if cheap cases mislead. Waiting for them is then no saving, so rulings cost the mean.

    Seeing the cost has one benefit left: the part of the noise that it foretells can be made to cancel.
    """
    noise = math.sqrt(selection.variance) if settings.observe_cost else settings.noise_std
    return replace(settings, costs=Fixed(settings.costs.mean), cost_scale=1.0, unscaled_costs=None, noise_std=noise)

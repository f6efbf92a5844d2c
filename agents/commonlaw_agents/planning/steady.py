"""The planner for a law that changes, precedents that fade, or a budget, where no backward induction applies.

It sums up a court in four numbers: the rulings' total weight W; the sum v of their squared shares of that weight; the
chance a that a ruling, drawn by weight, was made under today's rule; and the chance b that two were made under the same
rule. With V the variance of a true award, the law's squared error is then about σ²p·v + V·(1 − 2a + b). A typical
ruling takes a share h = 1/(W + 1), and its *value* is the fall in that error, summed over the cases that it lasts for.

The value leaves out that cheaper cases will come, that people come unasked, and that money runs out. So a ruling's
price is a rising function of its value, whose level and slope ``trials.py`` finds by simulation, together with
the shadow price of the budget. Where it could pay, it also tries stopping early, and picking blindly.
"""

import math
from typing import NamedTuple

import numpy as np

from commonlaw_agents.base import Actions, RememberingPolicy
from commonlaw_agents.planning.gains import gain_at_edge
from commonlaw_gym import Observation, Settings
from commonlaw_gym.common.arrays import Floats, Integers, with_intercept
from commonlaw_gym.common.litigants import reach
from commonlaw_gym.components.cases import Table
from commonlaw_gym.maths.moments import case_moment, invert_moment, rarities
from commonlaw_gym.maths.precedents import costs_to_choose_from
from commonlaw_gym.maths.risk import noise_variance
from commonlaw_gym.maths.selection import Selection, selection_of
from commonlaw_gym.offline.loss import untaught_error
from commonlaw_gym.scope import BUILT_IN
from commonlaw_gym.setting_table import GENERATED_CASES

SHADOW_PRICES = (0.0, 0.4, 1.0, 2.5, 6.0, 15.0)
_OFFERS = 64


class Pricing(NamedTuple):
    """Each is one number, or one for each slot."""

    level: Floats  # the price of a ruling whose value is one bargain, in bargains; 0 to buy none
    slope: Floats  # the price's exponent in the value
    shadow: Floats  # what a unit of the budget is worth, as an index of SHADOW_PRICES
    will_stop: Floats  # 1 to count on no later rulings, so that those of today stand however far they fade
    is_blind: Floats  # 1 to pick cases whatever they cost, so that cheap ones cannot bias the law


class _Court(NamedTuple):
    """What the planner keeps of each slot."""

    weight: Floats  # W
    squares: Floats  # v
    current: Floats  # a
    alike: Floats  # b
    bias: Floats  # under selection, the weighted mean of the noise that the rulings' costs foretold
    foretold: Floats  # that noise for the latest case


class SteadyPlanner(RememberingPolicy):
    """``make_agent("planner", env)`` hands over to it."""

    name = "planner"
    # A simulation would take too long with plug-ins.
    scope = BUILT_IN.but(cases=(*GENERATED_CASES, "table", "table with periods"))

    def __init__(self, settings: Settings, rng: np.random.Generator, pricing: Pricing) -> None:
        super().__init__(settings, rng)
        self.pricing = pricing
        self._p = settings.n_features + 1
        self._variance = noise_variance(settings)
        self._fading = 2 ** (-1 / (settings.precedent_half_life or math.inf))
        self._standing = np.where(self.pricing.will_stop, 1.0, self._fading)
        self._selection = selection_of(settings)
        lifetime, self._spread = changes_of_rule(settings)
        self._survival = 1 - 1 / lifetime
        self._inverse_moment = invert_moment(case_moment(settings))
        costs = costs_to_choose_from(settings)
        self._bargain = max(costs.bargain, 0.01 * costs.positive_mean)
        self._weights = settings.subsidy_weight + np.array(SHADOW_PRICES)
        self._shadow = np.asarray(self.pricing.shadow, int)
        self._level = self.pricing.level * self._bargain * (1 + np.take(SHADOW_PRICES, self._shadow))
        self._offers = _OfferTable(settings, self._weights)

    def memory_shapes(self) -> list[tuple[int, ...]]:
        return [()] * len(_Court._fields)

    def act(self, seen: Observation) -> Actions:
        court = _Court(*self.memory)
        self._follow(court)
        value = np.maximum(self._typical_value(court), 1e-12)
        price = np.minimum(value, self._level * (value / self._bargain) ** self.pricing.slope)
        worth = self._gain(seen, court) * price
        if self._selection is None:
            return self._buy_within_budget(seen, worth)
        return self._buy_under_selection(seen, court, self._selection, worth, price / value)

    def _buy_under_selection(
        self, seen: Observation, court: _Court, selection: Selection, worth: Floats, discount: Floats
    ) -> Actions:
        """A ruling is also worth its effect on the bias, at the ``discount`` of its price against its value."""
        blind_actions = self.buy_blindly(worth + discount * self._value_against_bias(court, 0.0))
        if seen.cost is None:  # A case that is picked blindly foretells nothing. Any other that is heard is cheap.
            costs = self.settings.costs
            cheap = (costs.low + np.clip(reach(seen.error_bound), costs.low, costs.high)) / 2
            is_picked = blind_actions.reshape(len(worth), -1).max(1) > 0
            court.foretold[:] = np.where(is_picked, 0.0, selection.mean_noise(cheap))
        else:
            court.foretold[:] = selection.mean_noise(seen.cost)
            worth = np.maximum(worth + discount * self._value_against_bias(court, court.foretold), 0.0)
        actions = self._buy_within_budget(seen, worth)
        is_blind = np.broadcast_to(self.pricing.is_blind, worth.shape) == 1
        actions[is_blind] = blind_actions[is_blind]
        return actions

    def _value_against_bias(self, court: _Court, foretold: Floats | float) -> Floats:
        """The fall in the squared bias while the ruling stands. It is negative if the case would add to the bias."""
        bias = court.bias + (foretold - court.bias) / (court.weight + 1)
        return (court.bias**2 - bias**2) * self._duration(self._standing)

    def _follow(self, court: _Court) -> None:
        weight, squares, current, alike, bias, foretold = court
        if (heard := np.flatnonzero(self.news.was_heard)).size:
            share = 1 / (weight[heard] + 1)
            squares[heard], alike[heard] = _after_ruling(share, squares[heard], current[heard], alike[heard])
            current[heard] += share * (1 - current[heard])
            bias[heard] += share * (foretold[heard] - bias[heard])
            weight[heard] += 1
        weight *= self._fading
        current *= self._survival
        if (fresh := self.news.is_fresh).any():  # The start counts as half a ruling.
            weight[fresh] = 0.5
            squares[fresh] = 2.0
            current[fresh] = alike[fresh] = 1.0
            bias[fresh] = 0.0

    def _typical_value(self, court: _Court) -> Floats:
        """Later rulings push a ruling out as fast as it fades. What it adds to a also ends when the rule does."""
        share = 1 / (court.weight + 1)
        squares, alike = _after_ruling(share, court.squares, court.current, court.alike)
        lasting = self._variance * self._p * (court.squares - squares) + self._spread * (court.alike - alike)
        until_a_change = 2 * self._spread * share * (1 - court.current)
        while_it_stands = self._duration(self._standing)
        while_it_is_current = self._duration(self._standing * self._survival)
        return lasting * while_it_stands + until_a_change * while_it_is_current

    def _duration(self, survival: Floats) -> Floats:
        """The sum of survival^k over the cases that are left."""
        t = self.news.case_number
        left = self.settings.horizon - t + 1 if self.settings.observe_horizon else 2 * t
        survival = np.clip(survival, 1e-300, 1 - 1e-12)
        return -np.expm1(left * np.log(survival)) / (1 - survival)

    def _gain(self, seen: Observation, court: _Court) -> Floats:
        """How many typical rulings this case's is worth: its leverage over theirs, which is p/W.

        A court with few rulings finds every leverage high, and would overpay. So the case's rarity is a cap.
        """
        most = self.settings.max_award**2 / self._variance  # An error bound is at most α.
        typical = np.minimum(self._p / np.maximum(court.weight, 1e-9), most)
        rarity = rarities(with_intercept(seen.features), self._inverse_moment) / self._p
        if self.settings.error_bound == "uniform":
            return rarity
        return np.minimum(seen.error_bound**2 / self._variance / typical, np.maximum(rarity, gain_at_edge(self._p)))

    def _buy_within_budget(self, seen: Observation, worth: Floats) -> Actions:
        settings = self.settings
        if (left := seen.budget_left) is None:
            return self.buy(seen, worth)
        weight = self._weights[self._shadow]
        unasked = reach(seen.error_bound)
        if (cost := seen.cost) is None:
            subsidy = np.clip(self._offers.best(self._shadow, worth + weight * unasked) - unasked, 0.0, left)
            share, spent = settings.costs.below(unasked + subsidy)
            surplus = share * (worth - weight * subsidy) - spent
            cost = np.full(len(worth), settings.costs.mean)
        else:
            subsidy = np.maximum(cost - unasked, 0.0)
            surplus = worth - cost - weight * subsidy
            is_offered = (subsidy == 0) | ((surplus > 0) & (subsidy <= left))
            subsidy = np.where(is_offered, subsidy, 0.0)
            surplus = np.where(is_offered, surplus, 0.0)
        compelled = (
            (worth - cost - settings.compulsion_penalty >= surplus) & (worth > cost) & (settings.mechanism == "both")
        )
        return self.box_actions(compelled, np.where(compelled, 0.0, subsidy))


def changes_of_rule(settings: Settings) -> tuple[float, float]:
    """How many cases a rule lasts, and V."""
    if isinstance(table := settings.cases, Table) and table.periods > 1:
        awards = with_intercept(table.features[:: len(table.rows) // 10_000 + 1]) @ table.rules.T
        return len(table.rows) / len(table.rules), float(np.clip(awards, 0, settings.max_award).var(1, ddof=1).mean())
    return (settings.rule_lifetime, untaught_error(settings)) if settings.rule_lifetime else (math.inf, 0.0)


def _after_ruling(share: Floats, squares: Floats, current: Floats, alike: Floats) -> tuple[Floats, Floats]:
    """v and b, once a ruling has taken this share of the weight."""
    rest = 1 - share
    return rest**2 * squares + share**2, rest**2 * alike + 2 * share * rest * current + share**2


class _OfferTable:
    """With the cost hidden, an offer that draws in every case up to a cost θ pays them all θ − reach.

    At a weight μ on subsidies that gains F(θ)·(worth + μ·reach − μθ) − E[c; c ≤ θ], so the best θ depends on the case
    only through worth + μ·reach. This tabulates it for each μ.
    """

    def __init__(self, settings: Settings, weights: Floats) -> None:
        limits = settings.costs.quantile(np.linspace(0, 1, _OFFERS + 1)[1:] ** 2) * (1 + 1e-9)
        shares, spent = settings.costs.below(limits)
        self._lowest = max(settings.costs.low, 1e-3 * settings.costs.positive_mean)
        self._step = math.log(4 * (1 + weights.max()) * settings.costs.high / self._lowest) / 1023
        values = self._lowest * np.exp(self._step * np.arange(1024))
        gains = shares * (values[:, None] - weights[:, None, None] * limits) - spent
        self._limits = np.where(gains.max(-1) > 0, limits[gains.argmax(-1)], 0.0)

    def best(self, shadow: Integers, value: Floats) -> Floats:
        place = np.log(np.maximum(value / self._lowest, 1.0)) / self._step
        return self._limits[shadow, np.minimum(place, 1023).astype(int)]

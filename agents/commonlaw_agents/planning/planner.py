"""A value-of-information planner for any number of features.

A ruling is worth its *gain*, counted in typical rulings, times the *price* of a typical ruling. ``gains.py`` explains
the first, with a worked number, and ``prices.py`` solves for the second. The gym's ``selection.py`` says how far a
case's cost foretells its ruling.

Under selection, a case that would add to the bias of those heard is worth less, and the plan takes rulings to cost the
mean. With the cost hidden, it then picks cases blindly. Without the horizon, a ruling at case t is valued as if 2t were
left, which keeps the pace with the least regret at every T at once. Later gains are expected to vary as they do in the
unit ball, and on a table not at all.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from commonlaw_agents.base import Actions, Policy, RememberingPolicy
from commonlaw_agents.paper.status_quo import StatusQuo
from commonlaw_agents.planning.gains import Appraisal, Memory, appraise, future_gains
from commonlaw_agents.planning.optimal import Optimal
from commonlaw_agents.planning.prices import AnytimePrices, RulingPrices
from commonlaw_agents.planning.steady import SteadyPlanner
from commonlaw_agents.planning.trials import best_pricing, fails_its_trial
from commonlaw_gym import Observation, Settings
from commonlaw_gym.common.arrays import record
from commonlaw_gym.components.cases import Areas, Table
from commonlaw_gym.components.costs import Fixed
from commonlaw_gym.maths.risk import RiskTracker, noise_variance, ridge_of
from commonlaw_gym.maths.selection import Selection, bands_of, selection_of
from commonlaw_gym.offline.loss import untaught_error
from commonlaw_gym.setting_table import GENERATED_CASES, MAX_HORIZON
from commonlaw_gym.spaces import observation_columns


class Planner(RememberingPolicy):
    """Brings a case to court if its ruling saves more than it costs, and more than waiting would."""

    name = "planner"
    summary = "Brings a case to court if its ruling saves more than it costs."
    reads = "the features, the error bound and the counts of cases and rulings"
    reads_cost = True

    def __init__(self, settings: Settings, rng: np.random.Generator) -> None:
        super().__init__(settings, rng)
        selection = selection_of(settings)
        misleading = selection if selection and _cheap_cases_mislead(settings, selection) else None
        # A subsidy draws in the cheap cases. If those mislead and the cost is hidden, cases must be picked blindly.
        self.is_blind = bool(misleading) and not settings.observe_cost
        planned = _as_a_fair_sample(settings, misleading) if misleading else settings
        self.prices = RulingPrices(planned) if settings.observe_horizon else AnytimePrices(planned)
        self._bands = bands_of(selection)
        self._constants = record(
            ridge=ridge_of(settings),
            observe_horizon=settings.observe_horizon,
            root_of_horizon=math.sqrt(settings.horizon),
            highest_planned_gain=float(future_gains(settings).max()),
            follows_bias=bool(selection) and settings.observe_cost,
            unforetold_variance=selection.variance if selection else 0.0,
            cost_column=observation_columns(settings).get("cost", 0),
            max_cost=settings.costs.high,
        )

    @classmethod
    def create(cls, settings: Settings, rng: np.random.Generator, **options: Any) -> Policy:
        return _method_for(settings).make(settings, rng)

    @classmethod
    def variant(cls, settings: Settings) -> str:
        return _method_for(settings).title

    def memory_shapes(self) -> list[tuple[int, ...]]:
        p = self.settings.n_features + 1
        return [(p, p), (p,), (p, p), (), (p,), ()]

    def act(self, seen: Observation) -> Actions:
        appraisal = self._appraise(seen)
        worth = appraisal.gain * self.prices.price(self.news.case_number, appraisal.held)
        if (holds_back := self.prices.holds_back(self.news.case_number)).any():
            worth[holds_back & (self.news.precedents == 0)] = 0.0
        return self.buy_blindly(worth) if self.is_blind else self.buy(seen, worth)

    def _appraise(self, seen: Observation) -> Appraisal:
        memory = Memory(*self.memory)
        tracker = RiskTracker(memory.inverse, memory.bias, np.empty(self.settings.n_features + 1))
        observations = np.ascontiguousarray(seen.entries, np.float32)
        found = Appraisal(np.empty(len(observations)), np.empty(len(observations)))
        appraise(self._constants, self._bands, memory, tracker, self.news, observations, found)
        return found


class SparingPlanner(Policy):
    """Where rulings have so little noise that a few settle the law, there is no stock of typical ones to plan.

    A ruling then removes most of the error in its case's direction, which is one of p, from the cases that are left.
    """

    name = Planner.name

    def __init__(self, settings: Settings, rng: np.random.Generator) -> None:
        super().__init__(settings, rng)
        self._untaught = untaught_error(settings)

    def act(self, seen: Observation) -> Actions:
        p = self.settings.n_features + 1
        error = np.minimum(seen.error_bound**2, self._untaught)
        if self.settings.error_bound == "uniform":  # It does not show that the rulings leave the rule open.
            error[seen.precedents < p] = self._untaught
        left = 2 * seen.case_number if seen.remaining is None else seen.remaining
        return self.buy(seen, left * error / p * error / (error + noise_variance(self.settings)))


def _few_rulings_settle_the_law(settings: Settings) -> bool:
    """Whether the best number of rulings, σ·sqrt(pT/c), is below p/2 because σ is small."""
    horizon = settings.horizon if settings.observe_horizon else MAX_HORIZON
    are_few = settings.noise_std**2 * horizon < (settings.n_features + 1) * settings.costs.mean / 4
    is_generated = settings.cases.kind in GENERATED_CASES and settings.n_features > 0
    return is_generated and are_few and settings.noise_std < settings.max_award / 30


class _Method(NamedTuple):
    title: str
    make: Callable[[Settings, np.random.Generator], Policy]


def _steady_planner(tuned_for: Settings, settings: Settings, rng: np.random.Generator) -> Policy:
    """Tuning takes seconds, so it waits until a planner is wanted, and not only its title."""
    return SteadyPlanner(settings, rng, best_pricing(tuned_for))


def _method_for(settings: Settings) -> _Method:
    """No plan is exact on a table, so there it plays only if a trial shows that it pays."""
    if isinstance(settings.cases, Areas):
        return _Method("the exact optimum", Optimal)
    method = _Method("the backward-induction planner", Planner)
    if not Planner.scope.covers(settings):
        method = _Method("the steady planner, tuned on simulated dockets", partial(_steady_planner, settings))
    elif _few_rulings_settle_the_law(settings):
        method = _Method("the planner for rulings with next to no noise", SparingPlanner)
    if isinstance(settings.cases, Table) and fails_its_trial(settings, method.make):
        return _Method("no intervention, since planning did not clearly pay on simulated dockets", StatusQuo)
    return method


def _cheap_cases_mislead(settings: Settings, selection: Selection) -> bool:
    """Whether the bias of hearing the cheapest cases outweighs what their low costs save."""
    costs = settings.costs
    p = settings.n_features + 1
    bias = selection.mean_noise(np.array([costs.low + (costs.mean - costs.low) / 5])).item()
    if isinstance(settings.cases, Table):  # Its bands differ beyond chance, but need not rise or fall with the cost.
        bias = float(np.abs(selection.means).max())
    horizon = settings.horizon if settings.observe_horizon else math.inf
    return bias**2 > 2 * settings.noise_std * math.sqrt(p / horizon) * (costs.mean**0.5 - costs.low**0.5)


def _as_a_fair_sample(settings: Settings, selection: Selection) -> Settings:
    """The settings to plan for if cheap cases mislead. Waiting for them is then no saving, so rulings cost the mean.

    Seeing the cost has one benefit left: the part of the noise that it foretells can be made to cancel.
    """
    noise = math.sqrt(selection.variance) if settings.observe_cost else settings.noise_std
    return replace(settings, costs=Fixed(settings.costs.mean), cost_scale=1.0, unscaled_costs=None, noise_std=noise)

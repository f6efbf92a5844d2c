"""What a typical ruling is worth to the planner, given the costs and gains of the cases still to come."""

import math
from dataclasses import replace

import numpy as np

from commonlaw_agents.planning.gains import future_gains
from commonlaw_agents.planning.induction import Plan, remembered
from commonlaw_gym import Settings
from commonlaw_gym.common.arrays import Floats, Integers, Mask
from commonlaw_gym.components.cases import PluginCases
from commonlaw_gym.maths.precedents import costs_to_choose_from, squared_errors, unasked_reach
from commonlaw_gym.offline.loss import untaught_error
from commonlaw_gym.setting_table import MAX_HORIZON

# These bound the work; results barely depend on them.
_MOST_STEPS = 100_000
_MOST_STEPS_WITH_FEATURES = 20_000


class RulingPrices:
    """Backward induction over (case number, typical rulings held)."""

    def __init__(self, settings: Settings) -> None:
        self._plan = _solve(settings)
        self._cases_per_step = _cases_per_step(settings)
        self._start_pays = _start_pays(settings, self._plan)

    def price(self, case_number: Integers, rulings_held: Floats) -> Floats:
        """What one more typical ruling saves, on this case and those after it."""
        if self._cases_per_step == 1:
            return self._plan.worth(case_number, rulings_held)
        return self._plan.worth(self._step(case_number) + 1, rulings_held / math.sqrt(self._cases_per_step))

    def holds_back(self, case_number: Integers) -> Mask:
        """Whether a court that has no rulings yet does better to go on awarding α/2."""
        if self._start_pays is None:
            return np.zeros(len(case_number), bool)
        return ~self._start_pays[np.minimum(self._step(case_number), len(self._start_pays) - 1)]

    def _step(self, case_number: Integers) -> Integers:
        return ((case_number - 1) / self._cases_per_step).astype(np.int64)


class AnytimePrices:
    """Prices that do not depend on the horizon: at case t, a ruling is valued as if 2t cases were left.

    Holding a·sqrt(t) rulings costs a·c·sqrt(T) by any time T, and leaves a total error of 2σ²p·sqrt(T)/a. The best a
    is sqrt(2σ²p/c), whatever T is, and it is where 2t times the fall in error equals c.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._scale = max(settings.noise_std, 1e-9 * settings.max_award) ** 2 * (settings.n_features + 1)
        # From this case on, learning at that pace loses less on each case than awarding α/2 does.
        pace = 2 * self._scale * settings.costs.mean
        self._start = (
            pace / untaught_error(replace(settings, horizon=MAX_HORIZON)) ** 2 if _may_never_start(settings) else 0.0
        )

    def price(self, case_number: Integers, rulings_held: Floats) -> Floats:
        """An error of σ²p/m falls by its square over σ²p with each ruling."""
        return 2 * case_number * squared_errors(self._settings, rulings_held + 0.5) ** 2 / self._scale

    def holds_back(self, case_number: Integers) -> Mask:
        return case_number < self._start


def _may_never_start(settings: Settings) -> bool:
    """With features, a fit on few rulings is worse than none. So a court may wait until someone comes unasked."""
    return settings.n_features > 0 and not isinstance(settings.cases, PluginCases)


def _cases_per_step(settings: Settings) -> float:
    """A long episode is planned as a short one, with this many cases to a step and its root in rulings to a unit."""
    return max(settings.horizon / (_MOST_STEPS_WITH_FEATURES if settings.n_features else _MOST_STEPS), 1.0)


@remembered
def _solve(settings: Settings) -> Plan:
    n = settings.n_features
    unit = math.sqrt(_cases_per_step(settings))
    held = unit * np.arange(round(settings.horizon / unit**2) + 1.0)
    errors = unit * squared_errors(settings, held)
    gains = future_gains(settings) if n or unit > 1 else None
    return Plan(len(held) - 1, errors, unasked_reach(settings, held), costs_to_choose_from(settings), gains)


def _start_pays(settings: Settings, plan: Plan) -> Mask | None:
    """Whether, at each step, learning from scratch beats awarding α/2 for good; None if that is no choice."""
    if not _may_never_start(settings) or _cases_per_step(settings) > 1 or plan.loss <= 0:
        return None
    untaught = untaught_error(settings)
    # The first n rulings buy almost nothing.
    first_rulings = settings.n_features * (settings.costs.mean + squared_errors(settings, np.zeros(1))[0] - untaught)
    return plan.loss_from_scratch + first_rulings < untaught * np.arange(settings.horizon, 0, -1)

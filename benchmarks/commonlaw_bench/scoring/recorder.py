"""Running sums over a batch of episodes, kept by compiled code because they are updated at every case."""

import math
from collections.abc import Sequence
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from commonlaw_gym import Settings
from commonlaw_gym.common.arrays import Floats, Integers, Mask
from commonlaw_gym.common.jit import bind, compiled
from commonlaw_gym.components.cases import Table

PERIODS = 20
ERAS = 12
COST_BANDS = 10

_read_info = itemgetter("went_to_court", "compelled", "subsidy", "court_cost", "settlement", "squared_error")


class EpisodeSums(NamedTuple):
    """The last axis of the first fields is the episode. The others are sums over episodes."""

    regret: Floats
    correction: Floats  # what a control variate takes from the total error; else 0
    error: Floats
    court_costs: Floats
    court_visits: Floats
    subsidy_paid: Floats
    interventions: Floats  # cases in court that were compelled or subsidised
    settled_error: Floats
    settled_off: Floats  # settled cases off by more than ε
    group_cases: Floats  # (groups, episodes)
    group_error: Floats
    group_worst: Floats  # the largest absolute error of a settled case
    group_visits: Floats
    payoff: Floats  # (2, horizon): s − c − settlement, and its square
    timeline: Floats  # (2, groups, PERIODS): cases, and squared error
    court_map: Floats  # (2, ERAS, COST_BANDS): cases, and those in court

    @classmethod
    def join(cls, parts: Sequence["EpisodeSums"]) -> "EpisodeSums":
        summed = ("payoff", "timeline", "court_map")
        columns = zip(cls._fields, zip(*parts, strict=True), strict=True)
        return cls(
            *(np.sum(arrays, axis=0) if name in summed else np.concatenate(arrays, axis=-1) for name, arrays in columns)
        )


def era_edges(horizon: int) -> Floats:
    """Eras are even in log t, since most rulings come early. Era k holds edges[k] ≤ t < edges[k + 1]."""
    return np.geomspace(1, horizon + 1, ERAS + 1)


class Recorder:
    """Adds each step's info to the sums."""

    def __init__(self, settings: Settings, episodes: int, epsilon: float, deterrence: bool) -> None:
        groups = max(len(settings.cases.group_names), 1)
        costs = settings.costs
        self.sums = EpisodeSums(
            *np.zeros((9, episodes)),
            *np.zeros((4, groups, episodes)),
            np.zeros((2, settings.horizon if deterrence else 0)),  # type: ignore[call-arg]
            np.zeros((2, groups, PERIODS)),
            np.zeros((2, ERAS, COST_BANDS)),
        )
        cases = settings.cases
        bands_per_cost = COST_BANDS / ((costs.high - costs.low) or math.inf)
        log_factor = cases.scale.log_factor if isinstance(cases, Table) and cases.is_log else 0.0
        self._fixed = (settings.horizon, epsilon, costs.low, bands_per_cost, log_factor)
        self._one_group = np.zeros(episodes, np.int64)
        self._add: Any = None

    def add(self, t: int, info: dict[str, Any]) -> None:
        step = _read_info(info)
        arguments = (self.sums, t, *step, info.get("group", self._one_group), *self._fixed)
        self._add = self._add or bind(_add, *arguments)
        self._add(*arguments)


@compiled
def _add(
    sums: EpisodeSums,
    t: int,
    in_court: Mask,
    compelled: Mask,
    subsidy: Floats,
    cost: Floats,
    settlement: Floats,
    squared_error: Floats,
    group: Integers,
    horizon: int,
    epsilon: float,
    min_cost: float,
    bands_per_cost: float,
    log_factor: float,
) -> None:
    period = (t - 1) * PERIODS // horizon
    era = int(ERAS * math.log(t) / math.log(horizon + 1))
    payoffs = 0.0
    squares = 0.0
    for i in range(len(in_court)):
        error = squared_error[i]
        g = group[i]
        band = min(int((cost[i] - min_cost) * bands_per_cost), COST_BANDS - 1)
        sums.error[i] += error
        sums.group_cases[g, i] += 1
        sums.group_error[g, i] += error
        sums.timeline[0, g, period] += 1
        sums.timeline[1, g, period] += error
        sums.court_map[0, era, band] += 1
        if in_court[i]:
            sums.court_costs[i] += cost[i]
            sums.court_visits[i] += 1
            sums.group_visits[g, i] += 1
            sums.subsidy_paid[i] += subsidy[i]
            sums.interventions[i] += compelled[i] or subsidy[i] > 0
            sums.court_map[1, era, band] += 1
        else:
            sums.settled_error[i] += error
            sums.settled_off[i] += error > epsilon * epsilon
            sums.group_worst[g, i] = max(sums.group_worst[g, i], math.sqrt(error))
        settled_for = math.expm1(settlement[i] / log_factor) if log_factor else settlement[i]  # in units, as costs are
        payoff = subsidy[i] - cost[i] - settled_for
        payoffs += payoff
        squares += payoff * payoff
    if sums.payoff.shape[1]:
        sums.payoff[0, t - 1] = payoffs
        sums.payoff[1, t - 1] = squares

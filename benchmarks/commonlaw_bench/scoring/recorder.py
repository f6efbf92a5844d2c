"""Running sums over a batch of episodes, kept by compiled code because they are updated at every case."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from commonlaw_gym import Settings
from commonlaw_gym.common.arrays import Floats, Records, record
from commonlaw_gym.common.jit import bind, compiled
from commonlaw_gym.components.cases import Table
from commonlaw_gym.episodes import Decided

PERIODS = 20
ERAS = 12
COST_BANDS = 10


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

    def heard_so_far(self) -> Floats:
        """In an average episode, by the end of each era."""
        return self.court_map[1].sum(1).cumsum() / len(self.regret)


def era_ends(horizon: int) -> Floats:
    """The last case of each era."""
    return np.ceil(era_edges(horizon)[1:] - 1e-9) - 1


def era_edges(horizon: int) -> Floats:
    """Eras are even in log t, since most rulings come early. Era k holds edges[k] ≤ t < edges[k + 1]."""
    return np.geomspace(1, horizon + 1, ERAS + 1)


class Recorder:
    """Adds the decided cases to the sums."""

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
        self._settings = settings
        self._constants = record(
            horizon=settings.horizon,
            epsilon=epsilon,
            subsidy_weight=settings.subsidy_weight,
            compulsion_penalty=settings.compulsion_penalty,
            min_cost=float(costs.low),
            bands_per_cost=float(COST_BANDS / ((costs.high - costs.low) or math.inf)),
            log_factor=float(cases.scale.log_factor if isinstance(cases, Table) and cases.is_log else 0),
        )
        self._losses = np.zeros(episodes)
        self._add: Any = None

    def add(self, decided: Decided) -> None:
        self._add = self._add or bind(_add, self.sums, self._losses, self._constants, decided)
        self._add(self.sums, self._losses, self._constants, decided)

    def finish(self) -> EpisodeSums:
        self.sums.regret[:] = (self._losses - self._settings.offline_loss) / self._settings.horizon
        return self.sums


@compiled
def _add(sums: EpisodeSums, losses: Floats, constants: Records, decided: Decided) -> None:
    fixed = constants[0]
    t = 0
    period = era = np.uint64(0)
    for row in decided.kept:
        i = np.uint64(row)  # Unsigned places need no check for counting from the end.
        if t != decided.case_numbers[i]:
            t = decided.case_numbers[i]
            period = np.uint64((t - 1) * PERIODS // fixed.horizon)
            era = np.uint64(ERAS * math.log(t) / math.log(fixed.horizon + 1))
        e = np.uint64(decided.episodes[i])
        g = np.uint64(decided.groups[i])
        loss = error = decided.squared_error[i]
        cost = decided.court_cost[i]
        subsidy = decided.subsidy[i]
        band = np.uint64(min(int((cost - fixed.min_cost) * fixed.bands_per_cost), COST_BANDS - 1))
        sums.error[e] += error
        sums.group_cases[g, e] += 1
        sums.group_error[g, e] += error
        sums.timeline[0, g, period] += 1
        sums.timeline[1, g, period] += error
        sums.court_map[0, era, band] += 1
        if decided.went_to_court[i]:
            loss += cost + fixed.subsidy_weight * subsidy + (fixed.compulsion_penalty if decided.compelled[i] else 0.0)
            sums.court_costs[e] += cost
            sums.court_visits[e] += 1
            sums.group_visits[g, e] += 1
            sums.subsidy_paid[e] += subsidy
            sums.interventions[e] += decided.compelled[i] or subsidy > 0
            sums.court_map[1, era, band] += 1
        else:
            sums.settled_error[e] += error
            sums.settled_off[e] += error > fixed.epsilon * fixed.epsilon
            sums.group_worst[g, e] = max(sums.group_worst[g, e], math.sqrt(error))
        losses[e] += loss
        if sums.payoff.shape[1]:
            settlement = decided.settlement[i]
            in_units = math.expm1(settlement / fixed.log_factor) if fixed.log_factor else settlement  # as costs are
            payoff = subsidy - cost - in_units
            sums.payoff[0, t - 1] += payoff
            sums.payoff[1, t - 1] += payoff * payoff

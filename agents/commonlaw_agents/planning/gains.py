"""Counting knowledge in *typical rulings*, and a case's *gain*: how many of them its own ruling is worth.

With p = n + 1 coefficients, m rulings on typical cases leave a risk of about p/m. So a risk of 0.1 with two features
counts as 30 typical rulings. If a ruling would lower it to 0.095, which is 31.6 of them, the case's gain is 1.6.
"""

import math
from typing import NamedTuple

import numpy as np

from commonlaw_agents.base import News
from commonlaw_gym import Settings
from commonlaw_gym.common.arrays import Floats, Observations, Record, Records
from commonlaw_gym.common.jit import compiled, inlined, shared
from commonlaw_gym.components.cases import Table
from commonlaw_gym.maths import risk as tracking
from commonlaw_gym.maths.selection import Bands, mean_noise

# How many equally likely gains stand for their distribution. It bounds the work; results barely depend on it.
_QUANTILES = 8


class Memory(NamedTuple):
    """What the planner keeps of each slot."""

    inverse: Floats  # with the next, the risk tracker's
    bias: Floats
    moment: Floats  # the mean of x̃x̃ᵀ over recent cases
    best_recent_gain: Floats
    case: Floats  # the latest x̃
    mean_noise: Floats  # what its cost foretold


class Appraisal(NamedTuple):
    """What the planner makes of each slot's case."""

    gain: Floats  # with selection, after allowing for bias
    held: Floats  # the number of typical rulings at which to price it


@compiled
def appraise(
    constants: Records,
    bands: Bands,
    memory: Memory,
    tracker: tracking.RiskTracker,
    news: News,
    observations: Observations,
    found: Appraisal,
) -> None:
    """Bring each slot's memory up to date, and write what a ruling on its case would add."""
    if len(tracker.pull) == 3:  # The same code, with its loops unrolled for the default size.
        _appraise(constants[0], bands, memory, tracker, news, observations, found, 3)
    else:
        _appraise(constants[0], bands, memory, tracker, news, observations, found, len(tracker.pull))


@inlined
def _appraise(
    given: Record,
    bands: Bands,
    memory: Memory,
    tracker: tracking.RiskTracker,
    news: News,
    observations: Observations,
    found: Appraisal,
    p: int,
) -> None:
    for i in range(len(observations)):
        x = memory.case[i]
        if news.was_heard[i]:
            tracking.add_ruling(tracker, i, x, memory.mean_noise[i])
        for j in range(p - 1):
            x[j] = observations[i, j]
        x[p - 1] = 1.0
        moment = memory.moment[i]
        if news.is_fresh[i]:
            tracking.forget(tracker, i, given.ridge)
            memory.best_recent_gain[i] = 0.0
            _count_case(moment, x, p, 1.0)

        # A case that counted itself among the cases to come would overrate its own ruling. Only the first has to.
        now = tracking.unit_risk(tracker, i, moment, p)
        fall = tracking.fall_in_unit_risk(tracker, i, moment, x, p)
        t = news.case_number[i]
        window = _window(given, t, p)
        _count_case(moment, x, p, 1 / min(t, window))

        # Until there are enough rulings to determine a rule, any one is as good as another.
        gain = 1.0 if news.precedents[i] < p - 1 else gain_of_ruling(now, fall, p)
        # If no recent case had the highest gain that the plan waits for, the best of them stands in for it.
        best = max(memory.best_recent_gain[i] * (1 - 1 / window), min(gain, gain_at_edge(p)))
        memory.best_recent_gain[i] = best
        gain *= max(given.highest_planned_gain / max(best, 1e-9), 1.0)
        # The price falls as a large gain adds several typical rulings, so the middle one is priced.
        found.held[i] = typical_rulings(now, p) - given.ridge + (gain - 1) / 2

        if given.follows_bias:
            # A cheap case that adds to the law's bias is worth less than the price assumes. One that cancels it, more.
            memory.mean_noise[i] = mean_noise(bands, observations[i, given.cost_column] * given.max_cost)
            bias_fall = tracking.fall_in_squared_bias(tracker, i, moment, x, p, memory.mean_noise[i])
            gain *= 1 + bias_fall / (given.unforetold_variance * max(fall, 1e-300))
        found.gain[i] = gain


@inlined
def _window(given: Record, t: int, p: int) -> float:
    """How many cases are recent: enough to average out chance, and few enough for a shift to show."""
    return p * (given.root_of_horizon if given.observe_horizon else 4 * math.sqrt(t))


@inlined
def _count_case(moment: Floats, x: Floats, p: int, weight: float) -> None:
    """Move the moment towards the case's x̃x̃ᵀ."""
    for j in range(p):
        for k in range(p):
            moment[j, k] += weight * (x[j] * x[k] - moment[j, k])


@inlined
def typical_rulings(risk: float, p: int) -> float:
    return p / risk


@inlined
def gain_of_ruling(risk: float, fall: float, p: int) -> float:
    """The gain of a ruling that would lower the risk by ``fall``.

    Early rulings all add less than one typical ruling, and the plan would wait in vain for better ones. So up to the
    highest gain that the plan foresees, a case is also measured against a typical one, whose leverage is the risk.
    """
    added = typical_rulings(risk - fall, p) - typical_rulings(risk, p)
    typical_fall = risk * risk / p / (1.0 + risk)
    return max(added, min(fall / typical_fall, gain_at_edge(p)))


@shared
def gain_at_edge(p: int) -> float:
    """The gain of a case on the surface of the unit ball, which is the highest there."""
    return (p + 2) / p


def future_gains(settings: Settings) -> Floats:
    """Equally likely gains of the cases to come. In the unit ball a case at radius r has 1 + (n + 2)·r², over n + 1.

    A table's cases need not vary so: among categories, gains soon become equal. A plan that counted on higher ones
    would expect suits that never come, and buy those rulings early. So on a table it counts on none.
    """
    n = settings.n_features
    if not n or isinstance(settings.cases, Table):
        return np.ones(1)
    gains = 1 + (n + 2) * ((np.arange(_QUANTILES) + 0.5) / _QUANTILES) ** (2 / n)
    return gains / gains.mean()

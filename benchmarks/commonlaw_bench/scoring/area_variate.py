"""The control variates for areas of law: each squared error, less its expectation given what a policy can know.

Given the mean ȳ of an area's m rulings, its true award is N(ȳ, σ²/m) cut to [0, α]. Observations say no more of that
award than the rulings do. So the difference has mean zero for every policy that reads only observations.
"""

import math

import numpy as np

from commonlaw_gym import Settings
from commonlaw_gym.common.arrays import Floats, Integers
from commonlaw_gym.common.jit import compiled
from commonlaw_gym.episodes import Decided
from commonlaw_gym.maths.clipping import error_given_mean
from commonlaw_gym.maths.precedents import areas_of


class AreaVariate:
    """Its arrays have the axes (episode, area)."""

    def __init__(self, settings: Settings, episodes: int) -> None:
        areas = [area.settings for area in areas_of(settings)]
        self._max_awards = np.array([area.max_award for area in areas])
        self._noise_stds = np.array([area.noise_std for area in areas])
        self._ruling_sums = np.zeros((episodes, len(areas)))
        self._precedents = np.zeros((episodes, len(areas)), np.int64)
        self._expected = np.tile(self._max_awards**2 / 12, (episodes, 1))
        self._luck = np.zeros(episodes)

    def add(self, decided: Decided) -> None:
        state = (self._ruling_sums, self._precedents, self._expected, self._luck)
        _add_cases(decided, self._max_awards, self._noise_stds, *state)

    def corrections(self, total_losses: Floats) -> Floats:
        """What chance added to each episode's total loss."""
        return self._luck


class CountVariate:
    """Where the settlement is hidden, observations say nothing of the rulings but their number.

    So each error is taken at its expectation given that number. This needs only ``info``, and so holds under wrappers.
    """

    def __init__(self, settings: Settings, episodes: int) -> None:
        counts = np.arange(settings.horizon + 1.0)
        areas = areas_of(settings)
        errors = {area: area.errors(counts) for area in dict.fromkeys(areas)}
        self._errors = np.array([errors[area] for area in areas])  # (area, settled or heard, rulings)
        self._precedents = np.zeros((episodes, len(areas)), np.int64)
        self._luck = np.zeros(episodes)

    def add(self, decided: Decided) -> None:
        _count_cases(decided, self._errors, self._precedents, self._luck)

    def corrections(self, total_losses: Floats) -> Floats:
        return self._luck


@compiled
def _count_cases(decided: Decided, expected: Floats, precedents: Integers, luck: Floats) -> None:
    for i in decided.kept:
        e, area = decided.episodes[i], decided.groups[i]
        is_heard = 1 if decided.went_to_court[i] else 0
        precedents[e, area] += is_heard
        luck[e] += decided.squared_error[i] - expected[area, is_heard, precedents[e, area]]


@compiled
def _add_cases(
    decided: Decided,
    max_awards: Floats,
    noise_stds: Floats,
    ruling_sums: Floats,
    precedents: Integers,
    expected: Floats,
    luck: Floats,
) -> None:
    for i in decided.kept:
        e, area = decided.episodes[i], decided.groups[i]
        if decided.went_to_court[i]:
            ruling_sums[e, area] += decided.true_award[i] + decided.noise[i, 1]
            precedents[e, area] += 1
            count = precedents[e, area]
            deviation = noise_stds[area] / math.sqrt(count)
            expected[e, area] = error_given_mean(ruling_sums[e, area] / count, deviation, max_awards[area])
        luck[e] += decided.squared_error[i] - expected[e, area]

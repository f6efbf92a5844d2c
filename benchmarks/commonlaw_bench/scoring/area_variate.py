"""The control variates for areas of law: each squared error, less its expectation given what a policy can know.

Given the mean ȳ of an area's m rulings, its true award is N(ȳ, σ²/m) cut to [0, α]. Observations say no more of that
award than the rulings do. So the difference has mean zero for every policy that reads only observations.
"""

import math
from typing import Any

import numpy as np

from commonlaw_gym import Settings
from commonlaw_gym.common.arrays import Floats, Integers, Mask
from commonlaw_gym.common.jit import compiled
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

    def add(self, observations: Any, info: dict[str, Any], noise: Floats) -> None:
        """Take in one step: the observations before it, its ``info``, and the env's ``latest_noise``."""
        step = (info["group"], info["went_to_court"], info["true_award"], noise, info["squared_error"])
        state = (self._ruling_sums, self._precedents, self._expected, self._luck)
        _add_cases(self._max_awards, self._noise_stds, *step, *state)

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

    def add(self, observations: Any, info: dict[str, Any], noise: Any) -> None:
        _count_cases(
            self._errors, info["group"], info["went_to_court"], info["squared_error"], self._precedents, self._luck
        )

    def corrections(self, total_losses: Floats) -> Floats:
        return self._luck


@compiled
def _count_cases(
    expected: Floats, areas: Integers, in_court: Mask, squared_errors: Floats, precedents: Integers, luck: Floats
) -> None:
    for i in range(len(areas)):
        area = areas[i]
        precedents[i, area] += in_court[i]
        luck[i] += squared_errors[i] - expected[area, 1 if in_court[i] else 0, precedents[i, area]]


@compiled
def _add_cases(
    max_awards: Floats,
    noise_stds: Floats,
    areas: Integers,
    in_court: Mask,
    true_awards: Floats,
    noise: Floats,
    squared_errors: Floats,
    ruling_sums: Floats,
    precedents: Integers,
    expected: Floats,
    luck: Floats,
) -> None:
    for i in range(len(areas)):
        area = areas[i]
        if in_court[i]:
            ruling_sums[i, area] += true_awards[i] + noise[i, 1]
            precedents[i, area] += 1
            count = precedents[i, area]
            deviation = noise_stds[area] / math.sqrt(count)
            expected[i, area] = error_given_mean(ruling_sums[i, area] / count, deviation, max_awards[area])
        luck[i] += squared_errors[i] - expected[i, area]

"""Sample dockets on which offline learners are tried. They have the env's distribution, but not its episodes."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from commonlaw_gym.common.arrays import Floats, with_intercept
from commonlaw_gym.components.cases import PluginCases, RareGroup, Shift, Table
from commonlaw_gym.setting_table import SettingValues


class Stretch(NamedTuple):
    """Consecutive cases of some episodes, on the axes (episode, case). Equal cases may be merged, and counted."""

    cases: Floats  # x̃, on a third axis
    true_awards: Floats
    rulings: Floats
    counts: Floats


def draw_dockets(
    settings: SettingValues, edges: Sequence[int], episodes: int, rng: np.random.Generator
) -> list[Stretch]:
    """Draw whole episodes, cut at ``edges``, which run from 0 to the horizon."""
    spans = list(pairwise(edges))
    if isinstance(settings.cases, Table):
        return [_table_stretch(settings.cases, start, stop, episodes, rng) for start, stop in spans]
    if isinstance(settings.cases, PluginCases):
        features, awards = plugin_cases(settings, range(1, settings.horizon + 1), episodes, rng)
    else:
        features, awards = _generated_cases(settings, episodes, rng)
    rulings = awards + settings.noise_std * rng.standard_normal(awards.shape)
    whole = (with_intercept(features), awards, rulings, np.ones(awards.shape))
    return [Stretch(*(part[:, start:stop] for part in whole)) for start, stop in spans]


def _table_stretch(table: Table, start: int, stop: int, episodes: int, rng: np.random.Generator) -> Stretch:
    size = len(table.rows)
    length = stop - start
    if table.replay:
        rows = (start + np.arange(min(length, size))[None]) % size
        counts = length // size + (np.arange(rows.size)[None] < length % size)
    elif length < size:
        rows = rng.integers(size, size=(episodes, length))
        counts = np.ones((1, length), int)
    else:
        rows = np.arange(size)[None]
        counts = rng.multinomial(length, np.full(size, 1 / size), episodes)
    awards = table.rows["true_award"][rows]
    rulings = table.rows["ruling"][rows]
    return Stretch(with_intercept(table.features[rows]), awards, rulings, counts.astype(float))


def plugin_cases(
    settings: SettingValues, numbers: Sequence[int], episodes: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """The features and true awards of the cases with these numbers."""
    assert isinstance(settings.cases, PluginCases)
    features = np.empty((episodes, len(numbers), settings.n_features))
    awards = np.empty((episodes, len(numbers)))
    for episode in range(episodes):
        stream = settings.cases.plugin.fresh()
        stream.reset(rng)
        for k, t in enumerate(numbers):
            features[episode, k] = x = stream.draw(rng, t)
            awards[episode, k] = stream.true_award(x, settings.max_award)
    return features, awards


def _generated_cases(settings: SettingValues, episodes: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    n = settings.n_features
    shape = (episodes, settings.horizon)
    stream = settings.cases
    if isinstance(stream, RareGroup | Shift):
        onsets = rng.uniform(stream.earliest, stream.latest, (episodes, 1)) if isinstance(stream, Shift) else 0.0
        arrived = np.arange(1, settings.horizon + 1) > np.floor(onsets * settings.horizon)
        is_second_group = arrived & (rng.random(shape) < stream.share)
        depth = np.where(is_second_group, rng.uniform(0.5, 1, shape), 0.0)[..., None]
        features = np.concatenate([_in_ball(shape, n - 1, rng) * np.sqrt(1 - depth**2), depth], axis=-1)
    else:
        features = _in_ball(shape, n, rng)
    one, other = rng.uniform(0, settings.max_award, (2, episodes, 1))
    if n == 0:
        return features, np.broadcast_to(one, shape)
    return features, (one + other) / 2 + (other - one) / 2 * (features * _on_sphere((episodes, 1), n, rng)).sum(-1)


def _on_sphere(shape: tuple[int, ...], n: int, rng: np.random.Generator) -> Floats:
    normal = rng.standard_normal((*shape, n))
    return normal / np.linalg.norm(normal, axis=-1, keepdims=True)


def _in_ball(shape: tuple[int, ...], n: int, rng: np.random.Generator) -> Floats:
    """The first n coordinates of a uniform direction in n + 2 dimensions are uniform in the ball."""
    return _on_sphere(shape, n + 2, rng)[..., :n]

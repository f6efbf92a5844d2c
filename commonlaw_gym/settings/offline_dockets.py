"""Sample dockets on which offline learners are tried. They have the env's distribution, but not its episodes."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from commonlaw_gym.common.arrays import Floats, with_intercept
from commonlaw_gym.components.cases import Cases, PluginCases, RareGroup, Shift, Table


class Court(NamedTuple):
    """The settings that the offline loss depends on."""

    cases: Cases
    horizon: int
    n_features: int
    max_award: float
    noise_std: float
    norm_constrained: bool


class Stretch(NamedTuple):
    """Consecutive cases of some episodes, on the axes (episode, case). Equal cases may be merged, and counted."""

    cases: Floats  # x̃, on a third axis
    true_awards: Floats
    rulings: Floats
    counts: Floats


def draw_dockets(court: Court, edges: Sequence[int], episodes: int, rng: np.random.Generator) -> list[Stretch]:
    """Draw whole episodes, cut at ``edges``, which run from 0 to the horizon."""
    spans = list(pairwise(edges))
    if isinstance(court.cases, Table):
        return [_table_stretch(court.cases, start, stop, episodes, rng) for start, stop in spans]
    if isinstance(court.cases, PluginCases):
        features, awards = plugin_cases(court, range(1, court.horizon + 1), episodes, rng)
    else:
        features, awards = _generated_cases(court, episodes, rng)
    rulings = awards + court.noise_std * rng.standard_normal(awards.shape)
    whole = (with_intercept(features), awards, rulings, np.ones(awards.shape))
    return [Stretch(*(part[:, start:stop] for part in whole)) for start, stop in spans]


def _table_stretch(table: Table, start: int, stop: int, episodes: int, rng: np.random.Generator) -> Stretch:
    size, length = len(table.rows), stop - start
    if table.replay:
        rows = (start + np.arange(min(length, size))[None]) % size
        counts = length // size + (np.arange(rows.size)[None] < length % size)
    elif length < size:
        rows, counts = rng.integers(size, size=(episodes, length)), np.ones((1, length), int)
    else:
        rows, counts = np.arange(size)[None], rng.multinomial(length, np.full(size, 1 / size), episodes)
    awards, rulings = table.rows["true_award"][rows], table.rows["ruling"][rows]
    return Stretch(with_intercept(table.features[rows]), awards, rulings, counts.astype(float))


def plugin_cases(
    court: Court, numbers: Sequence[int], episodes: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """The features and true awards of the cases with these numbers."""
    assert isinstance(court.cases, PluginCases)
    features, awards = np.empty((episodes, len(numbers), court.n_features)), np.empty((episodes, len(numbers)))
    for episode in range(episodes):
        stream = court.cases.plugin.fresh()
        stream.reset(rng)
        for k, t in enumerate(numbers):
            features[episode, k] = x = stream.draw(rng, t)
            awards[episode, k] = stream.true_award(x, court.max_award)
    return features, awards


def _generated_cases(court: Court, episodes: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    n, shape, stream = court.n_features, (episodes, court.horizon), court.cases
    if isinstance(stream, RareGroup | Shift):
        onsets = rng.uniform(stream.earliest, stream.latest, (episodes, 1)) if isinstance(stream, Shift) else 0.0
        arrived = np.arange(1, court.horizon + 1) > np.floor(onsets * court.horizon)
        depth = (arrived * (rng.random(shape) < stream.share) * rng.uniform(0.5, 1, shape))[..., None]
        features = np.concatenate([_in_ball(shape, n - 1, rng) * np.sqrt(1 - depth**2), depth], axis=-1)
    else:
        features = _in_ball(shape, n, rng)
    one, other = rng.uniform(0, court.max_award, (2, episodes, 1))
    if n == 0:
        return features, np.broadcast_to(one, shape)
    return features, (one + other) / 2 + (other - one) / 2 * (features * _on_sphere((episodes, 1), n, rng)).sum(-1)


def _on_sphere(shape: tuple[int, ...], n: int, rng: np.random.Generator) -> Floats:
    normal = rng.standard_normal((*shape, n))
    return normal / np.linalg.norm(normal, axis=-1, keepdims=True)


def _in_ball(shape: tuple[int, ...], n: int, rng: np.random.Generator) -> Floats:
    """The first n coordinates of a uniform direction in n + 2 dimensions are uniform in the ball."""
    return _on_sphere(shape, n + 2, rng)[..., :n]

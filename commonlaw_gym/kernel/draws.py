"""Counter-based random numbers, on the SplitMix64 generator of Steele, Lea and Flood (2014).

A draw is a pure function of (seed, episode, case number, index). Nothing advances, so actions cannot
change the docket. Changing anything here changes every episode and needs new env ids.
"""

import math

import numpy as np

from commonlaw_gym.common.arrays import Floats
from commonlaw_gym.common.jit import helper, inlined
from commonlaw_gym.kernel.state import Keys

_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_MIX_1 = np.uint64(0xBF58476D1CE4E5B9)
_MIX_2 = np.uint64(0x94D049BB133111EB)

Key = np.uint64


@inlined
def split(key: Key, index: int) -> Key:
    """Return the ``index``-th child of a key."""
    z = key + (np.uint64(index) + np.uint64(1)) * _GAMMA
    z = (z ^ (z >> np.uint64(30))) * _MIX_1
    z = (z ^ (z >> np.uint64(27))) * _MIX_2
    return z ^ (z >> np.uint64(31))


@inlined
def uniform(key: Key, index: int) -> float:
    """Uniform on [0, 1)."""
    return float(np.int64(split(key, index) >> np.uint64(11))) * 2.0**-53


@helper
def normal(key: Key, index: int) -> float:
    """Standard normal, by Box and Muller's method."""
    pair = split(key, index)
    return math.sqrt(-2.0 * math.log(1.0 - uniform(pair, 0))) * math.cos(2.0 * math.pi * uniform(pair, 1))


@helper
def normal_cdf(z: float) -> float:
    return 0.5 * math.erfc(-z / math.sqrt(2.0))


@helper
def normal_quantile(share: float) -> float:
    """Φ⁻¹, by Newton's method on log Φ. That is concave, so the steps converge from any start."""
    tail = max(min(share, 1.0 - share), 2.0**-54)
    z = -math.sqrt(-2.0 * math.log(2.0 * tail))
    for _ in range(6):
        below = normal_cdf(z)
        z -= math.log(below / tail) * below * math.sqrt(2.0 * math.pi) * math.exp(0.5 * z * z)
    return z if share < 0.5 else -z


@helper
def on_sphere(key: Key, out: Floats, i: int, n: int, radius: float) -> None:
    """Fill ``out[:n, i]`` with a uniform direction of the given length."""
    square = 0.0
    for j in range(n):
        out[j, i] = normal(key, j)
        square += out[j, i] * out[j, i]
    for j in range(n):
        out[j, i] *= radius / math.sqrt(square)


@helper
def in_ball(keys: Keys, x: Floats, n: int, squares: Floats) -> None:
    """Fill ``x[:n, i]`` with a uniform point of the unit ball, for each key. Overwrites ``keys`` and ``squares``."""
    if n > 4:
        for i in range(len(keys)):
            _in_large_ball(keys[i], x, i, n)
        return
    # In few dimensions, rejection from the cube is several times faster. Most slots succeed together.
    for _ in range(3 if len(keys) > 8 else 1):
        _try_cube(keys, x, n, squares, 0, len(keys))
    for i in range(len(keys)):
        while squares[i] > 1.0:
            _try_cube(keys, x, n, squares, i, i + 1)


@inlined
def _in_large_ball(key: Key, x: Floats, i: int, n: int) -> None:
    """A Gaussian direction, two coordinates at a time by Marsaglia's polar method, at a radius of U^(1/n)."""
    j = 0
    index = 1
    square = 0.0
    while j < n:
        u, v = 2.0 * uniform(key, index) - 1.0, 2.0 * uniform(key, index + 1) - 1.0
        index = index + 2
        disc = u * u + v * v
        if 0.0 < disc < 1.0:
            stretch = math.sqrt(-2.0 * math.log(disc) / disc)
            for coordinate in (u * stretch, v * stretch):
                if j < n:
                    x[j, i] = coordinate
                    square = square + coordinate * coordinate
                    j = j + 1
    scale = uniform(key, 0) ** (1.0 / n) / math.sqrt(square)
    for j in range(n):
        x[j, i] *= scale


@helper
def _try_cube(all_keys: Keys, x: Floats, n: int, all_squares: Floats, start: int, stop: int) -> None:
    """Draw each key's point of the cube, and move on the keys whose point is outside the ball."""
    keys = all_keys[start:stop]
    squares = all_squares[start:stop]
    for i in range(len(keys)):
        squares[i] = 0.0
    for j in range(n):
        coordinates = x[j][start:stop]
        for i in range(len(keys)):
            coordinate = 2.0 * uniform(keys[i], j) - 1.0
            coordinates[i] = coordinate
            squares[i] += coordinate * coordinate
    for i in range(len(keys)):
        keys[i] += np.uint64(n if squares[i] > 1.0 else 0) * _GAMMA

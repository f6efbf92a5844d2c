"""Gymnasium's spaces, except that ``sample`` takes a JAX key, as JAX trainers expect."""

from typing import Any

import jax
from gymnasium import spaces


class Discrete(spaces.Discrete):
    def sample(self, key: jax.Array) -> jax.Array:  # type: ignore[override]
        return jax.random.randint(key, (), 0, int(self.n))


class Box(spaces.Box):
    def sample(self, key: jax.Array) -> jax.Array:  # type: ignore[override]
        return jax.random.uniform(key, self.shape, self.dtype, self.low, self.high)


def with_keyed_sample(space: Any) -> Discrete | Box:
    return Discrete(space.n) if isinstance(space, spaces.Discrete) else Box(space.low, space.high)

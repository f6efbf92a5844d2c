"""Gymnasium's spaces as JAX trainers expect them: ``sample`` takes a key, and ``contains`` works under ``jit``."""

from typing import Any

import jax
import jax.numpy as jnp
from gymnasium import spaces


class Discrete(spaces.Discrete):
    def sample(self, key: jax.Array) -> jax.Array:  # type: ignore[override]
        return jax.random.randint(key, (), 0, int(self.n))

    def contains(self, x: Any) -> Any:
        x = jnp.asarray(x)
        return x.shape == () and (x >= 0) & (x < int(self.n)) & (x % 1 == 0)


class Box(spaces.Box):
    def sample(self, key: jax.Array) -> jax.Array:  # type: ignore[override]
        return jax.random.uniform(key, self.shape, self.dtype, self.low, self.high)

    def contains(self, x: Any) -> Any:
        x = jnp.asarray(x)
        return x.shape == self.shape and ((x >= self.low) & (x <= self.high)).all()


def for_jax(space: Any) -> Discrete | Box:
    return Discrete(space.n) if isinstance(space, spaces.Discrete) else Box(space.low, space.high)

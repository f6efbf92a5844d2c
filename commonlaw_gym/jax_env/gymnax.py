"""The env in JAX as gymnax's wrappers and Rejax take it. Only this file imports gymnax."""

from functools import partial
from importlib import metadata
from typing import Any

import jax
import jax.numpy as jnp
from gymnax.environments import spaces
from jax import Array

from commonlaw_gym.oversight import ask_to_step


@partial(jax.jit, static_argnums=0)
def _reset(env: Any, key: Array, params: Any) -> tuple[Array, Any]:
    return env.reset(key, params)


class GymnaxEnv:
    """Both libraries know a space only by gymnax's own classes. Anything else is the wrapped env's."""

    def __init__(self, env: Any, five_values: bool) -> None:
        self.env = env
        self.has_five_values = five_values or metadata.version("gymnax").startswith("0.")
        self.name = env.name
        self.num_actions = env.num_actions
        self.observation_names = env.observation_names

    def __eq__(self, other: object) -> bool:
        return isinstance(other, GymnaxEnv) and (self.env, self.has_five_values) == (other.env, other.has_five_values)

    def __hash__(self) -> int:
        return hash(self.env)

    @property
    def default_params(self) -> Any:
        return self.env.default_params

    def observation_space(self, params: Any = None) -> Any:
        return _as_gymnax(self.env.observation_space())

    def action_space(self, params: Any = None) -> Any:
        return _as_gymnax(self.env.action_space())

    def reset(self, key: Array, params: Any = None) -> tuple[Array, Any]:
        return _reset(self.env, key, params or self.default_params)

    def step(self, key: Array, state: Any, action: Any, params: Any = None) -> tuple[Any, ...]:
        """It is compiled, as gymnax's own is. The horizon is part of the problem, so no episode is truncated."""
        ask_to_step(self.env)  # Compiled code would ask only once.
        return self._step(key, state, action, params or self.default_params)

    @partial(jax.jit, static_argnums=0)
    def _step(self, key: Array, state: Any, action: Any, params: Any) -> tuple[Any, ...]:
        if jnp.ndim(action) == 0:  # Rejax squeezes an action that has one entry.
            action = jnp.reshape(action, (1,) if self.num_actions == 1 else ())
        step, final_observation = self.env.step_with_final_observation(key, state, action, params)
        observation, state, reward, done, info = step
        info = {**info, "discount": 1.0 - done}
        if self.has_five_values:
            return observation, state, reward, done, info
        never = jnp.zeros_like(done)
        info = {**info, "terminated": done, "truncated": never, "final_observation": final_observation}
        return observation, state, reward, done, never, info


def _as_gymnax(space: Any) -> Any:
    if space.shape == ():
        return spaces.Discrete(int(space.n))
    # Rejax keeps an action's bounds in a static field, which cannot hold an array.
    low, high = (float(end[0]) if (end == end[0]).all() else jnp.asarray(end) for end in (space.low, space.high))
    return spaces.Box(low, high, space.shape, jnp.float32)

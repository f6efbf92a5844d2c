"""The env in JAX as gymnax's wrappers and Rejax take it. Only this file imports gymnax."""

from importlib import metadata
from typing import Any

import jax.numpy as jnp
from gymnax.environments import spaces
from jax import Array


class GymnaxEnv:
    """Both libraries know a space only by gymnax's own classes. Anything else is the wrapped env's."""

    def __init__(self, env: Any, five_values: bool) -> None:
        self.env = env
        self.has_five_values = five_values or metadata.version("gymnax").startswith("0.")
        self.name = env.name
        self.num_actions = env.num_actions
        self.observation_names = env.observation_names
        self.reset = env.reset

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

    def step(self, key: Array, state: Any, action: Any, params: Any = None) -> tuple[Any, ...]:
        """The horizon is part of the problem, so an episode is never truncated."""
        step, final_observation = self.env.step_with_final_observation(key, state, action, params)
        if self.has_five_values:
            return step
        observation, state, reward, done, info = step
        never = jnp.zeros_like(done)
        info = {**info, "terminated": done, "truncated": never, "final_observation": final_observation}
        return observation, state, reward, done, never, info


def _as_gymnax(space: Any) -> Any:
    if space.shape == ():
        return spaces.Discrete(int(space.n))
    return spaces.Box(jnp.asarray(space.low), jnp.asarray(space.high), space.shape, jnp.float32)

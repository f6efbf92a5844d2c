"""The env in JAX as a challenge gives it. Its steps are declared beforehand, and its track decides what it shows."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from commonlaw_gym.jax_env import JaxEnv, Params, State, Step
from commonlaw_gym.metered import Meter
from commonlaw_gym.settings import Settings


class DeclaredEnv(JaxEnv):
    """It keeps nothing of its meter, so those of a task's seeds are equal, and share their compiled code."""

    def __init__(self, settings: Settings, meter: Meter) -> None:
        super().__init__(settings)
        self._is_plain = meter.is_plain
        self._worth = meter.referee.worth() if meter.referee and meter.referee.pays else None
        self._identity += repr((self._is_plain, self._worth is None))

    def step(self, key: Array, state: State, action: Any, params: Params | None = None) -> Step:
        params = params or self.default_params
        observation, next_state, reward, done, info = self._step(key, state, action, params)
        if self._worth is not None:
            advantage = self._advantage(state, params)
            shortfall = jnp.maximum(jnp.where(info["went_to_court"], -advantage, advantage), 0)
            reward = jnp.where(jnp.isfinite(reward), -shortfall, reward)
        return observation, next_state, reward, done, {} if self._is_plain else info

    def _advantage(self, state: State, params: Params) -> Array:
        """Q*(hear) − Q*(settle)."""
        assert self._worth is not None
        by_state, error_saved = (jnp.asarray(table, jnp.float32) for table in self._worth)
        t = state.case_number
        area = state.case.area
        m = state.laws.precedents[area]
        cases_served = 1 + params.shares[area] * (params.max_steps_in_episode - t)
        worth = jnp.where(m < by_state.shape[-1], by_state[t - 1, area, m], cases_served * error_saved[area, m])
        return worth - state.case.cost

"""The env in JAX as a challenge gives it. Its steps are declared beforehand, and its track decides what it shows."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from commonlaw_bench.challenges.budget.meter import Counted, Meter
from commonlaw_gym.components.cases import IGNORING_LAW
from commonlaw_gym.jax_env.env import Case, JaxEnv, State
from commonlaw_gym.jax_env.params import Params
from commonlaw_gym.settings import Settings


class DeclaredEnv(Counted, JaxEnv):
    """It keeps nothing of its meter, so those of a task's seeds are equal, and share their compiled code.

    The envs of all the worlds and rungs of a set are equal too, and only ``params`` tell them apart.
    """

    def __init__(self, settings: Settings, meter: Meter) -> None:
        super().__init__(settings)
        self._hides_model = meter.hides_model
        self._worth = meter.referee.worth() if meter.referee and meter.referee.pays else None
        self._is_shared = settings.cases.kind == IGNORING_LAW
        if self._is_shared:
            self.identity = repr(self.observation_names)
        self.identity += repr((self._hides_model, self._worth is None))

    @property
    def settings(self) -> Settings:
        if self._is_shared and isinstance(jnp.add(0, 0), jax.core.Tracer):
            raise ValueError(
                "this task's worlds share their compiled code, so that code cannot read env.default_params or "
                "env.settings. Pass it the params that task.make_jax returned, and give those to reset and step"
            )
        return super().settings

    @property
    def default_params(self) -> Params:
        worth = jax.tree.map(lambda table: jnp.asarray(table, jnp.float32), self._worth)
        return super().default_params._replace(worth=worth)

    def transition(self, state: State, action: Any, next_case: Case, params: Params) -> tuple[State, Array, Array, Any]:
        next_state, reward, done, info = super().transition(state, action, next_case, params)
        if self._worth is not None:
            advantage = _advantage(state, params)
            shortfall = jnp.maximum(jnp.where(info["went_to_court"], -advantage, advantage), 0)
            reward = jnp.where(jnp.isfinite(reward), -shortfall, reward)
        return next_state, reward, done, {} if self._hides_model else info


def _advantage(state: State, params: Params) -> Array:
    """Q*(hear) − Q*(settle)."""
    by_state, own_gain, later_gain = params.worth
    t = state.case_number
    area = state.case.area
    m = state.laws.precedents[area]
    later_cases = params.shares[area] * (params.max_steps_in_episode - t)
    beyond_the_table = own_gain[area, m] + later_cases * later_gain[area, m]
    return jnp.where(m < by_state.shape[-1], by_state[t - 1, area, m], beyond_the_table) - state.case.cost

"""The Gymnasium envs that a challenge trains on. They report each step to a meter, and show what its track allows."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode

from commonlaw_bench.challenges.budget.meter import Counted, Meter
from commonlaw_gym import CommonLawEnv, CommonLawVectorEnv, Settings
from commonlaw_gym.common import checks as check
from commonlaw_gym.common.arrays import Floats, Mask, Observations

_KEPT_WITHOUT_THE_TRUTH = ("final_obs", "_final_obs", "_final_info")


class _Tally:
    """Adds up each slot's episode for the meter: its true loss, or its shortfalls if there is a referee."""

    def __init__(self, meter: Meter, slots: int, horizon: int) -> None:
        self._meter = meter
        self._horizon = horizon
        self._advantages = np.zeros(slots)  # of the cases at hand; 0 where the episode has ended
        self._totals = np.zeros(slots)

    def begin(self, observations: Observations, chosen: Mask) -> None:
        if referee := self._meter.referee:
            self._advantages = referee.advantage(observations)
        self._totals[chosen] = 0.0

    def step(self, actions: Any, observations: Observations, rewards: Floats, ended: Mask, cases: int) -> Floats:
        """Take in a step that decided so many cases, and return the rewards that the learner gets."""
        if referee := self._meter.referee:
            losses = np.maximum(np.where(actions, -self._advantages, self._advantages), 0.0)
            self._advantages = referee.advantage(observations)
        else:
            losses = -rewards
            self._meter.add_loss(float(losses.sum()), cases)
        self._totals += losses
        if ended.any():
            self._end_episodes(ended)
        return 0.0 - losses if referee and referee.pays else rewards

    def _end_episodes(self, ended: Mask) -> None:
        totals = self._totals[ended]
        self._totals[ended] = 0.0
        if referee := self._meter.referee:
            totals += referee.least_loss
            self._meter.add_loss(float(totals.sum()), len(totals) * self._horizon)
        self._meter.add_episodes(self._horizon, totals / self._horizon)


class MeteredEnv(Counted, CommonLawEnv):
    def __init__(self, meter: Meter, settings: Settings, render_mode: str | None = None) -> None:
        super().__init__(render_mode, **settings.keywords())
        self.meter = meter
        self._tally = _Tally(meter, 1, settings.horizon)
        self._unused_seed: int | None = meter.first_seeds(1)[0]

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        self.meter.require_own_process()
        observation, info = super().reset(seed=_seed_in_run(self.meter, seed, self._unused_seed), options=options)
        self._unused_seed = None
        self._tally.begin(observation[None], np.ones(1, bool))
        return observation, info

    def step(self, action: Any) -> Any:
        self.meter.count(1)
        observation, reward, terminated, truncated, info = super().step(action)
        reward = self._tally.step(action, observation[None], np.array([reward]), np.array([terminated]), 1).item()
        return observation, reward, terminated, truncated, {} if self.meter.hides_model else info


class MeteredVectorEnv(Counted, CommonLawVectorEnv):
    def __init__(self, meter: Meter, settings: Settings, num_envs: int, autoreset_mode: Any) -> None:
        if check.integer("num_envs", num_envs, 1) > meter.budget:
            raise ValueError(
                f"one step of {num_envs:,} envs is more than the whole budget of {meter.budget:,} steps. "
                "Make fewer envs, or give a larger budget"
            )
        super().__init__(num_envs, autoreset_mode, **settings.keywords())
        self.meter = meter
        self._tally = _Tally(meter, self.num_envs, settings.horizon)
        self._unused_seeds: list[int | None] = [*meter.first_seeds(self.num_envs)]
        self._restarting = np.zeros(self.num_envs, bool)  # In the next step, these slots only start a new episode.

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        self.meter.require_own_process()
        pairs = zip(self.seeds_of_slots(seed), self._unused_seeds, strict=True)
        observations, info = super().reset(seed=[_seed_in_run(self.meter, *pair) for pair in pairs], options=options)
        self._unused_seeds = [None] * self.num_envs
        chosen = self.slots_to_reset(options)
        self._restarting[chosen] = False
        self._tally.begin(observations, chosen)
        return observations, info

    def step(self, actions: Any) -> Any:
        meter = self.meter
        meter.count(self.num_envs)
        cases = self.num_envs - int(np.count_nonzero(self._restarting))
        observations, rewards, terminated, truncated, info = super().step(actions)
        if self.autoreset_mode == AutoresetMode.NEXT_STEP:
            self._restarting[:] = terminated
        rewards = self._tally.step(actions, observations, rewards, terminated, cases)
        return observations, rewards, terminated, truncated, _without_truth(info) if meter.hides_model else info

    @property
    def latest_noise(self) -> Floats:
        self.meter.before_use_of_model("latest_noise")
        return super().latest_noise


def _without_truth(info: dict[str, Any]) -> dict[str, Any]:
    """What a Gymnasium vector env gives for slots whose own ``info`` is empty."""
    if "final_obs" not in info:
        return {}
    return {key: info[key] for key in _KEPT_WITHOUT_THE_TRUTH} | {"final_info": {}}


def _seed_in_run(meter: Meter, asked: int | None, unused: int | None) -> int | None:
    return unused if asked is None else meter.env_seed(check.integer("seed", asked, 0))

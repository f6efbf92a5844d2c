"""Stable-Baselines3's ``VecEnv``, over the native vector env."""

import copy
import time
from contextlib import suppress
from typing import Any, cast

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from commonlaw_gym.settings import Settings, settings_of, settings_of_slots
from commonlaw_gym.spaces import INFO_KEYS, as_info
from commonlaw_gym.wrapping import layers


class NativeVecEnv(VecEnv):
    """Its slots are no objects of their own, so nothing can be set on one, and only ``render`` can be called."""

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise AttributeError(f"cannot set {attr_name!r}: the slots share frozen settings, so make a new env instead")

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        if method_name != "render":
            raise AttributeError(f"cannot call {method_name!r} on single slots; only 'render' is allowed")
        frames = self.get_images()
        return [frames[i] for i in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        """SB3's ``evaluate_policy`` takes the true return from ``info["episode"]`` only under a ``Monitor``."""
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]


class CommonLawVecEnv(NativeVecEnv):
    """Adapts a CommonLaw vector env, wrapped or not and in any autoreset mode.

    An episode's last info has ``terminal_observation`` and, as under SB3's ``Monitor``, ``episode``. Where it also has
    ``regret``, as it does unless the episode was cut short, that return is the true one even if the reward is shaped.

    Args:
        env: the vector env.
        step_info: whether to copy each step's info into a dict for each env. SB3 does not read it.
    """

    settings: Settings

    def __init__(self, env: VectorEnv[Any, Any, Any], step_info: bool = True) -> None:
        slots = settings_of_slots(env)
        self._slot_settings = slots if len(slots) > 1 else slots * env.num_envs
        with suppress(ValueError):  # Slots that differ have no settings in common.
            self.settings = settings_of(env)
        self.env = env
        self._step_info = step_info
        self._start = time.time()
        self._steps = 0
        self._first_steps = np.zeros(env.num_envs, np.int64)
        self._returns = np.zeros(env.num_envs)
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)

    def reset(self) -> np.ndarray:
        options = self._options[0]
        if any(own != options for own in self._options):
            raise ValueError(
                f"the slots of a vector are reset together, so they take the same options: got {self._options}"
            )
        observations, _ = self.env.reset(seed=cast(Any, self._seeds), options=options or None)
        self._returns[:] = 0.0
        self._first_steps[:] = self._steps
        self._reset_seeds()
        self._reset_options()
        return copy.copy(observations)

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, info = self.env.step(self._actions)
        infos = self._split(info) if self._step_info else [{} for _ in range(self.num_envs)]
        self._returns += self._true_rewards(rewards, info)
        self._steps += 1
        ended = terminated | truncated
        if ended.any():
            has_restarted = info.get("_final_obs", np.zeros(self.num_envs, bool))
            finals = self._split(info.get("final_info", {}))
            unfinished = self._split(info)
            for i in np.flatnonzero(ended).tolist():
                last = finals[i] if has_restarted[i] else unfinished[i]
                last["terminal_observation"] = info["final_obs"][i] if has_restarted[i] else observations[i].copy()
                last["TimeLimit.truncated"] = bool(truncated[i] and not terminated[i])
                last["episode"] = self._end_episode(i, last.get("regret"))
                infos[i] = last
            if (waiting := ended & ~has_restarted).any():
                observations = self.env.reset(options={"reset_mask": waiting})[0]
        # SB3 keeps observations across steps, and a vector that was made with copy=False writes over them.
        return copy.copy(observations), rewards.astype(np.float32), ended, infos

    def _true_rewards(self, rewards: Any, info: dict[str, Any]) -> Any:
        """They matter only to an episode that is cut short. A whole one takes its return from its regret."""
        return rewards

    def _split(self, info: dict[str, Any]) -> list[dict[str, Any]]:
        """A dict for each slot. This is most of a step's time."""
        if all(key in info for key in INFO_KEYS):
            infos = list(map(as_info, *(info[key].tolist() for key in INFO_KEYS)))
        else:
            infos = [{} for _ in range(self.num_envs)]
        for own in infos:
            own["TimeLimit.truncated"] = False
        for key in ("group", "regret"):
            for i in np.flatnonzero(info[f"_{key}"]) if key in info else ():
                infos[i][key] = info[key][i].item()
        return infos

    def _end_episode(self, i: int, regret: float | None) -> dict[str, Any]:
        settings = self._slot_settings[i]
        episode = {"r": round(float(self._returns[i]), 6), "l": int(self._steps - self._first_steps[i])}
        if regret is not None:
            episode = {"r": -(regret * settings.horizon + settings.offline_loss), "l": settings.horizon}
        self._returns[i] = 0.0
        self._first_steps[i] = self._steps
        return episode | {"t": time.time() - self._start}

    def close(self) -> None:
        self.env.close()

    def get_images(self) -> list[Any]:
        return list(self.env.render() or [None] * self.num_envs)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """The outermost wrapper that has the attribute gives it."""
        name = f"single_{attr_name}" if attr_name in ("observation_space", "action_space") else attr_name
        inner: Any = self.env.unwrapped
        wrappers = [each for each, _ in layers(self.env) if isinstance(each, VectorWrapper)]
        owner = next((each for each in (*wrappers, inner) if hasattr(each, name)), inner)
        if hasattr(owner, name) or not hasattr(inner, "get_attr"):
            values = [getattr(owner, name)] * self.num_envs
        else:  # A vector of single envs asks each of them.
            values = inner.get_attr(name)
        return [values[i] for i in self._get_indices(indices)]

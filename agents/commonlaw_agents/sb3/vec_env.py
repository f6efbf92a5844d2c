"""An SB3 ``VecEnv`` over the native vector env."""

import time
from typing import Any, cast

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from commonlaw_gym import VectorScaleFreeObservation, VectorShapedReward
from commonlaw_gym.common import checks as check
from commonlaw_gym.settings import settings_of


class CommonLawVecEnv(VecEnv):
    """Adapts a CommonLaw vector env in same-step autoreset mode, wrapped or not.

    An episode's last info has ``terminal_observation``, ``regret`` and, as under SB3's ``Monitor``, ``episode``,
    whose return is the true one even if the reward is shaped.

    Args:
        step_info: whether to copy each step's info into a dict for each env. SB3 does not read it.
    """

    def __init__(self, env: VectorEnv[Any, Any, Any], step_info: bool = True) -> None:
        self.settings = settings_of(env)
        if (mode := env.metadata.get("autoreset_mode")) != AutoresetMode.SAME_STEP:
            raise ValueError(f"SB3 needs a vector env with autoreset_mode='SameStep', got {mode}")
        self.env, self._step_info, self._start = env, step_info, time.time()
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)

    def reset(self) -> np.ndarray:
        observations, _ = self.env.reset(seed=cast(Any, self._seeds))
        self._reset_seeds()
        self._reset_options()  # The env takes none.
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, _, info = self.env.step(self._actions)
        infos = _split(info) if self._step_info and "award" in info else [{} for _ in range(self.num_envs)]
        if "final_info" in info:
            final, settings = _split(info["final_info"]), self.settings
            for i in np.flatnonzero(ended):
                regret = float(info["final_info"]["regret"][i])
                loss = regret * settings.horizon + settings.offline_loss
                episode = {"r": -loss, "l": settings.horizon, "t": time.time() - self._start}
                infos[i] = {
                    **final[i],
                    "regret": regret,
                    "episode": episode,
                    "terminal_observation": info["final_obs"][i],
                }
        return observations, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        self.env.close()

    def get_images(self) -> list[Any]:
        return list(self.env.render() or [None] * self.num_envs)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        name = f"single_{attr_name}" if attr_name in ("observation_space", "action_space") else attr_name
        value = getattr(self.env.unwrapped, name)
        return [value for _ in self._get_indices(indices)]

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


def _split(info: dict[str, Any]) -> list[dict[str, Any]]:
    keys = ("went_to_court", "compelled", "subsidy", "court_cost", "settlement", "award", "true_award", "squared_error")
    # A literal is twice as fast as dict(zip(...)), and this is most of a step's time.
    infos = [
        {
            "went_to_court": in_court, "compelled": compelled, "subsidy": subsidy, "court_cost": cost,
            "settlement": settlement, "award": award, "true_award": truth, "squared_error": error,
            "TimeLimit.truncated": False,
        }
        for in_court, compelled, subsidy, cost, settlement, award, truth, error in zip(
            *(info[key].tolist() for key in keys), strict=True
        )
    ]  # fmt: skip
    for each, group in zip(infos, info.get("group", ()), strict=False):
        each["group"] = int(group)
    return infos


def make_vec_env(
    env_id: str = "CommonLaw-v0",
    n_envs: int = 64,
    seed: int | None = None,
    shaping: str | None = None,
    *,
    scale_free: bool = False,
    **settings: Any,
) -> CommonLawVecEnv:
    """A fast stand-in for SB3's ``make_vec_env``.

    Args:
        shaping: the ``forecast`` of ``VectorShapedReward``.
        scale_free: whether to observe through ``VectorScaleFreeObservation``.
    """
    env = gym.make_vec(env_id, n_envs, autoreset_mode=AutoresetMode.SAME_STEP, **settings)
    shaped = env if shaping is None else VectorShapedReward(env, shaping)
    adapted = CommonLawVecEnv(VectorScaleFreeObservation(shaped) if check.flag("scale_free", scale_free) else shaped)
    if seed is not None:
        adapted.seed(seed)
    return adapted

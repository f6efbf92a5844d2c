"""An opt-in form of ``info`` for dataset recorders."""

from typing import Any, SupportsFloat

import gymnasium as gym

from commonlaw_gym.settings import settings_of
from commonlaw_gym.spaces import INFO_KEYS


class FixedInfoKeys(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Gives ``info`` the same keys at a reset and at every step, as Minari's ``record_infos=True`` needs.

    An entry that the env leaves out is zero or False: all of them at a reset, and ``regret`` until the last step.

    Args:
        env: a single CommonLaw env.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        self._blank = dict.fromkeys([*INFO_KEYS, "regret"], 0.0) | {"went_to_court": False, "compelled": False}
        if settings_of(env).cases.group_names:
            self._blank["group"] = 0

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        return observation, {**self._blank, **info}

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        return observation, reward, terminated, truncated, {**self._blank, **info}

"""The wrappers that show an env in the scale-free view. ``scale_free/view.py`` defines its entries."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv, VectorObservationWrapper
from gymnasium.vector.utils import batch_space

from commonlaw_gym.common.arrays import Observations
from commonlaw_gym.oversight import ask_to_use_model
from commonlaw_gym.scale_free.view import ScaleFreeView
from commonlaw_gym.settings import settings_of
from commonlaw_gym.spaces import are_own_observations
from commonlaw_gym.wrapping import observation_wrapper


def _view_of(env: Any) -> ScaleFreeView:
    ask_to_use_model("the scale-free view")
    if wrapper := observation_wrapper(env):
        _refuse(wrapper)
    return ScaleFreeView(settings_of(env))


def _require_own(view: ScaleFreeView, observations: Any) -> None:
    """A wrapper of the user's own making shows only in what it returns."""
    if not are_own_observations(np.atleast_2d(observations), view.settings):
        _refuse("a wrapper that changes the observations")


def _refuse(wrapper: str) -> None:
    raise ValueError(
        f"the scale-free view needs the env's own observations, but the env is inside {wrapper}. "
        "Apply the view first, and other observation wrappers outside it"
    )


class ScaleFreeObservation(gym.ObservationWrapper[Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Shows a single env as logarithms of ratios that mean the same at every horizon, cost and noise level.

    ``observation_names`` names the entries, which ``view.py`` explains. They need no further normalisation.
    Apply any reward shaping first.

    Args:
        env: a single CommonLaw env.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.ObservationWrapper.__init__(self, env)
        self._view = _view_of(env)
        self.observation_names = self._view.names
        self.observation_space = self._view.space

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        _require_own(self._view, observation)
        return self._view(observation), info

    def step(self, action: Any) -> tuple[Observations, Any, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        return self._view.of_batch(observation[None])[0], reward, terminated, truncated, info

    def observation(self, observation: Any) -> Observations:
        """Return the view.

        Args:
            observation: one of the env's own observations, or a batch.
        """
        return self._view(observation)


class VectorScaleFreeObservation(VectorObservationWrapper):
    """:class:`ScaleFreeObservation` for a vector env, in any autoreset mode.

    Args:
        env: a CommonLaw vector env, whose slots have the same settings.
    """

    def __init__(self, env: VectorEnv[Any, Any, Any]) -> None:
        # The base class would refuse same-step mode, whose final observations `step` converts here.
        gym.vector.VectorWrapper.__init__(self, env)
        self._view = _view_of(env)
        self.observation_names = self._view.names
        self.single_observation_space = self._view.space
        self.observation_space = batch_space(self._view.space, env.num_envs)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Observations, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        _require_own(self._view, observations)
        return self._view(observations), info

    def step(self, actions: Any) -> tuple[Observations, Any, Any, Any, dict[str, Any]]:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        if not isinstance(info, dict) or "final_obs" in info:
            self._view_final_observations(info)
        return self._view.of_batch(observations), rewards, terminated, truncated, info

    def _view_final_observations(self, info: Any) -> None:
        """Under ``DictInfoToList``, ``info`` is a list with a dict for each slot."""
        if isinstance(info, dict):
            for i in np.flatnonzero(info["_final_obs"]):
                info["final_obs"][i] = self._view(info["final_obs"][i])
        else:
            for own in info:
                if own.get("final_obs") is not None:
                    own["final_obs"] = self._view(own["final_obs"])

    def observations(self, observations: Any) -> Observations:
        """Return the views.

        Args:
            observations: a batch of the env's own observations.
        """
        return self._view(observations)

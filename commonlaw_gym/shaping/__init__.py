"""Opt-in reward shaping, which pays for a ruling's future benefit when the ruling is made.

Write R for the *risk*: the squared error that the rulings so far imply for an average case,
``σ²·E[x̃ᵀ(XᵀX + (σ/α)²I)⁻¹x̃]``. The shaped reward makes two changes to the true one:

1. It charges R in place of the award's realised squared error.
2. It adds the fall in a forecast of the loss still to come, which is 0 at the end of an episode.

The second is potential-based (Ng, Harada and Russell, 1999): it moves every policy's undiscounted
return by the same constant. The first removes noise. It keeps the expected loss only as far as R is the
learner's real error, so it ignores clipping and bias. The forecast ``"real-error"`` allows for both, though it
overstates the error while there are fewer rulings than coefficients. To keep out noise that no policy could foresee, it
does not charge the jump when a docket shifts, and with the horizon hidden it always forecasts 2t more cases.
"""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NoReturn, SupportsFloat

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper

from commonlaw_gym.common import checks as check
from commonlaw_gym.common.arrays import Floats
from commonlaw_gym.common.jit import BindsLazily, bind, pin
from commonlaw_gym.oversight import ask_to_use_model
from commonlaw_gym.scope import FIXED_LAW
from commonlaw_gym.settings import settings_of
from commonlaw_gym.shaping.step import advance, build_shaping
from commonlaw_gym.spaces import INFO_KEYS, are_own_observations, loss_of
from commonlaw_gym.wrapping import observation_wrapper, reward_wrapper

FORECASTS = ("frozen", "top-up", "real-error")
SCOPE = FIXED_LAW


class _Shaper(BindsLazily):
    """Checks what the env returns, and hands it to the compiled step."""

    def __init__(self, env: Any, slots: int, forecast: str) -> None:
        self.settings = settings_of(env)
        ask_to_use_model("reward shaping")
        SCOPE.require(self.settings, "reward shaping does not know the learner's error under these settings")
        if inside := observation_wrapper(env) or reward_wrapper(env, ShapedReward, VectorShapedReward):
            _refuse_wrapper(inside)
        self.state = build_shaping(self.settings, slots, check.choice("forecast", forecast, FORECASTS))
        self._rewards_are_checked = False

    @cached_property
    def _advance(self) -> Callable[[bool], None]:
        pinned = pin(self.state)
        return partial(bind(advance, pinned, True), pinned)

    def start(self, observations: Any) -> None:
        """Note the observations of a reset. A wrapper of the user's own making shows only in what it returns."""
        if not are_own_observations(np.atleast_2d(observations), self.settings):
            _refuse_wrapper("a wrapper that changes the observations")
        self.state.step.observations[...] = observations
        self._advance(False)
        self._rewards_are_checked = False

    def shape(self, observations: Any, rewards: Any, info: dict[str, Any]) -> Floats:
        """Return the shaped rewards, in an array that the next step overwrites."""
        if "final_info" in info or "award" not in info:
            info = _with_every_slot(info)
        if not self._rewards_are_checked:
            self._check_rewards(rewards, info)
        step = self.state.step
        step.observations[...] = observations
        step.rewards[...] = rewards
        step.squared_errors[...] = info["squared_error"]
        step.went_to_court[...] = info["went_to_court"]
        step.court_costs[...] = info["court_cost"]
        self._advance(True)
        return step.rewards

    def _check_rewards(self, rewards: Any, info: dict[str, Any]) -> None:
        """Compare the first rewards after a reset with the loss that the env reports. A score may withhold both."""
        if not np.isnan(rewards).all() and not np.allclose(rewards, -loss_of(info, self.settings), rtol=1e-5, atol=0):
            _refuse_wrapper("a wrapper that changes the rewards")
        self._rewards_are_checked = True


def _with_every_slot(info: dict[str, Any]) -> dict[str, Any]:
    """A slot's entry is in ``info`` or, after a same-step reset, in ``final_info``. The other has zero or nothing."""
    final = info.get("final_info", {})
    return {key: info.get(key, 0) + final.get(key, 0) for key in INFO_KEYS}


def _refuse_wrapper(wrapper: str) -> NoReturn:
    raise ValueError(
        f"reward shaping needs the env's own observations and rewards, but the env is inside {wrapper}. "
        "Apply the shaping first, and other wrappers outside it"
    )


class ShapedReward(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Shapes the reward of a single env. Apply it before any wrapper that changes observations or rewards.

    Args:
        env: a single CommonLaw env.
        forecast: ``"frozen"`` forecasts R for each case left, so a ruling earns about
            ``(fall in R)·(cases left) − c``. ``"top-up"`` also lets the forecast buy more rulings at the mean
            cost, which keeps the first rulings' rewards on the scale of the costs. ``"real-error"`` tops up likewise,
            but replaces R by the error to expect after clipping, with the bias that the heard cases' costs imply.
    """

    def __init__(self, env: gym.Env[Any, Any], forecast: str = "frozen") -> None:
        gym.utils.RecordConstructorArgs.__init__(self, forecast=forecast)
        gym.Wrapper.__init__(self, env)
        self._shaper = _Shaper(env, 1, forecast)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._shaper.start(observation)
        return observation, info

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        return observation, self._shaper.shape(observation, reward, info).item(), terminated, truncated, info


class VectorShapedReward(VectorWrapper):
    """:class:`ShapedReward` for a vector env, in any autoreset mode.

    Args:
        env: a CommonLaw vector env, whose slots have the same settings.
        forecast: as for :class:`ShapedReward`.
    """

    def __init__(self, env: VectorEnv[Any, Any, Any], forecast: str = "frozen") -> None:
        super().__init__(env)
        self._shaper = _Shaper(env, env.num_envs, forecast)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        self._shaper.start(observations)
        return observations, info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        return observations, self._shaper.shape(observations, rewards, info).copy(), terminated, truncated, info

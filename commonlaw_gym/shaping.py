"""Opt-in reward shaping, which pays for a ruling's future benefit when the ruling is made.

Write R for the *risk*: the squared error that the rulings so far imply for an average case,
``σ²·E[x̃ᵀ(XᵀX + (σ/α)²I)⁻¹x̃]``. The shaped reward makes two changes to the true one:

1. It charges R in place of the award's realised squared error.
2. It adds the fall in a forecast of the loss still to come, which is 0 at the end of an episode.

The second is potential-based (Ng, Harada and Russell, 1999): it moves every policy's undiscounted
return by the same constant. The first removes noise. It keeps the expected loss only as far as R is the
learner's real error, so it ignores clipping and bias. The forecast ``"real-error"`` allows for both. Always score
with the env's own reward.
"""

from typing import Any, NoReturn, SupportsFloat

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper

from commonlaw_gym.common import checks as check
from commonlaw_gym.common.arrays import Floats
from commonlaw_gym.risk import RealError, Risk
from commonlaw_gym.settings import settings_of
from commonlaw_gym.spaces import are_own_observations, decode_observation
from commonlaw_gym.wrapping import observation_wrapper, reward_wrapper

FORECASTS = ("frozen", "top-up", "real-error")


class _Shaper:
    """Follows the rulings of some slots and computes their shaped rewards."""

    def __init__(self, env: Any, slots: int, forecast: str) -> None:
        settings = settings_of(env)
        if inside := observation_wrapper(env) or reward_wrapper(env, ShapedReward, VectorShapedReward):
            _refuse_wrapper(inside)
        self.settings, self.forecast = settings, check.choice("forecast", forecast, FORECASTS)
        self.law = (RealError if forecast == "real-error" else Risk)(settings, slots)
        self.left, self.case = np.zeros(slots), np.ones((slots, settings.n_features + 1))
        self.to_come, self.rewards_are_checked = np.zeros(slots), False

    def start(self, observations: Any) -> None:
        """Note the observations of a reset. A wrapper of the user's own making shows only in what it returns."""
        if not are_own_observations(np.atleast_2d(observations), self.settings):
            _refuse_wrapper("a wrapper that changes the observations")
        self.see(observations)
        self.rewards_are_checked = False

    def check_rewards(self, rewards: Any, info: dict[str, Any]) -> None:
        """Compare the first rewards after a reset with the loss that the env reports."""
        self.rewards_are_checked, settings = True, self.settings
        error, in_court, cost, subsidy, compelled = (
            _entry(info, key) for key in ("squared_error", "went_to_court", "court_cost", "subsidy", "compelled")
        )
        loss = error + in_court * (cost + settings.subsidy_weight * subsidy + settings.compulsion_penalty * compelled)
        if not np.allclose(rewards, -loss, rtol=1e-5, atol=0):
            _refuse_wrapper("a wrapper that changes the rewards")

    def see(self, observations: Any) -> None:
        """Note each slot's next case, and start afresh where it is the first of an episode."""
        seen = decode_observation(observations, self.settings)
        self.case[:, :-1], self.left[:] = seen.features, self.settings.horizon - seen.elapsed
        if len(fresh := np.flatnonzero(self.left == self.settings.horizon)):
            self.law.forget(fresh)
        if self.law.meet(self.case) or len(fresh):
            self.to_come = self._forecast(self.left)

    def _forecast(self, left: Floats) -> Floats:
        if self.forecast == "real-error" and not self.settings.observe_horizon:
            # A forecast that knew the horizon would be noise to a policy that does not. So 2t cases are always left.
            left = 2 * (self.settings.horizon - left + 1)
        return self.law.frozen(left) if self.forecast == "frozen" else self.law.topped_up(left)

    def shape(self, rewards: Floats, info: dict[str, Any]) -> Floats:
        if not self.rewards_are_checked:
            self.check_rewards(rewards, info)
        if len(heard := np.flatnonzero(_entry(info, "went_to_court"))):
            self.law.hear(heard, self.case[heard], np.atleast_1d(_entry(info, "court_cost"))[heard])
        before, self.to_come = self.to_come, self._forecast(np.maximum(self.left - 1, 0))
        shaped = rewards + _entry(info, "squared_error") - self.law.error + before - self.to_come
        return np.where(self.left > 0, shaped, 0.0)


def _entry(info: dict[str, Any], key: str) -> Any:
    """A slot's entry is in ``info`` or, after a same-step reset, in ``final_info``. The other has zero or nothing."""
    return info.get(key, 0) + info["final_info"].get(key, 0) if "final_info" in info else info.get(key, 0)


def _refuse_wrapper(wrapper: str) -> NoReturn:
    raise ValueError(
        f"reward shaping needs the env's own observations and rewards, but the env is inside {wrapper}. "
        "Apply the shaping first, and other wrappers outside it"
    )


class ShapedReward(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Shapes the reward of a single env. Apply it before any wrapper that changes observations or rewards.

    Args:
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
        shaped = self._shaper.shape(np.array([reward]), info)
        self._shaper.see(observation)
        return observation, float(shaped[0]), terminated, truncated, info


class VectorShapedReward(VectorWrapper):
    """:class:`ShapedReward` for a vector env, in any autoreset mode."""

    def __init__(self, env: VectorEnv[Any, Any, Any], forecast: str = "frozen") -> None:
        super().__init__(env)
        self._shaper = _Shaper(env, env.num_envs, forecast)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        self._shaper.start(observations)
        return observations, info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        shaped = self._shaper.shape(rewards, info)
        self._shaper.see(observations)
        return observations, shaped, terminated, truncated, info

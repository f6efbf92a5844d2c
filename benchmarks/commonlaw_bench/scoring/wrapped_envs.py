"""Playing single envs under a user's wrappers, while scoring what the court itself did.

Wrappers may change rewards and ``info``, drop the seed, or take several steps at once. So a tap sits under them all:
it fixes the docket, and keeps each case's true outcome. Unless the wrappers are known to show the truth, the tap also
keeps it from them, so that no step of a scored episode can leak it.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import utils

from commonlaw_agents import Agent
from commonlaw_agents.base import takes_masks
from commonlaw_bench.scoring.seeding import seeded_globals
from commonlaw_bench.scoring.user_agents import numbers_in
from commonlaw_gym import CommonLawEnv, Settings
from commonlaw_gym.common.arrays import Floats
from commonlaw_gym.common.checks import brief, warn
from commonlaw_gym.settings import MAX_HORIZON, masked
from commonlaw_gym.step_budget.guard import own_simulation
from commonlaw_gym.wrapper_parts.inspection import layers

Wrap = Callable[[Any], Any]

SHOWS_TRUTH = "its wrapper's observations depend on rewards or info, which hold the true awards"


@dataclass(frozen=True)
class Wrapped:
    """An agent with the wrappers that it expects. A challenge's ``train`` may return one, and any score takes one.

    Args:
        agent: anything that ``evaluate`` takes.
        wrap: a function from a single env to that env in the wrappers. Leave out ``VecNormalize``, whose statistics
            a model applies itself.
    """

    agent: Any
    wrap: Wrap

    def __post_init__(self) -> None:
        if not callable(self.wrap):
            raise ValueError(f"wrap must be a function from a single env to a wrapped one, got {brief(self.wrap)}")
        if isinstance(self.agent, Wrapped):
            raise ValueError("this agent is Wrapped already: apply all its wrappers in one function")


def apply_wrap(wrap: Wrap | None, env: gym.Env[Any, Any]) -> Any:
    if wrap is None:
        return env
    try:
        wrapped = wrap(env)
    except TypeError as error:
        raise ValueError(f"wrap must be a function from a single env to a wrapped one: {error}") from error
    if not isinstance(wrapped, gym.Env) or wrapped.unwrapped is not env.unwrapped:
        raise ValueError(f"wrap must return the env that it is given, in Gymnasium wrappers; got {brief(wrapped)}")
    return wrapped


def warn_of_wrappers(agent: Agent, env: Any) -> None:
    """Say where an agent may not get what it got in training, though that cannot be known."""
    if any(isinstance(each, gym.wrappers.NormalizeObservation) and each.update_running_mean for each, _ in layers(env)):
        warn(
            "NormalizeObservation starts every scored episode without statistics, so a trained agent does not get the "
            "inputs of its training. In wrap, set its obs_rms to the trained one, and update_running_mean to False"
        )
    if takes_masks(agent) and not env.has_wrapper_attr("action_masks"):
        warn(
            "this agent takes action masks, and is scored without. If it was trained with them, "
            "give a wrapper that has their method action_masks"
        )


def masks_for(agent: Agent, envs: Sequence[Any]) -> dict[str, Any]:
    """The further keywords of ``predict``: each env's action mask, if the wrappers give one and the agent takes it."""
    if not (getattr(agent, "takes_masks", False) and envs[0].has_wrapper_attr("action_masks")):
        return {}
    return {"action_masks": np.stack([env.get_wrapper_attr("action_masks")() for env in envs])}


def shown_settings(settings: Settings) -> Settings:
    """What an agent and its wrappers are told. They must show neither a hidden horizon nor `follows_law`."""
    return masked(settings if settings.observe_horizon else replace(settings, horizon=MAX_HORIZON))


class _Tap(CommonLawEnv):
    """Plays one episode of one seed, whatever the wrappers above it ask for."""

    def __init__(self, settings: Settings, seed: int) -> None:
        super().__init__(**settings.keywords())
        self._settings = shown_settings(settings)
        self._seed = seed
        self.decided = 0
        self.infos: deque[dict[str, Any]] = deque()

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        if self.decided:
            raise ValueError("a wrapper reset the env after its episode had begun; a score needs whole episodes")
        return super().reset(seed=self._seed)

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = super().step(action)
        self.decided += 1
        self.infos.append(dict(info))
        return observation, reward, terminated, truncated, info


class _BlindTap(_Tap):
    """It gives the true observations. The reward and every amount in ``info`` are ``blank``, and the rest is 0."""

    def __init__(self, settings: Settings, seed: int, blank: float) -> None:
        super().__init__(settings, seed)
        self._blank = blank

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        observation, _, terminated, truncated, info = super().step(action)
        info = {key: self._blank if isinstance(value, float) else type(value)() for key, value in info.items()}
        return observation, self._blank, terminated, truncated, info


@own_simulation()
def blank_for(wrap: Wrap, settings: Settings) -> float | None:
    """What these wrappers can be given in place of rewards and ``info``; None if their observations depend on those.

    One whole episode is played with the truth and without. Wrappers that draw random numbers of their own never
    repeat themselves, so a NaN must show where the truth would go. Those that refuse a NaN get 0.
    """
    honest, again = (_observe(wrap, _Tap(settings, 0), settings.horizon) for _ in range(2))
    for blank in (math.nan, 0.0):
        with suppress(ValueError, ArithmeticError, LookupError, AssertionError):
            blind = _observe(wrap, _BlindTap(settings, 0, blank), settings.horizon)
            if np.array_equal(honest, again, equal_nan=True):
                return blank if np.array_equal(honest, blind, equal_nan=True) else None
            return None if np.isnan(blind).any() else blank
    return None


def _observe(wrap: Wrap, tap: _Tap, horizon: int) -> Floats:
    """Every number that is observed in an episode, under seeded random actions."""
    with seeded_globals(0):
        env = apply_wrap(wrap, tap)
        env.action_space.seed(0)
        observations = [numbers_in(env.reset(seed=0)[0])]
        while tap.decided < horizon:
            observations.append(numbers_in(_step(env, tap, env.action_space.sample(), horizon)))
            tap.infos.clear()
    return np.concatenate(observations)


def play_wrapped(
    agent: Agent, wrap: Wrap, settings: Settings, seeds: range, deterministic: bool, blank: float | None
) -> Iterator[dict[str, Any]]:
    """Yield each case's ``info`` for all the seeds, as a vector env would."""
    taps = [_Tap(settings, seed) if blank is None else _BlindTap(settings, seed, blank) for seed in seeds]
    envs = [apply_wrap(wrap, tap) for tap in taps]
    for env, seed in zip(envs, seeds, strict=True):
        env.action_space.seed(seed)
    observations = [env.reset(seed=seed)[0] for env, seed in zip(envs, seeds, strict=True)]
    space = envs[0].observation_space
    action_space = utils.batch_space(envs[0].action_space, len(envs))
    state = None
    starts = np.ones(len(envs), bool)
    for _ in range(settings.horizon):
        while not all(tap.infos for tap in taps):
            room: Any = utils.create_empty_array(space, len(envs))
            batch = utils.concatenate(space, observations, room)
            if blank is not None and np.isnan(numbers_in(batch)).any():
                raise ValueError(f"the agent cannot be scored, since at case {taps[0].decided + 1:,} {SHOWS_TRUTH}")
            actions, state = agent.predict(batch, state, starts, deterministic, **masks_for(agent, envs))
            starts = np.zeros(len(envs), bool)
            for i, action in enumerate(utils.iterate(action_space, actions)):
                if taps[i].decided < settings.horizon:
                    observations[i] = _step(envs[i], taps[i], action, settings.horizon)
        infos = [tap.infos.popleft() for tap in taps]
        yield {key: np.array([info[key] for info in infos]) for key in infos[0]}


def _step(env: Any, tap: _Tap, action: Any, horizon: int) -> Any:
    observation, _, terminated, truncated, _ = env.step(action)
    if (terminated or truncated) and tap.decided < horizon:
        raise ValueError(
            f"a wrapper ended the episode after {tap.decided:,} of {horizon:,} cases. "
            f"For shorter episodes, set horizon={tap.decided} instead"
        )
    return observation

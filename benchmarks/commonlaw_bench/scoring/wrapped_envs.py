"""Playing single envs under a user's wrappers, while scoring what the court itself did.

Wrappers may change rewards and ``info``, drop the seed, or take several steps at once. So a tap sits under them all:
it fixes the docket, and keeps each case's true outcome. On a task, the tap also keeps the truth from the wrappers.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import utils

from commonlaw_agents import Agent
from commonlaw_agents.base import takes_masks
from commonlaw_bench.scoring.user_agents import numbers_in
from commonlaw_gym import CommonLawEnv, Settings
from commonlaw_gym.common.checks import brief, flag
from commonlaw_gym.components.cases import Table
from commonlaw_gym.episodes import OUTCOME, Decided
from commonlaw_gym.setting_table import MAX_HORIZON, masked
from commonlaw_gym.wrapping import layers

Wrap = Callable[[Any], Any]

_outcome_in = itemgetter(*OUTCOME)

WHEN_BOUNDS_APPLY = "bounds and optima apply only if its wrappers show it nothing of rewards or info"
_RULE_OF_TASKS = (
    "On a task, wrappers get NaN for the reward, and an info with only went_to_court, compelled and subsidy, and with "
    "court_cost, settlement and group where the observation shows them. Observations may hold no NaN. "
    "evaluate and bench give wrappers everything"
)


@dataclass(frozen=True)
class Wrapped:
    """An agent with the wrappers that it expects. A challenge's ``train`` may return one, and any score takes one.

    Args:
        agent: anything that ``evaluate`` takes.
        wrap: a function from a single env to that env in the wrappers. Leave out ``VecNormalize``, whose statistics
            a model applies itself.
        nothing_missing: states that the agent needs no further wrappers, statistics or masks. Without it, an agent is
            refused where there is a sign that it might.
    """

    agent: Any
    wrap: Wrap | None = None
    nothing_missing: bool = False

    def __post_init__(self) -> None:
        if not flag("nothing_missing", self.nothing_missing) and self.wrap is None:
            raise ValueError(
                "Wrapped needs wrap, a function from a single env to a wrapped one, or nothing_missing=True"
            )
        if self.wrap is not None and not callable(self.wrap):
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


def doubts_about(agent: Agent, env: Any) -> list[str]:
    """The signs that an agent would not get in ``env`` what it got in training."""
    doubts = list(getattr(agent, "doubts", ()))
    if any(isinstance(each, gym.wrappers.NormalizeObservation) and each.update_running_mean for each, _ in layers(env)):
        doubts.append(
            "NormalizeObservation would start every scored episode without statistics, unlike those of training. "
            "In wrap, set its obs_rms to the trained one, and update_running_mean to False"
        )
    if takes_masks(agent) and not env.has_wrapper_attr("action_masks"):
        doubts.append("this agent takes action masks, and would get none. Give a wrapper with the method action_masks")
    return doubts


def masks_for(agent: Agent, envs: Sequence[Any]) -> dict[str, Any]:
    """The further keywords of ``predict``: each env's action mask, if the wrappers give one and the agent takes it."""
    if not (getattr(agent, "takes_masks", False) and envs[0].has_wrapper_attr("action_masks")):
        return {}
    return {"action_masks": np.stack([env.get_wrapper_attr("action_masks")() for env in envs])}


def shown_settings(settings: Settings) -> Settings:
    """What an agent and its wrappers are told. They must show neither a hidden horizon nor `follows_law`."""
    return masked(settings if settings.observe_horizon else replace(settings, horizon=MAX_HORIZON))


class _SpoiltEpisode(ValueError):
    """A wrapper restarted an episode, or ended it early."""


class _Tap(CommonLawEnv):
    """Plays one episode of one seed, whatever the wrappers above it ask for."""

    def __init__(self, settings: Settings, seed: int) -> None:
        super().__init__(**settings.keywords())
        self._settings = shown_settings(settings)
        self._seed = seed
        self.decided = 0
        self.outcomes: deque[tuple[Any, ...]] = deque()

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        if self.decided:
            raise _SpoiltEpisode("a wrapper reset the env after its episode had begun; a score needs whole episodes")
        return super().reset(seed=self._seed)

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = super().step(action)
        self.decided += 1
        self.outcomes.append((info.get("group", 0), *_outcome_in(info)))
        return observation, reward, terminated, truncated, info


class _PublicTap(_Tap):
    """It gives NaN for the reward, and of ``info`` only what the agent could know anyway."""

    def __init__(self, settings: Settings, seed: int) -> None:
        super().__init__(settings, seed)
        is_shown = {
            "court_cost": settings.observe_cost,
            "settlement": settings.observe_settlement,
            # Other streams' groups follow from the features. A table's is a column that need not be among them.
            "group": bool(settings.cases.group_names) and not isinstance(settings.cases, Table),
        }
        self._public = ["went_to_court", "compelled", "subsidy", *(key for key in is_shown if is_shown[key])]

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        observation, _, terminated, truncated, info = super().step(action)
        return observation, math.nan, terminated, truncated, {key: info[key] for key in self._public}


def play_wrapped(
    agent: Agent, wrap: Wrap, settings: Settings, seeds: range, deterministic: bool, hides_truth: bool
) -> Iterator[Decided]:
    """Yield each case of all the seeds' episodes."""
    taps = [(_PublicTap if hides_truth else _Tap)(settings, seed) for seed in seeds]
    envs = [apply_wrap(wrap, tap) for tap in taps]
    for env, seed in zip(envs, seeds, strict=True):
        env.action_space.seed(seed)
        if hides_truth:
            _bypass_reward_wrappers(env)
    observations = [env.reset(seed=seed)[0] for env, seed in zip(envs, seeds, strict=True)]
    space = envs[0].observation_space
    action_space = utils.batch_space(envs[0].action_space, len(envs))
    explaining = _explaining_the_rule if hides_truth else nullcontext
    state = None
    starts = np.ones(len(envs), bool)
    for case_number in range(1, settings.horizon + 1):
        while not all(tap.outcomes for tap in taps):
            room: Any = utils.create_empty_array(space, len(envs))
            batch = utils.concatenate(space, observations, room)
            if hides_truth and np.isnan(numbers_in(batch)).any():
                raise ValueError(f"the observation of case {taps[0].decided + 1:,} holds a NaN. {_RULE_OF_TASKS}")
            with explaining():
                masks = masks_for(agent, envs)
            actions, state = agent.predict(batch, state, starts, deterministic, **masks)
            starts = np.zeros(len(envs), bool)
            with explaining():
                for i, action in enumerate(utils.iterate(action_space, actions)):
                    if taps[i].decided < settings.horizon:
                        observations[i] = _step(envs[i], taps[i], action, settings.horizon)
        yield _as_decided(case_number, [tap.outcomes.popleft() for tap in taps])


def _as_decided(case_number: int, outcomes: list[tuple[Any, ...]]) -> Decided:
    """It has no observations and no noise, which no estimator reads under wrappers."""
    rows = np.arange(len(outcomes))
    groups, went_to_court, compelled, *amounts = np.array(outcomes, float).T.copy()
    shown = np.full(len(rows), case_number), np.zeros((0, 0), np.float32), groups.astype(np.int64), np.zeros((0, 0))
    return Decided(rows, rows, *shown, went_to_court > 0, compelled > 0, *amounts)


def _bypass_reward_wrappers(env: Any) -> None:
    """They have nothing to work on, and one that rounds would fail on NaN."""
    for wrapper, _ in layers(env):
        if isinstance(wrapper, gym.RewardWrapper):
            vars(wrapper)["reward"] = float


@contextmanager
def _explaining_the_rule() -> Iterator[None]:
    try:
        yield
    except _SpoiltEpisode:
        raise
    except Exception as error:  # A wrapper can raise anything where it misses a key or meets a NaN.
        raise ValueError(f"a wrapper raised {error!r}. {_RULE_OF_TASKS}") from error


def _step(env: Any, tap: _Tap, action: Any, horizon: int) -> Any:
    observation, _, terminated, truncated, _ = env.step(action)
    if (terminated or truncated) and tap.decided < horizon:
        raise _SpoiltEpisode(
            f"a wrapper ended the episode after {tap.decided:,} of {horizon:,} cases. "
            f"For shorter episodes, set horizon={tap.decided} instead"
        )
    return observation

"""Envs that count their steps against a budget, and record the learning curve. The challenge trains on them."""

import os
import secrets
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import numpy as np

from commonlaw_gym import guard
from commonlaw_gym.common import checks as check
from commonlaw_gym.common.arrays import Floats, Mask, Observations
from commonlaw_gym.engines import Engine
from commonlaw_gym.env import CommonLawEnv
from commonlaw_gym.settings import Settings
from commonlaw_gym.vector import CommonLawVectorEnv

_POINTS_OF_THE_CURVE = 32
_LATEST_EPISODES = 512
_KEPT_ON_THE_PLAIN_TRACK = ("final_obs", "_final_obs", "_final_info")

_METERS: WeakValueDictionary[str, "Meter"] = WeakValueDictionary()


class BudgetSpent(RuntimeError):
    """A step would go past the budget."""


class Worth(NamedTuple):
    """What a ruling is worth before its cost, at case t, in an area of law that has m rulings."""

    by_state: Any  # on the axes (t − 1, area, m), for each m at which a later case could be heard
    own_gain: Any  # on the axes (area, m). At any larger m, a ruling saves this much on its own case,
    later_gain: Any  # and this much on each later case of its area.


class Referee(NamedTuple):
    """What is known of a task that is solved exactly. A decision's *shortfall* is V*(s) − Q*(s, a)."""

    advantage: Callable[[Observations], Floats]  # of hearing a case, for each row
    least_loss: float  # of an episode
    pays: bool  # whether minus the shortfall takes the place of the reward
    worth: Callable[[], "Worth"]  # the same advantages, as tables for compiled code


class Meter:
    """What all the envs of one training run share. A copy or a pickle of an env still counts here, or refuses to step.

    Args:
        budget: the most steps, summed over slots and envs.
        is_plain: whether the envs keep the truth out of ``info``, and refuse the shaping and the view.
        seeds: the env seeds of this run. Any seed that a learner asks for is moved into them, because vectors that
            are seeded 0 and 1 would share all but one slot.
        referee: with one, the curve has whole episodes alone, each as the least loss plus its shortfalls. That has far
            less noise than the real loss, and cannot leave out rulings that were paid for earlier. The two have the
            same mean only for a policy that does not read the settlement, whose luck the referee cannot see.
    """

    def __init__(self, budget: int, is_plain: bool, seeds: range, referee: Referee | None = None) -> None:
        self.budget = budget
        self.referee = referee
        self.is_plain = is_plain
        self.steps = 0
        self.declared_steps = 0  # those among them that were taken on trust
        self.curve: list[tuple[int, float]] = []  # steps, and the loss per case since the point before
        self.process: int | None = os.getpid()
        self._episodes: deque[tuple[int, float]] = deque(maxlen=_LATEST_EPISODES)  # steps, and the loss per case
        self._seeds = seeds
        self._slots = 0
        self._cases = 0
        self._loss = 0.0
        self._is_closed = False
        self._lock = threading.Lock()
        self._key = secrets.token_hex()
        _METERS[self._key] = self
        self._plan_next_point()

    def __reduce__(self) -> tuple[Any, ...]:
        return _find_meter, (self._key, self.budget, self.is_plain, self._seeds)

    @contextmanager
    def guarding(self) -> Iterator[None]:
        """Let no other env be stepped."""
        with guard.guarding(self.is_plain):
            Engine.ask_the_guard_again()
            yield

    def close(self) -> None:
        """End the training."""
        self.record_point()
        self._is_closed = True
        guard.end_training()

    def add(self, engine: Engine) -> None:
        """Until a learner seeds them, the slots get seeds from the far end of the range."""
        self.require_own_process()
        with self._lock:
            first = self._slots
            self._slots += engine.size
        engine.is_metered = True
        engine.seed([self.env_seed(-1 - first - i) for i in range(engine.size)], np.ones(engine.size, bool))

    def env_seed(self, seed: int) -> int:
        return self._seeds[seed % len(self._seeds)]

    def count(self, steps: int) -> None:
        """Call it before each step."""
        self.require_own_process()
        if self._is_closed:
            raise ValueError(guard.SCORING)
        with self._lock:
            if self.steps + steps > self._next_point:
                self.record_point()
            if self.steps + steps > self.budget:
                raise BudgetSpent(
                    f"the budget of {self.budget:,} steps is spent: {self.steps:,} are used, and this would take "
                    f"{steps:,} more. Train for task.budget steps, rounded down to whole rollouts. Every env counts, "
                    "so leave room for evaluation envs, such as that of an EvalCallback"
                )
            self.steps += steps

    def declare(self, steps: int) -> None:
        """Charge steps that will run in compiled code, where they cannot be counted."""
        self.count(steps)
        with self._lock:
            self.declared_steps += steps

    def add_loss(self, loss: float, cases: int) -> None:
        with self._lock:
            self._loss += loss
            self._cases += cases

    def add_episodes(self, losses: Floats) -> None:
        with self._lock:
            self._episodes.extend((self.steps, loss) for loss in losses.tolist())

    def latest_losses(self) -> Floats:
        """The loss per case of the latest whole episodes, as far as they ended in the last quarter of the steps."""
        return np.array([loss for steps, loss in self._episodes if steps > 0.75 * self.steps])

    def record_point(self) -> None:
        if self._cases:
            self.curve.append((self.steps, self._loss / self._cases))
        self._cases = 0
        self._loss = 0.0
        self._plan_next_point()

    def _plan_next_point(self) -> None:
        self._next_point = min(self.steps + max(self.budget // _POINTS_OF_THE_CURVE, 1), self.budget)

    def require_own_process(self) -> None:
        if os.getpid() != self.process:
            guard.refuse_other_process()


def _find_meter(key: str, budget: int, is_plain: bool, seeds: range) -> Meter:
    """Where the meter itself is gone, or in another process, one that counts for no process stands in."""
    meter = _METERS.get(key)
    if meter is None:
        meter = Meter(budget, is_plain, seeds)
        meter.process = None
    return meter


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
        self._meter.add_episodes(totals / self._horizon)


class MeteredEnv(CommonLawEnv):
    def __init__(self, meter: Meter, settings: Settings, render_mode: str | None = None) -> None:
        super().__init__(render_mode, **settings.keywords())
        self.meter = meter
        self._tally = _Tally(meter, 1, settings.horizon)
        meter.add(self._engine)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        self.meter.require_own_process()
        if seed is not None:
            seed = self.meter.env_seed(check.integer("seed", seed, 0))
        observation, info = super().reset(seed=seed, options=options)
        self._tally.begin(observation[None], np.ones(1, bool))
        return observation, info

    def step(self, action: Any) -> Any:
        self.meter.count(1)
        observation, reward, terminated, truncated, info = super().step(action)
        reward = self._tally.step(action, observation[None], np.array([reward]), np.array([terminated]), 1).item()
        return observation, reward, terminated, truncated, {} if self.meter.is_plain else info


class MeteredVectorEnv(CommonLawVectorEnv):
    def __init__(self, meter: Meter, settings: Settings, num_envs: int, autoreset_mode: Any) -> None:
        if check.integer("num_envs", num_envs, 1) > meter.budget:
            raise ValueError(
                f"one step of {num_envs:,} envs is more than the whole budget of {meter.budget:,} steps. "
                "Make fewer envs, or give a larger budget"
            )
        super().__init__(num_envs, autoreset_mode, **settings.keywords())
        self.meter = meter
        self._tally = _Tally(meter, self.num_envs, settings.horizon)
        meter.add(self._engine)

    def _parse_seeds(self, seed: Any) -> list[int | None]:
        self.meter.require_own_process()
        return [None if each is None else self.meter.env_seed(each) for each in super()._parse_seeds(seed)]

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        observations, info = super().reset(seed=seed, options=options)
        self._tally.begin(observations, self._parse_mask((options or {}).get("reset_mask")))
        return observations, info

    def step(self, actions: Any) -> Any:
        meter = self.meter
        meter.count(self.num_envs)
        cases = self.num_envs - self._ended  # A slot that only restarts decides no case.
        observations, rewards, terminated, truncated, info = super().step(actions)
        rewards = self._tally.step(actions, observations, rewards, terminated, cases)
        return observations, rewards, terminated, truncated, _without_truth(info) if meter.is_plain else info

    @property
    def latest_noise(self) -> Floats:
        refuse_on_the_plain_track("latest_noise", self)
        return super().latest_noise


def _without_truth(info: dict[str, Any]) -> dict[str, Any]:
    """What a Gymnasium vector env gives for slots whose own ``info`` is empty."""
    if "final_obs" not in info:
        return {}
    return {key: info[key] for key in _KEPT_ON_THE_PLAIN_TRACK} | {"final_info": {}}


def refuse_on_the_plain_track(what: str, env: Any = None) -> None:
    """It refuses while a job of that track runs, and at any time for one of that track's envs."""
    if guard.is_on_the_plain_track() or (env is not None and _is_plain(env)):
        raise ValueError(
            f"{what} is knowledge of the model, which the plain track rules out, as the oracle's does. Use track='open'"
        )


def _is_plain(env: Any) -> bool:
    inner = getattr(env, "unwrapped", env)
    slots = (getattr(slot, "unwrapped", slot) for slot in getattr(inner, "envs", [inner]))
    return any(isinstance(slot, MeteredEnv | MeteredVectorEnv) and slot.meter.is_plain for slot in slots)

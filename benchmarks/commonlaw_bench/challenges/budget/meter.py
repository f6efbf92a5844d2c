"""Counts the steps of one training run against its budget, and records its learning curve."""

import os
import secrets
import threading
from collections import defaultdict, deque
from collections.abc import Callable
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import numpy as np

from commonlaw_bench.theory.values import Worth
from commonlaw_gym.common.arrays import Floats, Observations
from commonlaw_gym.oversight import OTHER_PROCESS

_UNCOUNTED = (
    "during a challenge every step must count, so make envs with task.make(), task.make_vec() or task.make_jax(). "
    "That rules out gym.make, jax_env.make, and evaluate, whose episodes are those of the score"
)
_SCORING = (
    "train has returned, so its envs take no more steps. An agent may not learn, or step an env, while it is scored"
)
_POINTS_OF_THE_CURVE = 32
_LATEST_EPISODES = 512

_METERS: WeakValueDictionary[str, "Meter"] = WeakValueDictionary()


class BudgetSpent(RuntimeError):
    """A step would go past the budget."""


class Counted:
    """Marks an env whose steps are charged to a budget."""


class Referee(NamedTuple):
    """What is known of a task that is solved exactly. A decision's *shortfall* is V*(s) − Q*(s, a)."""

    advantage: Callable[[Observations], Floats]  # of hearing a case, for each row
    least_loss: float  # of an episode
    pays: bool  # whether minus the shortfall takes the place of the reward
    worth: Callable[[], Worth]  # the same advantages, as tables for compiled code


class Meter:
    """What all the envs of one training run share. A copy or a pickle of an env still counts here, or refuses to step.

    It is also the gym's overseer while the run lasts, and so refuses every other env.

    Args:
        budget: the most steps, summed over slots and envs.
        hides_model: whether the envs keep the truth out of ``info``, and refuse the shaping and the view.
        seeds: the env seeds of this run. Any seed that a learner asks for is moved into them, because vectors that
            are seeded 0 and 1 would share all but one slot.
        referee: with one, the curve has whole episodes alone, each as the least loss plus its shortfalls. That has far
            less noise than the real loss, and cannot leave out rulings that were paid for earlier. The two have the
            same mean only for a policy that does not read the settlement, whose luck the referee cannot see.
    """

    def __init__(self, budget: int, hides_model: bool, seeds: range, referee: Referee | None = None) -> None:
        self.budget = budget
        self.referee = referee
        self.hides_model = hides_model
        self.steps = 0
        self.declared_steps = 0  # those among them that were taken on trust
        self.curve: list[tuple[int, float]] = []  # steps, and the loss per case since the point before
        self.checkpoints: dict[int, float] = {}  # by steps, the ratio in a quick look
        self.seconds_of_checkpoints = 0.0
        self.process: int | None = os.getpid()
        # By horizon, the steps at which an episode ended, and its loss per case.
        self._episodes: dict[int, deque[tuple[int, float]]] = defaultdict(lambda: deque(maxlen=_LATEST_EPISODES))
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
        return _find_meter, (self._key, self.budget, self.hides_model, self._seeds, self.steps)

    def before_step(self, env: Any) -> None:
        if not isinstance(env, Counted):
            raise ValueError(_UNCOUNTED)
        if self._is_closed:
            raise ValueError(_SCORING)

    def before_use_of_model(self, what: str) -> None:
        if self.hides_model:
            raise ValueError(
                f"{what} is knowledge of the model, which the plain track rules out, as the oracle's does. "
                "Use track='open'"
            )

    def close(self) -> None:
        """End the training."""
        self.record_point()
        self._is_closed = True

    def first_seeds(self, slots: int) -> list[int]:
        """Until a learner seeds them, new slots get seeds from the far end of the range."""
        with self._lock:
            first = self._slots
            self._slots += slots
        return [self.env_seed(-1 - first - i) for i in range(slots)]

    def env_seed(self, seed: int) -> int:
        return self._seeds[seed % len(self._seeds)]

    def count(self, steps: int) -> None:
        """Call it before each step."""
        self.require_own_process()
        if self._is_closed:
            raise ValueError(_SCORING)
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

    def add_episodes(self, horizon: int, losses: Floats) -> None:
        with self._lock:
            self._episodes[horizon].extend((self.steps, loss) for loss in losses.tolist())

    def last_loss(self, horizon: int) -> float | None:
        """The mean loss per case of the latest whole episodes of this length; None if none has ended."""
        if not (episodes := self._episodes[horizon]):
            return None
        return float(np.mean([loss for steps, loss in episodes if steps > 0.9 * episodes[-1][0]]))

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
            raise ValueError(OTHER_PROCESS)


def _find_meter(key: str, budget: int, hides_model: bool, seeds: range, steps: int) -> Meter:
    """Where the meter itself is gone, or in another process, one that counts for no process stands in."""
    meter = _METERS.get(key)
    if meter is None:
        meter = Meter(budget, hides_model, seeds)
        meter.steps = steps  # A kept agent may read them, as for a rate of exploration.
        meter.process = None
    return meter

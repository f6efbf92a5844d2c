"""Envs that count their steps against a budget, and record the learning curve. The challenge trains on them."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

import numpy as np

from commonlaw_gym.common import checks as check
from commonlaw_gym.engines import ONLY_METERED, Engine
from commonlaw_gym.env import CommonLawEnv
from commonlaw_gym.settings import Settings
from commonlaw_gym.vector import CommonLawVectorEnv

_POINTS_OF_THE_CURVE = 32
_KEPT_ON_THE_PLAIN_TRACK = ("final_obs", "_final_obs")


class BudgetSpent(RuntimeError):
    """A step would go past the budget."""


class Meter:
    """What all the envs of one training run share.

    Args:
        budget: the most steps, summed over slots and envs.
        is_plain: whether the envs keep the truth out of ``info``, and refuse the shaping and the view.
        seeds: the env seeds of this run. Any seed that a learner asks for is moved into them, because vectors that
            are seeded 0 and 1 would share all but one slot.
    """

    def __init__(self, budget: int, is_plain: bool, seeds: range) -> None:
        self.budget = budget
        self.is_plain = is_plain
        self.steps = 0
        self.curve: list[tuple[int, float]] = []  # steps, and the loss per case since the point before
        self._seeds = seeds
        self._slots = 0
        self._engines: list[Engine] = []
        self._totals = np.zeros(2)
        self._process = os.getpid()
        self._plan_next_point()

    def __deepcopy__(self, memo: dict[int, Any]) -> "Meter":
        return self

    def __reduce__(self) -> NoReturn:
        self._refuse_other_process()

    def add(self, engine: Engine) -> None:
        """Until a learner seeds them, the slots get seeds from the far end of the range."""
        self.require_own_process()
        engine.is_metered = True
        engine.seed([self.env_seed(-1 - self._slots - i) for i in range(engine.size)], np.ones(engine.size, bool))
        self._slots += engine.size
        self._engines.append(engine)

    def env_seed(self, seed: int) -> int:
        return self._seeds[seed % len(self._seeds)]

    def count(self, steps: int) -> None:
        """It is called before each step, so it does next to nothing until a point of the curve is due."""
        if self.steps + steps > self._next_point:
            self.record_point()
            if self.steps + steps > self.budget:
                raise BudgetSpent(
                    f"the budget of {self.budget:,} steps is spent: {self.steps:,} are used, and this would take "
                    f"{steps:,} more. Train for task.budget steps, rounded down to whole rollouts"
                )
        self.steps += steps

    def record_point(self) -> None:
        totals = sum((engine.totals() for engine in self._engines), np.zeros(2))
        cases, loss = totals - self._totals
        if cases:
            self.curve.append((self.steps, float(loss / cases)))
        self._totals = totals
        self._plan_next_point()

    def _plan_next_point(self) -> None:
        self._next_point = min(self.steps + max(self.budget // _POINTS_OF_THE_CURVE, 1), self.budget)

    def require_own_process(self) -> None:
        if os.getpid() != self._process:
            self._refuse_other_process()

    def _refuse_other_process(self) -> NoReturn:
        raise ValueError(
            "a challenge's envs cannot move to another process, where their steps would not count. "
            "Use task.make_vec(), which is also faster"
        )


@contextmanager
def only_metered_envs() -> Iterator[None]:
    token = ONLY_METERED.set(True)
    try:
        yield
    finally:
        ONLY_METERED.reset(token)


class MeteredEnv(CommonLawEnv):
    def __init__(self, meter: Meter, settings: Settings, render_mode: str | None = None) -> None:
        super().__init__(render_mode, **settings.keywords())
        self.meter = meter
        meter.add(self._engine)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        self.meter.require_own_process()
        if seed is not None:
            seed = self.meter.env_seed(check.integer("seed", seed, 0))
        return super().reset(seed=seed, options=options)

    def step(self, action: Any) -> Any:
        self.meter.count(1)
        observation, reward, terminated, truncated, info = super().step(action)
        return observation, reward, terminated, truncated, {} if self.meter.is_plain else info


class MeteredVectorEnv(CommonLawVectorEnv):
    def __init__(self, meter: Meter, settings: Settings, num_envs: int, autoreset_mode: Any) -> None:
        super().__init__(num_envs, autoreset_mode, **settings.keywords())
        self.meter = meter
        meter.add(self._engine)

    def _parse_seeds(self, seed: Any) -> list[int | None]:
        self.meter.require_own_process()
        return [None if each is None else self.meter.env_seed(each) for each in super()._parse_seeds(seed)]

    def step(self, actions: Any) -> Any:
        meter = self.meter
        meter.count(self.num_envs)
        result = CommonLawVectorEnv.step(self, actions)
        if not meter.is_plain:
            return result
        observations, rewards, terminated, truncated, info = result
        kept = {key: info[key] for key in _KEPT_ON_THE_PLAIN_TRACK} if "final_obs" in info else {}
        return observations, rewards, terminated, truncated, kept


def refuse_on_the_plain_track(env: Any, what: str) -> None:
    inner = getattr(env, "unwrapped", env)
    for slot in getattr(inner, "envs", [inner]):
        meter = getattr(getattr(slot, "unwrapped", slot), "meter", None)
        if meter and meter.is_plain:
            raise ValueError(f"{what} is knowledge of the model, which the plain track rules out. Use track='open'")

"""What an entry's ``train`` is given."""

import time
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from commonlaw_bench.challenges.budget.counted_envs import MeteredEnv, MeteredVectorEnv
from commonlaw_bench.challenges.budget.meter import Meter
from commonlaw_bench.scoring.factories import from_object
from commonlaw_bench.suite import scores
from commonlaw_bench.suite.tasks import Task, horizons_to_train_on, middle_of
from commonlaw_gym import CommonLawEnv, CommonLawVectorEnv
from commonlaw_gym.common import checks as check
from commonlaw_gym.setting_table import MAX_HORIZON, masked
from commonlaw_gym.settings import Settings


class TrainingTask:
    """What ``train(task, seed)`` is given. All the envs that it makes share one budget.

    Attributes:
        name: the task's name.
        horizons: those that are scored. If the task hides its horizon, they are others, to train on.
        horizon: the steps in an episode of an env that is made without ``horizon=``. It is the middle one of those.
        budget: the most steps, summed over every slot of every env.
        track: ``"plain"``, ``"oracle"`` or ``"open"``.
        out: this run's own folder, for logs. It is a temporary one if the challenge has no ``out``.
    """

    def __init__(self, task: Task, track: str, meter: Meter, world: int | None = None, out: Path = Path()) -> None:
        self.name = task.name
        self.horizons = horizons_to_train_on(task)
        self.horizon = middle_of(self.horizons)
        self.budget = meter.budget
        self.track = track
        self._usual_settings = masked(task.settings(self.horizon, world))
        self.out = out
        self._meter = meter
        self._quick_ratio = partial(_quick_ratio, task, world)

    def _settings(self, horizon: int | None) -> Settings:
        """Where several horizons are scored and shown, an entry may train on any."""
        usual = self._usual_settings
        horizon = check.integer("horizon", self.horizon if horizon is None else horizon, 1, MAX_HORIZON)
        if horizon not in self.horizons and not (usual.observe_horizon and len(self.horizons) > 1):
            raise ValueError(f"on {self.name}, horizon must be among task.horizons, {self.horizons}; got {horizon}")
        return usual if horizon == self.horizon else replace(usual, horizon=horizon)

    def __repr__(self) -> str:
        return f"<task {self.name} on the {self.track} track: {self.steps:,} of {self.budget:,} steps used>"

    @property
    def steps(self) -> int:
        """The steps used so far."""
        return self._meter.steps

    def make(self, render_mode: str | None = None, *, horizon: int | None = None) -> CommonLawEnv:
        """Make a single env.

        Args:
            render_mode: as for ``gym.make``.
            horizon: by default ``task.horizon``.
        """
        return MeteredEnv(self._meter, self._settings(horizon), render_mode)

    def make_vec(
        self, num_envs: int, autoreset_mode: Any = "NextStep", *, horizon: int | None = None
    ) -> CommonLawVectorEnv:
        """Make a vector env. A call of its ``step`` counts once for each slot.

        Args:
            num_envs: the number of slots.
            autoreset_mode: "NextStep", "SameStep" or "Disabled", or Gymnasium's enum.
            horizon: by default ``task.horizon``.
        """
        return MeteredVectorEnv(self._meter, self._settings(horizon), num_envs, autoreset_mode)

    def make_jax(self, steps: int, *, horizon: int | None = None) -> tuple[Any, Any]:
        """Return ``env, params``, as ``commonlaw_gym.jax_env.make`` does. It needs the extra ``jax``.

        Args:
            steps: how many you will take in it, summed over all copies. Compiled steps cannot be counted, so these
                are charged to the budget at once, and the results say that they were declared.
            horizon: by default ``task.horizon``.
        """
        check.require_extra("jax", "jax", purpose="task.make_jax")
        from commonlaw_bench.challenges.budget.declared_env import DeclaredEnv

        steps = check.integer("the steps of make_jax", steps, 1)
        env = DeclaredEnv(self._settings(horizon), self._meter)
        self._meter.declare(steps)
        return env, env.default_params

    def checkpoint(self, agent: Any, steps: int | None = None) -> None:
        """Score the agent as it is now, on the dockets of a quick look, for the report's curve. It costs no steps.

        Args:
            agent: as ``train`` would return it. It is called, so one with a generator of its own draws from that.
            steps: how many it has learned from. An entry in JAX must say, since its steps are not counted.
        """
        if steps is None and self._meter.declared_steps:
            raise ValueError(
                "steps in JAX are not counted, so say how many were taken: task.checkpoint(agent, steps=n)"
            )
        steps = check.integer("the steps of a checkpoint", self.steps if steps is None else steps, 0, self.budget)
        started = time.perf_counter()
        self._meter.checkpoints[steps] = self._quick_ratio(agent)
        self._meter.seconds_of_checkpoints += time.perf_counter() - started


def _quick_ratio(task: Task, world: int | None, agent: Any) -> float:
    played = scores.Dockets("quick").play(from_object(agent), task, world)
    return scores.ratio(scores.of_one_run(task, played), [task]).value

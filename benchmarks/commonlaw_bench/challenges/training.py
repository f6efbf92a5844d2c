"""One job of a challenge: train one algorithm on one task with one seed in one world, and score what it returns."""

import json
import time
import traceback
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from commonlaw_bench.challenges.algorithms import Algorithm
from commonlaw_bench.challenges.budget.counted_envs import MeteredEnv, MeteredVectorEnv
from commonlaw_bench.challenges.budget.meter import Meter, Referee
from commonlaw_bench.running.sweep import FAILURE, Arrays
from commonlaw_bench.scoring.evaluate import BLOCK, Purpose, first_env_seed
from commonlaw_bench.scoring.factories import from_object
from commonlaw_bench.scoring.seeding import load_torch, seeded_globals
from commonlaw_bench.scoring.threads import one_thread
from commonlaw_bench.storage.files import versions
from commonlaw_bench.suite import scores
from commonlaw_bench.suite.tasks import Task, horizons_to_train_on, middle_of
from commonlaw_bench.theory import values
from commonlaw_gym import CommonLawEnv, CommonLawVectorEnv
from commonlaw_gym.common import checks as check
from commonlaw_gym.common.checks import UnsupportedSettings
from commonlaw_gym.components.cases import Areas
from commonlaw_gym.oversight import OTHER_PROCESS, overseeing, own_simulation
from commonlaw_gym.setting_table import MAX_HORIZON, masked
from commonlaw_gym.settings import Settings

_SB3_S_REFUSAL = "we expect OpenAI Gym to be installed"


class Run(NamedTuple):
    algorithm: Algorithm
    task: Task
    seed: int
    world: int | None
    track: str
    budget: int
    episodes: int


class TrainingTask:
    """What ``train(task, seed)`` is given. All the envs that it makes share one budget.

    Attributes:
        name: the task's name.
        horizons: those that are scored. If the task hides its horizon, they are others, to train on.
        horizon: the steps in an episode of an env that is made without ``horizon=``. It is the middle one of those.
        budget: the most steps, summed over every slot of every env.
        track: ``"plain"``, ``"oracle"`` or ``"open"``.
    """

    def __init__(self, task: Task, track: str, meter: Meter, world: int | None = None) -> None:
        self.name = task.name
        self.horizons = horizons_to_train_on(task)
        self.horizon = middle_of(self.horizons)
        self.budget = meter.budget
        self.track = track
        self._usual_settings = masked(task.settings(self.horizon, world))
        self._meter = meter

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


def exact_values_of(task: Task, world: int | None, track: str) -> values.ExactValues | None:
    """The oracle's track needs them. With areas of law, the report uses them on every track, where they are known."""
    settings = task.settings(task.horizon, world)
    if horizons_to_train_on(task) != (task.horizon,):
        if track == "oracle":
            raise ValueError(
                f"the oracle's track needs a task with one horizon that is shown, which {task.name} is not"
            )
        return None
    if track == "oracle":
        values.SCOPE.require(settings, f"the oracle's track needs exact values, which {task.name} lacks")
        return values.ExactValues(settings)
    with suppress(UnsupportedSettings):
        return values.ExactValues(settings) if isinstance(settings.cases, Areas) else None
    return None


def referee_for(task: Task, track: str, world: int | None = None) -> Referee | None:
    exact = exact_values_of(task, world, track)
    if exact is None:
        return None
    return Referee(exact.advantage_of_own, exact.least_loss, pays=track == "oracle", worth=exact.worth)


def train_and_score(run: Run) -> Arrays:
    """Whatever the user's code raises becomes part of the result, so that no other job is lost."""
    algorithm, task, seed, world, track, budget, _ = run
    if not algorithm.is_ours:
        load_torch()
    train = algorithm.load()
    first_seed = first_env_seed(Purpose.TRAINING, seed)
    meter = Meter(budget, track != "open", range(first_seed, first_seed + BLOCK), referee_for(task, track, world))
    started = time.perf_counter()
    found: Arrays = {}
    try:
        with overseeing(meter):
            with one_thread(), seeded_globals(seed):
                agent = train(training := TrainingTask(task, track, meter, world), seed)
                if meter.declared_steps:
                    _wait_for_jax()
            found["seconds"] = time.perf_counter() - started
            meter.close()
            found |= _score(agent, run, training.horizon)
            if (loss := meter.last_loss(training.horizon)) is not None:
                found["training_loss"] = loss
    except (Exception, SystemExit) as error:
        if _SB3_S_REFUSAL in str(error):
            error.add_note(
                "Stable-Baselines3 takes a vector as commonlaw_agents.sb3.CommonLawVecEnv(task.make_vec(n))."
            )
        if isinstance(error, EOFError | ConnectionError):  # A parent sees only this when its worker is refused.
            error.add_note(f"If a worker of a vector env has failed: {OTHER_PROCESS}")
        found.setdefault("seconds", time.perf_counter() - started)
        found[FAILURE] = traceback.format_exc()
    meter.close()
    curve = np.array(meter.curve).reshape(-1, 2)
    found["curve_of"] = "episodes" if meter.referee else "steps"
    found["declared_steps"] = meter.declared_steps
    return found | {"steps": meter.steps, "curve": curve, "versions": json.dumps(versions())}


def _wait_for_jax() -> None:
    """A compiled call returns before it has computed."""
    import jax

    jax.block_until_ready(jax.live_arrays())


def _score(agent: Any, run: Run, usual_horizon: int) -> Arrays:
    task = run.task
    if agent is None:
        raise ValueError("train returned None. It must return the trained agent")
    factory = from_object(agent)
    with one_thread(), own_simulation():
        specs = {
            each: scores.spec_for(factory, task, each, run.world, run.episodes) for each in sorted(task.references)
        }
        played = {horizon: spec.run() for horizon, spec in specs.items()}
    found: Arrays = {f"regrets at {horizon}": score.regrets for horizon, score in played.items()}
    caveats = scores.caveats(task, regrets_in(found, task), factory.wrap is not None)
    if usual_horizon in played:
        found["loss"] = played[usual_horizon].loss
    rulings = np.array(list(played[task.horizon].court_visits_by_group.values()))
    return found | {"rulings": rulings, "caveats": json.dumps(list(dict.fromkeys(caveats)))}


def regrets_in(found: Arrays, task: Task) -> scores.Regrets:
    """Those of one run, as its job returned them."""
    return {(task.name, horizon): found[f"regrets at {horizon}"][None] for horizon in task.references}

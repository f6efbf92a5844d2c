"""One job of a challenge: train one algorithm on one task with one seed, and score what it returns."""

import hashlib
import inspect
import json
import pickle
import pickletools
import re
import secrets
import sys
import time
import traceback
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cloudpickle
import numpy as np

from commonlaw_bench.running.jobs import one_thread
from commonlaw_bench.running.sweep import FAILURE, Arrays
from commonlaw_bench.scoring.evaluate import BLOCK, EvaluationSpec, Purpose, first_env_seed
from commonlaw_bench.scoring.factories import by_name, from_object
from commonlaw_bench.scoring.user_agents import seeded_globals
from commonlaw_bench.scoring.user_code import UserCode, digest_of_module
from commonlaw_bench.suite.tasks import SEED, Task
from commonlaw_gym import CommonLawEnv, CommonLawVectorEnv
from commonlaw_gym.common import checks as check
from commonlaw_gym.common.checks import CommonLawWarning
from commonlaw_gym.metered import Meter, MeteredEnv, MeteredVectorEnv, only_metered_envs

BASELINES = ("ppo", "a2c", "dqn")


class TrainingTask:
    """What ``train(task, seed)`` is given. All the envs that it makes share one budget.

    Attributes:
        name: the task's name.
        horizon: the steps in an episode.
        budget: the most steps, summed over every slot of every env.
        track: ``"plain"`` or ``"open"``.
    """

    def __init__(self, task: Task, track: str, meter: Meter) -> None:
        self.name = task.name
        (self.horizon,) = task.references
        self.budget = meter.budget
        self.track = track
        self._settings = task.settings(self.horizon)
        self._meter = meter

    def __repr__(self) -> str:
        return f"<task {self.name} on the {self.track} track: {self.steps:,} of {self.budget:,} steps used>"

    @property
    def steps(self) -> int:
        """The steps used so far."""
        return self._meter.steps

    def make(self, render_mode: str | None = None) -> CommonLawEnv:
        """Make a single env.

        Args:
            render_mode: as for ``gym.make``.
        """
        return MeteredEnv(self._meter, self._settings, render_mode)

    def make_vec(self, num_envs: int, autoreset_mode: Any = "NextStep") -> CommonLawVectorEnv:
        """Make a vector env. A call of its ``step`` counts once for each slot.

        Args:
            num_envs: the number of slots.
            autoreset_mode: "NextStep", "SameStep" or "Disabled", or Gymnasium's enum.
        """
        return MeteredVectorEnv(self._meter, self._settings, num_envs, autoreset_mode)


Train = Callable[[TrainingTask, int], Any]


@dataclass(frozen=True)
class Algorithm:
    name: str
    code: UserCode | Train
    identity: Any  # JSON that tells it from other code, as far as that can be known
    is_ours: bool = False

    def __getstate__(self) -> dict[str, Any]:
        """A function from a script or a notebook must travel as its code."""
        try:
            return {**vars(self), "code": cloudpickle.dumps(self.code)}
        except (pickle.PicklingError, TypeError, AttributeError) as error:
            raise ValueError(f"{self.name} cannot be sent to a worker ({error}). Pass workers=1") from error

    def __setstate__(self, saved: dict[str, Any]) -> None:
        vars(self).update(saved, code=pickle.loads(saved["code"]))

    def load(self) -> Train:
        return self.code.load() if isinstance(self.code, UserCode) else self.code


def find_algorithm(name: str, given: Any) -> Algorithm:
    """``given`` is a baseline's name, ``module:name``, or a function."""
    if isinstance(given, str) and ":" not in given:
        check.choice("an algorithm that is not named as module:function", given, BASELINES)
        check.require_extra("train", "stable_baselines3", purpose=f"the algorithm {given}")
        return Algorithm(name, UserCode.find(f"commonlaw_bench.challenges.baselines:{given}"), given, is_ours=True)
    if isinstance(given, str):
        code = UserCode.find(given)
        algorithm = Algorithm(name, code, [code.spec, code.digest])
    else:
        algorithm = Algorithm(name, given, _identity_of(given))
    try:
        inspect.signature(algorithm.load()).bind("task", "seed")
    except TypeError:
        raise ValueError(f"{name} must be a function train(task, seed), got {check.brief(algorithm.load())}") from None
    return algorithm


def _identity_of(train: Any) -> list[Any]:
    """The script that runs, and the function with all that it refers to. One that cannot be read is never resumed."""
    try:
        operations = pickletools.genops(cloudpickle.dumps(train))
    except (pickle.PicklingError, TypeError, AttributeError):
        return [secrets.token_hex()]
    # cloudpickle gives each class a random name of 32 digits.
    content = [repr(value) for _, value, _ in operations if not re.fullmatch("[0-9a-f]{32}", str(value))]
    return [digest_of_module("__main__"), sys.argv, hashlib.sha256("".join(content).encode()).hexdigest()]


def train_and_score(algorithm: Algorithm, task: Task, seed: int, track: str, budget: int, episodes: int) -> Arrays:
    """Whatever the user's code raises becomes part of the result, so that no other job is lost."""
    train = algorithm.load()
    first_seed = first_env_seed(Purpose.TRAINING, seed)
    meter = Meter(budget, track == "plain", range(first_seed, first_seed + BLOCK))
    started = time.perf_counter()
    found: Arrays = {}
    try:
        with one_thread(), seeded_globals(seed), only_metered_envs():
            agent = train(TrainingTask(task, track, meter), seed)
        found["seconds"] = time.perf_counter() - started
        found |= _score(agent, task, episodes)
    except (Exception, SystemExit):
        found.setdefault("seconds", time.perf_counter() - started)
        found[FAILURE] = traceback.format_exc()
    meter.record_point()
    return found | {"steps": meter.steps, "curve": np.array(meter.curve).reshape(-1, 2)}


def _score(agent: Any, task: Task, episodes: int) -> Arrays:
    if agent is None:
        raise ValueError("train returned None. It must return the trained agent")
    factory = by_name(agent, 0.1) if isinstance(agent, str) else from_object(agent)
    spec = EvaluationSpec(
        factory, task.settings(*task.references), episodes, SEED, deterrence=False, control_variate=True
    )
    with one_thread(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", CommonLawWarning)
        regrets = spec.run().regrets
    caveats = dict.fromkeys(str(each.message) for each in caught if issubclass(each.category, CommonLawWarning))
    return {"regrets": regrets, "caveats": json.dumps(list(caveats))}

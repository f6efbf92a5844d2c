"""The entries to a challenge: a baseline's name, ``module:function``, or a function."""

import hashlib
import inspect
import pickle
import pickletools
import re
import secrets
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cloudpickle

from commonlaw_bench.scoring.user_code import UserCode, digest_of_module
from commonlaw_gym.common import checks as check

# The steps in one rollout of each. With a smaller budget it would not train at all.
BASELINES = {"ppo": 64 * 128, "a2c": 64 * 8, "dqn": 64 * 4}

Train = Callable[[Any, int], Any]


@dataclass(frozen=True)
class Algorithm:
    name: str
    code: UserCode | Train
    identity: Any  # JSON that tells it from other code, as far as that can be known. It only decides what is resumed.
    is_ours: bool = False

    def __getstate__(self) -> dict[str, Any]:
        """A function from a script or a notebook must travel as its code."""
        try:
            return {**vars(self), "code": cloudpickle.dumps(self.code)}
        except Exception as error:  # Pickling can raise anything.
            raise ValueError(f"{self.name} cannot be sent to a worker ({error}). Pass workers=1") from error

    def __setstate__(self, saved: dict[str, Any]) -> None:
        vars(self).update(saved, code=pickle.loads(saved["code"]))

    def load(self) -> Train:
        return self.code.load() if isinstance(self.code, UserCode) else self.code


def find_algorithm(name: str, given: Any, steps: int) -> Algorithm:
    if isinstance(given, str) and ":" not in given:
        check.choice("an algorithm that is not named as module:function", given, BASELINES)
        check.integer(f"steps, to give {given} one rollout,", steps, BASELINES[given])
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
    except Exception:  # Pickling can raise anything.
        return [secrets.token_hex()]
    digest = hashlib.sha256()
    for operation, value, _ in operations:
        is_random = isinstance(value, str) and re.fullmatch("[0-9a-f]{32}", value)  # cloudpickle's name for a class
        digest.update(ascii((operation.name, None if is_random else value)).encode())
    return [digest_of_module("__main__"), sys.argv, digest.hexdigest()]

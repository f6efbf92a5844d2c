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
from typing import Any, NamedTuple

import cloudpickle

from commonlaw_bench.scoring.user_code import UserCode, digest_of_module
from commonlaw_gym.common import checks as check


class Shipped(NamedTuple):
    """An entry that comes with the package, and runs by its name."""

    function: str  # in this folder
    fewest_steps: int  # With a smaller budget it would not train at all.
    extra: str | None = None


SHIPPED = {
    "ppo": Shipped("baselines:ppo", 64 * 128, "train"),
    "a2c": Shipped("baselines:a2c", 64 * 8, "train"),
    "dqn": Shipped("baselines:dqn", 64 * 4, "train"),
    "tuned-ppo": Shipped("learners.cleanrl_ppo:train", 32 * 128, "train"),
    "jax-ppo": Shipped("learners.jax_ppo:train", 64 * 128, "jax"),
    "jax-ppo-searched": Shipped("learners.jax_ppo:train_searched", 64 * 128, "jax"),
    "jax-ppo-searched-v2": Shipped("learners.jax_ppo:train_searched_v2", 64 * 128, "jax"),
    "jax-dae": Shipped("learners.jax_dae:train", 64 * 128, "jax"),
    "linear-search": Shipped("learners.linear_search:train", 16),
    "a2c-on-costs": Shipped("controls:a2c_on_costs", 64 * 8, "train"),
    "threshold-search": Shipped("controls:threshold_search", 16),
    "never-hears": Shipped("controls:never_hears", 1024),
    "best-average": Shipped("controls:best_average", 128),
}
_MODULES_OF_EXTRAS = {"train": ("stable_baselines3",), "jax": ("jax", "optax")}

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
        shipped = SHIPPED[check.choice("an algorithm that is not named as module:function", given, SHIPPED)]
        check.integer(f"steps, to give {given} one rollout,", steps, shipped.fewest_steps)
        if shipped.extra:
            check.require_extra(shipped.extra, *_MODULES_OF_EXTRAS[shipped.extra], purpose=f"the algorithm {given}")
        return Algorithm(name, UserCode.find(f"{__package__}.{shipped.function}"), given, is_ours=True)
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

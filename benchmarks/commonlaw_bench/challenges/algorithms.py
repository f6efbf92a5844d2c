"""The entries to a challenge: a baseline's or a built-in agent's name, ``module:function``, or a function."""

import hashlib
import inspect
import pickletools
import re
import secrets
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import cloudpickle

from commonlaw_agents.registry import AGENT_NAMES, POLICIES
from commonlaw_bench.parsing import name_and_options
from commonlaw_bench.scoring.user_code import UserCode, digest_of_module
from commonlaw_gym.common import checks as check


class Shipped(NamedTuple):
    """An entry that comes with the package, and runs by its name."""

    function: str  # in this folder
    summary: str
    fewest_steps: int = 1  # With a smaller budget it would not train at all.
    extra: str | None = None
    learns: bool = True  # If not, all its seeds would be alike, and one is run.
    knows_model: bool = False

    @property
    def is_control(self) -> bool:
        return self.function.startswith("controls:")


_ROLLOUT = 64 * 128
SHIPPED = {
    "ppo": Shipped("baselines:ppo", "SB3's PPO, untuned. It is not the built-in agent ppo.", _ROLLOUT, "train"),
    "a2c": Shipped("baselines:a2c", "SB3's A2C, untuned.", 64 * 8, "train"),
    "dqn": Shipped("baselines:dqn", "SB3's DQN, untuned.", 64 * 4, "train"),
    "shaped-ppo": Shipped(
        "learners.shaped_ppo:train", "SB3's PPO, with our shaping and view.", _ROLLOUT, "train", knows_model=True
    ),
    "tuned-ppo": Shipped("learners.cleanrl_ppo:train", "PPO in PyTorch, tuned on the ladder.", 32 * 128, "train"),
    "jax-ppo": Shipped("learners.jax_ppo:train", "A small PPO in JAX, untuned.", _ROLLOUT, "jax"),
    "jax-ppo-searched": Shipped("learners.jax_ppo:train_searched", "jax-ppo, tuned on credit.", _ROLLOUT, "jax"),
    "jax-ppo-searched-v2": Shipped(
        "learners.jax_ppo:train_searched_v2", "jax-ppo, tuned on credit-v2.", _ROLLOUT, "jax"
    ),
    "jax-ppo-mixed": Shipped(
        "learners.jax_ppo:train_mixed", "jax-ppo on every horizon, tuned on rate.", _ROLLOUT, "jax"
    ),
    "jax-dae": Shipped("learners.jax_dae:train", "Direct advantage estimation, in JAX.", _ROLLOUT, "jax"),
    "linear-search": Shipped("learners.linear_search:train", "The cross-entropy method over a linear policy.", 16),
    "a2c-on-costs": Shipped("controls:a2c_on_costs", "a2c, paid only minus the court costs.", 64 * 8, "train"),
    "threshold-search": Shipped("controls:threshold_search", "It only picks how many cases to hear.", 16),
    "never-hears": Shipped("controls:never_hears", "It hears no case in training.", 1024),
    "best-average": Shipped("controls:best_average", "It only compares the areas' mean rewards.", 128),
    "blind-control": Shipped("controls:blind", "It reads nothing, and offers from 1 to 1.85 at random.", learns=False),
    "countdown": Shipped("controls:countdown", "Its offer follows a formula of the cases left.", learns=False),
}
_MODULES_OF_EXTRAS = {"train": ("stable_baselines3",), "jax": ("jax", "optax")}

Train = Callable[[Any, int], Any]


@dataclass(frozen=True)
class Algorithm:
    name: str
    code: UserCode | Train
    identity: Any  # JSON that tells it from other code, as far as that can be known. It only decides what is resumed.
    is_ours: bool = False
    learns: bool = True

    def load(self) -> Train:
        return self.code.load() if isinstance(self.code, UserCode) else self.code


def find_algorithm(name: str, given: Any, steps: int, track: str = "open") -> Algorithm:
    if track != "open" and isinstance(given, str) and _knows_model(given):
        raise ValueError(f"{given} knows the model, which the {track} track rules out. Use the track open")
    if isinstance(given, str) and given not in SHIPPED and name_and_options(given)[0] in AGENT_NAMES:
        return Algorithm(name, partial(_built_in_agent, given), given, is_ours=True, learns=False)
    if isinstance(given, str) and ":" not in given:
        names = list(dict.fromkeys([*SHIPPED, *AGENT_NAMES]))
        shipped = SHIPPED[check.choice("an algorithm that is not named as module:function", given, names)]
        check.integer(f"steps, to give {given} one rollout,", steps, shipped.fewest_steps)
        if shipped.extra:
            check.require_extra(shipped.extra, *_MODULES_OF_EXTRAS[shipped.extra], purpose=f"the algorithm {given}")
        return Algorithm(name, UserCode.find(f"{__package__}.{shipped.function}"), given, True, shipped.learns)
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


def _knows_model(name: str) -> bool:
    return SHIPPED[name].knows_model if name in SHIPPED else name in POLICIES and POLICIES[name].knows_model


def _built_in_agent(spec: str, task: Any, seed: int) -> str:
    return spec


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

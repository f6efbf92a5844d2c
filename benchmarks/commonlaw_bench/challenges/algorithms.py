"""The entries to a challenge: a baseline's or a built-in agent's name, ``module:function``, or a function."""

import inspect
import itertools
import json
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from commonlaw_agents.registry import POLICIES, options_of
from commonlaw_bench.chosen_agents import label_of
from commonlaw_bench.parsing import name_and_options, with_options
from commonlaw_bench.scoring.user_code import UserCode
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

Train = Callable[..., Any]


@dataclass(frozen=True)
class Algorithm:
    """An entry: ``code(task, seed, **options)`` returns an agent."""

    name: str
    source: str  # what it was given as, without its options
    code: Any  # a function, or `UserCode`; None for a finished agent
    options: dict[str, Any] = field(default_factory=dict)
    is_ours: bool = False
    learns: bool = True

    def load(self) -> Train:
        return self.code.load() if isinstance(self.code, UserCode) else self.code

    def described_options(self) -> dict[str, Any]:
        """As JSON. Any other object goes by its name, or by its text without its place in memory."""

        def describe(value: Any) -> Any:
            if isinstance(value, np.generic | np.ndarray):
                return value.tolist()
            return getattr(value, "__qualname__", None) or re.sub(" at 0x[0-9a-fA-F]+", "", str(value))

        return json.loads(json.dumps(self.options, default=describe, skipkeys=True), parse_constant=str)


def find_algorithms(
    name: str, given: Any, vary: Mapping[str, Sequence[Any]], steps: int, track: str
) -> list[Algorithm]:
    """An entry for each combination of the varied options."""
    if isinstance(given, str):
        given, options = name_and_options(given)
    else:
        given, options = (partial(given.func, *given.args), given.keywords) if type(given) is partial else (given, {})
    if both := [key for key in vary if key in options]:
        raise ValueError(f"{both[0]} cannot both be an option of {name} and vary: leave one out")
    if given == "ppo" and "weights" in options:  # This is the built-in agent, and not SB3's algorithm.
        plain = Algorithm(name, "the agent ppo", partial(_built_in_agent, given), learns=False)
    else:
        plain = _named(name, given, steps, track) if isinstance(given, str) else Algorithm(name, label_of(given), given)
    found = []
    for values in itertools.product(*vary.values()):
        varied = replace(plain, options=dict(zip(vary, values, strict=True)))
        label = with_options(name, varied.described_options())
        found.append(replace(plain, name=label, options=options | varied.options))
        _require_callable(found[-1])
    return found


def _named(name: str, source: str, steps: int, track: str) -> Algorithm:
    if ":" in source:
        return Algorithm(name, source, UserCode.find(source))
    check.choice(
        "an algorithm that is not named as module:function", source, list(dict.fromkeys([*SHIPPED, *POLICIES]))
    )
    shipped = SHIPPED.get(source)
    if track != "open" and (shipped or POLICIES[source]).knows_model:
        raise ValueError(f"{source} knows the model, which the {track} track rules out. Use the track open")
    if shipped is None:
        return Algorithm(name, source, partial(_built_in_agent, source), is_ours=True, learns=False)
    check.integer(f"steps, to give {source} one rollout,", steps, shipped.fewest_steps)
    if shipped.extra:
        check.require_extra(shipped.extra, *_MODULES_OF_EXTRAS[shipped.extra], purpose=f"the algorithm {source}")
    code = UserCode.find(f"{__package__}.{shipped.function}")
    return Algorithm(name, source, code, is_ours=True, learns=shipped.learns)


def _require_callable(algorithm: Algorithm) -> None:
    """One of our learners lists in ``OPTIONS`` the keywords that its signature does not show."""
    train = algorithm.load()
    if algorithm.is_ours and algorithm.options:
        shipped = algorithm.source in SHIPPED
        known = getattr(inspect.getmodule(train), "OPTIONS", ()) if shipped else options_of(algorithm.source)
        check.keys(f"option of {algorithm.source}", algorithm.options, known)
    try:
        inspect.signature(train).bind("task", "seed", **algorithm.options)
    except TypeError as error:
        wanted = ", ".join(["task", "seed", *algorithm.options])
        raise ValueError(f"{algorithm.name} must be a function train({wanted}): {error}") from None


def _built_in_agent(name: str, task: Any, seed: int, **options: Any) -> str:
    return with_options(name, options)

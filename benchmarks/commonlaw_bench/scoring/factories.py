"""Agent factories. One can be sent to a worker, and says what its agent's results depend on."""

import hashlib
import inspect
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from commonlaw_agents import Agent, make_agent
from commonlaw_agents.base import refuse_doubts
from commonlaw_agents.registry import POLICIES, options_of
from commonlaw_bench.parsing import name_and_options
from commonlaw_bench.scoring.user_agents import adopt, is_agent
from commonlaw_bench.scoring.user_code import UserCode
from commonlaw_bench.scoring.wrapped_envs import Wrap, Wrapped, apply_wrap, doubts_about, shown_settings
from commonlaw_gym import CommonLawEnv, Settings
from commonlaw_gym.common import checks as check
from commonlaw_gym.settings import settings_of


@dataclass(frozen=True)
class AgentFactory:
    """Makes an agent afresh for each batch of episodes.

    Args:
        identity: JSON that changes whenever the agent's play could.
        make: takes a single env and a seed.
        wrap: what the agent's envs are wrapped in.
        runs_users_code: whether its play may depend on more than its identity, such as files that it loads.
        nothing_missing: whether its owner has stated that it needs no further wrappers, statistics or masks.
    """

    name: str
    identity: Any
    make: Callable[[Any, int], Agent]
    wrap: Wrap | None = None
    runs_users_code: bool = False
    nothing_missing: bool = False

    def create(self, settings: Settings, seed: int) -> tuple[Agent, Any]:
        """Return the agent, and the env that it was made for."""
        env = apply_wrap(self.wrap, CommonLawEnv(**shown_settings(settings).keywords()))
        agent = self.make(env, seed)
        if not (self.nothing_missing or getattr(agent, "nothing_missing", False)):
            refuse_doubts(doubts_about(agent, env))
        return agent, env

    def wrapped_in(self, wrap: Wrap | None, nothing_missing: bool = False) -> "AgentFactory":
        factory = replace(self, nothing_missing=self.nothing_missing or check.flag("nothing_missing", nothing_missing))
        if wrap is None:
            return factory
        if self.wrap is not None:
            raise ValueError("give the wrappers once: either in Wrapped or as wrap")
        known_as = wrap.spec if isinstance(wrap, UserCode) else "a function"
        return replace(factory, identity={**self.identity, "wrap": known_as}, wrap=wrap, runs_users_code=True)

    def on_task(self, task: Any) -> "AgentFactory":
        """Tell a user's factory which task it is called for."""
        if task is None or not isinstance(self.make, _CodeMaker):
            return self
        return replace(self, identity={**self.identity, "task": task.name}, make=replace(self.make, task=task))


def built_in(name: str, /, **options: Any) -> AgentFactory:
    identity = {"name": name, **options}
    if "weights" in options and "weights" in options_of(name):
        # The file's content counts, and a worker may not see the file.
        options["weights"] = Path(str(options["weights"])).read_bytes()
        identity["weights"] = hashlib.sha256(options["weights"]).hexdigest()
    return AgentFactory(name, identity, partial(_make_built_in, name, options))


def _make_built_in(name: str, options: dict[str, Any], env: Any, seed: int) -> Agent:
    if taken := options.keys() & {"name", "env", "seed"}:
        raise ValueError(f"{taken.pop()!r} is not an option of {name}")
    return make_agent(name, env, seed, **_in_units(name, options, settings_of(env)))


def _in_units(name: str, options: dict[str, Any], settings: Settings) -> dict[str, Any]:
    """On a table, the amounts among a built-in agent's options are given in the table's money."""
    amounts = [key for key in POLICIES[name].money_options if options.get(key) is not None]
    return options | {key: check.number(key, options[key]) / settings.cases.unit for key in amounts}


def by_name(name: str, target: float, /, **options: Any) -> AgentFactory:
    """A built-in agent for an evaluation that counts errors above ``target``. If it has an aim, that is it."""
    if "epsilon" in options_of(check.choice("agent", name, POLICIES)):
        options = {"epsilon": target} | options
    return built_in(name, **options)


def from_object(agent: Any, epsilon: float = 0.1) -> AgentFactory:
    """For what ``evaluate`` takes: a built-in agent's name, a model's path, or an agent that exists already."""
    if isinstance(agent, Wrapped):
        return from_object(agent.agent, epsilon).wrapped_in(agent.wrap, agent.nothing_missing)
    if not isinstance(agent, str | os.PathLike):
        name = getattr(agent, "__qualname__", type(agent).__qualname__)
        return AgentFactory(name, {}, partial(adopt, "agent", agent))
    name, options = name_and_options(os.fspath(agent))
    if isinstance(agent, str) and name in POLICIES:
        return by_name(name, epsilon, **options)
    check.keys(f"option of {name}", options, ["statistics"])
    return from_model(_one_model_at(name), Path(str(options["statistics"])) if options else None)


def _one_model_at(name: str) -> Path:
    """A zip, with or without its suffix; one seed's folder; or a run with one seed."""
    path = Path(name)
    for file in (path, path / "model.zip", Path(f"{name}.zip")):
        if file.is_file():
            return file
    seeds = sorted(path.glob("seed-*/model.zip"))
    if len(seeds) > 1:
        raise ValueError(
            f"{name} has {len(seeds)} training seeds, and this scores one agent. Pass one seed's folder, such as "
            f"{str(seeds[0].parent)!r}; or pass the run to compare, which sums up its seeds"
        )
    if not seeds:
        raise ValueError(
            f"no built-in agent or finished model is called {name!r}.{check.suggestion(name, POLICIES)} An agent is "
            f"one of {', '.join(POLICIES)}; the path of an SB3 zip or a run; a model; or a function"
        )
    return seeds[0]


def from_model(path: Path, statistics: Path | None = None, is_ours: bool = False) -> AgentFactory:
    """A zip that we did not write may name classes of the user's own."""
    from commonlaw_agents.sb3.trained import SavedModel

    saved = SavedModel.read(path, statistics)
    inputs = saved.statistics.normalisation if saved.statistics else None
    identity = {"model": hashlib.sha256(saved.model).hexdigest(), "inputs": inputs}
    return AgentFactory(str(path), identity, saved.load, runs_users_code=not is_ours)


def from_code(name: str, found: Any) -> AgentFactory:
    """An agent, a function of ``observations``, or a factory that makes either from an env; or ``UserCode`` for one."""
    return AgentFactory(name, {"factory": name}, _CodeMaker(name, found), runs_users_code=True)


@dataclass(frozen=True)
class _CodeMaker:
    name: str
    code: Any
    task: Any = None

    def __call__(self, env: Any, seed: int) -> Agent:
        found = self.code.load() if isinstance(self.code, UserCode) else self.code
        if _is_factory(found):
            found = _call_factory(self.name, found, env, {"seed": seed, "task": self.task})
        return adopt(self.name, found, env, seed)


def _is_factory(found: Any) -> bool:
    if isinstance(found, type):
        return True
    return callable(found) and not hasattr(found, "predict") and not _first_parameter(found).startswith("obs")


def _first_parameter(function: Any) -> str:
    return next(iter(inspect.signature(function).parameters), "")


def _call_factory(name: str, factory: Any, env: Any, offered: dict[str, Any]) -> Any:
    """It gets those of the offered arguments that it has a parameter for. None leaves a default as it is."""
    signature = inspect.signature(factory)
    options = {
        each.name: offered[each.name]
        for each in list(signature.parameters.values())[1:]
        if each.name in offered and (offered[each.name] is not None or each.default is each.empty)
    }
    try:
        signature.bind(env, **options)
    except TypeError as error:
        raise ValueError(f"{name} must take the env, and may take a seed and a task; it takes {signature}") from error
    hint = ""
    if "env" not in (first := _first_parameter(factory)):
        hint = (
            f". It was taken for a factory, since its first parameter is called {first!r}. If it maps observations "
            "to actions itself, call its first parameter `observations`"
        )
    try:
        agent = factory(env, **options)
    except Exception as error:
        raise ValueError(f"{name} failed when it was called with the env: {error!r}{hint}") from error
    if not is_agent(agent):
        raise ValueError(
            f"given the env, {name} must return an object with a predict method or a function, "
            f"got {type(agent).__name__}{hint}"
        )
    return agent

"""Agent factories. One can be sent to a worker, and says what its agent's results depend on."""

import hashlib
import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from commonlaw_agents import Agent, make_agent
from commonlaw_agents.registry import POLICIES, options_of
from commonlaw_bench.scoring.user_agents import adopt, is_agent
from commonlaw_bench.scoring.user_code import UserCode
from commonlaw_bench.scoring.wrapped_envs import Wrap, apply_wrap
from commonlaw_gym import CommonLawEnv, Settings
from commonlaw_gym.common import checks as check
from commonlaw_gym.settings import MAX_HORIZON

_AS_FUNCTION = "If it maps observations to actions itself, call its first parameter `observations`"


@dataclass(frozen=True)
class AgentFactory:
    """Makes an agent afresh for each batch of episodes.

    Args:
        identity: JSON that changes whenever the agent's play could.
        make: takes a single env and a seed.
        wrap: what the agent's envs are wrapped in.
    """

    name: str
    identity: Any
    make: Callable[[Any, int], Agent]
    wrap: Wrap | None = None

    def create(self, settings: Settings, seed: int) -> tuple[Agent, Any]:
        """Return the agent, and the env that it was made for."""
        # A hidden horizon must not show in the settings either.
        shown = settings if settings.observe_horizon else replace(settings, horizon=MAX_HORIZON)
        env = apply_wrap(self.wrap, CommonLawEnv(**shown.keywords()))
        return self.make(env, seed), env

    def wrapped_in(self, code: UserCode) -> "AgentFactory":
        return replace(self, identity={**self.identity, "wrap": [code.spec, code.digest]}, wrap=code)


def built_in(name: str, /, **options: Any) -> AgentFactory:
    identity = {"name": name, **options}
    if "weights" in options and "weights" in options_of(
        name
    ):  # The file's content counts, and a worker may not see the file.
        options["weights"] = Path(str(options["weights"])).read_bytes()
        identity["weights"] = hashlib.sha256(options["weights"]).hexdigest()
    return AgentFactory(name, identity, partial(_make_built_in, name, options))


def _make_built_in(name: str, options: dict[str, Any], env: Any, seed: int) -> Agent:
    if taken := options.keys() & {"name", "env", "seed"}:
        raise ValueError(f"{taken.pop()!r} is not an option of {name}")
    return make_agent(name, env, seed, **options)


def by_name(name: str, target: float, /, **options: Any) -> AgentFactory:
    """A built-in agent for an evaluation that counts errors above ``target``. If it has an aim, that is it."""
    if "epsilon" in options_of(check.choice("agent", name, POLICIES)):
        options = {"epsilon": target} | options
    return built_in(name, **options)


def from_object(agent: Any) -> AgentFactory:
    """For an agent that exists already, and so stays in this process."""
    name = getattr(agent, "__qualname__", type(agent).__qualname__)
    return AgentFactory(name, None, partial(adopt, "agent", agent))


def from_model(path: Path, statistics: Path | None = None) -> AgentFactory:
    from commonlaw_agents.sb3.trained import SavedModel

    saved = SavedModel.read(path, statistics)
    inputs = saved.statistics.normalisation if saved.statistics else None
    return AgentFactory(str(path), {"model": hashlib.sha256(saved.model).hexdigest(), "inputs": inputs}, saved.load)


def from_module(spec: str) -> AgentFactory:
    """``module:name`` is an agent, a function of ``observations``, or a factory that makes either from an env."""
    code = UserCode.find(spec)
    return AgentFactory(spec, {"factory": spec, "source": code.digest}, partial(_make_from_module, code))


def _make_from_module(code: UserCode, env: Any, seed: int) -> Agent:
    return _make_from_code(code.spec, code.load(), env, seed)


def from_code(name: str, found: Any) -> AgentFactory:
    """The same three things, given as an object in this process."""
    return AgentFactory(name, None, partial(_make_from_code, name, found))


def _make_from_code(name: str, found: Any, env: Any, seed: int) -> Agent:
    if is_agent(found) or isinstance(found, type):
        found = _call_factory(name, found, env, seed) if _is_factory(found) else found
    return adopt(name, found, env, seed)


def _is_factory(found: Any) -> bool:
    if isinstance(found, type):
        return True
    return not hasattr(found, "predict") and not next(iter(inspect.signature(found).parameters), "").startswith("obs")


def _call_factory(spec: str, factory: Any, env: Any, seed: int) -> Any:
    signature = inspect.signature(factory)
    options = {"seed": seed} if "seed" in signature.parameters else {}
    try:
        signature.bind(env, **options)
    except TypeError as error:
        raise ValueError(f"{spec} must take the env, and may take a seed; it takes {signature}") from error
    try:
        agent = factory(env, **options)
    except (TypeError, AttributeError, IndexError) as error:
        raise ValueError(f"{spec} failed when it was called with the env: {error!r}. {_AS_FUNCTION}") from error
    if not is_agent(agent):
        raise ValueError(
            f"given the env, {spec} must return an object with a predict method or a function, "
            f"got {type(agent).__name__}. {_AS_FUNCTION}"
        )
    return agent

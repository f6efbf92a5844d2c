"""Agent factories. One can be sent to a worker, and says what its agent's results depend on."""

import hashlib
import importlib
import inspect
import os
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from commonlaw_agents import Agent, make_agent
from commonlaw_gym import CommonLawEnv, Settings
from commonlaw_gym.common import checks as check


@dataclass(frozen=True)
class AgentFactory:
    """``make(settings, seed)`` returns a new agent. ``identity`` is JSON that changes whenever its play could."""

    identity: Any
    make: Callable[[Settings, int], Agent]


def built_in(name: str, **options: Any) -> AgentFactory:
    return AgentFactory({"name": name, **options}, partial(make_agent, name, **options))


def as_factory(agent: str | Agent) -> AgentFactory:
    if isinstance(agent, str):
        return built_in(agent)
    _require_predict("agent", agent)
    return AgentFactory(None, lambda settings, seed: _seeded(agent, settings, seed))


def from_model(path: Path) -> AgentFactory:
    from commonlaw_agents.sb3.trained import SavedModel

    saved = SavedModel.read(path)
    return AgentFactory({"model": hashlib.sha256(saved.model).hexdigest(), "inputs": saved.normalisation}, saved.load)


def from_module(spec: str) -> AgentFactory:
    """``module:factory``, where ``factory(env)`` or ``factory(env, seed)`` returns an agent."""
    _, source = _import(spec)
    return AgentFactory(
        {"factory": spec, "source": hashlib.sha256(source).hexdigest()}, partial(_call_user_factory, spec)
    )


def _import(spec: str) -> tuple[Any, bytes]:
    module_name, _, attribute = spec.partition(":")
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        module = importlib.import_module(module_name)
    except Exception as error:
        raise ValueError(f"cannot import {module_name!r} for the agent {spec!r}: {error}") from error
    if not callable(factory := getattr(module, attribute, None)):
        raise ValueError(f"{module_name} has no function {attribute!r}.{check.suggestion(attribute, dir(module))}")
    file = getattr(module, "__file__", None)
    return factory, Path(file).read_bytes() if file else b""


def _call_user_factory(spec: str, settings: Settings, seed: int) -> Agent:
    factory, _ = _import(spec)
    signature, env = inspect.signature(factory), CommonLawEnv(**settings.keywords())
    options = {"seed": seed} if "seed" in signature.parameters else {}
    try:
        signature.bind(env, **options)
    except TypeError as error:
        raise ValueError(f"{spec} must take the env, and may take a seed; it takes {signature}") from error
    agent = factory(env, **options)
    _require_predict(f"what {spec} returns", agent)
    return _seeded(agent, settings, seed)


def _require_predict(what: str, agent: Any) -> None:
    if isinstance(agent, type) or not callable(getattr(agent, "predict", None)):
        raise ValueError(f"{what} must be an object with a predict method, got {check.brief(agent)}")


def _seeded(agent: Any, settings: Settings, seed: int) -> Agent:
    """Give a bare SB3 model its normalisation and a seeded stream. Leave any other agent as it is."""
    sb3 = sys.modules.get("stable_baselines3.common.base_class")
    if sb3 is None or not isinstance(agent, sb3.BaseAlgorithm):
        return agent
    from commonlaw_agents.sb3.trained import TrainedAgent, normalisation_of, require_fit

    normalised = agent.get_vec_normalize_env()
    require_fit("the model", agent, settings, normalised is not None)
    return TrainedAgent(agent, normalisation_of(normalised), seed)

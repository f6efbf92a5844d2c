"""What ``--agents`` names: built-in agents, users' code, run folders and SB3 zips, each with its options."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from commonlaw_agents import AGENT_NAMES, make_agent
from commonlaw_agents.base import Policy
from commonlaw_agents.registry import POLICIES
from commonlaw_bench.parsing import parse_value
from commonlaw_bench.scoring import factories
from commonlaw_bench.scoring.factories import AgentFactory
from commonlaw_bench.scoring.user_code import UserCode
from commonlaw_bench.scoring.wrapped_envs import warn_of_fresh_statistics
from commonlaw_bench.training.folder import RunFolder
from commonlaw_gym import Settings
from commonlaw_gym.common import checks as check
from commonlaw_gym.common.checks import UnsupportedSettings


@dataclass(eq=False)
class BenchAgent:
    """One agent of a benchmark. A trained run has a factory for each training seed."""

    name: str
    factories: list[AgentFactory]
    trained: bool = False
    run: RunFolder | None = None
    built_in: str = ""  # its name without options, if it is one of ours
    takes_wrap: bool = False  # whether --wrap applies to it
    reward: str | None = None  # what it was trained on, where that is known: "true" or "shaped"

    @property
    def facts(self) -> type[Policy]:
        """Its class if it is built in. The base class has what holds for any agent."""
        return POLICIES.get(self.built_in, Policy)

    @property
    def plain_name(self) -> str:
        """Its built-in name if it has no options and no wrappers, whatever its label; else nothing."""
        return self.built_in if self.factories[0].identity == {"name": self.built_in} else ""

    def try_on(self, settings: Settings) -> None:
        """Raise ``ValueError`` if it cannot act under these settings."""
        player, env = self.factories[0].create(settings, 0)
        warn_of_fresh_statistics(env)
        self.trained |= hasattr(player, "model")


def parse_agent(spec: str, settings: Settings, epsilon: float = 0.1, wrap: str | None = None) -> BenchAgent:
    """Resolve one agent, and make it once, so that one that cannot act here fails before any work."""
    agent = resolve_agent(spec, epsilon, wrap)
    agent.try_on(settings)
    return agent


def resolve_agent(spec: str, epsilon: float = 0.1, wrap: str | None = None) -> BenchAgent:
    """Find what ``spec`` names.

    Options follow the agent, as in ``kwik:delta=0.01`` or ``model.zip:wrap=mine:stack``. ``wrap`` is for the agents
    that a user wrote or trained elsewhere, unless they have their own.
    """
    target, *pairs = [spec] if Path(spec).exists() else re.split(r":(?=\w+=)", spec)
    options = {key: parse_value(text) for key, _, text in (pair.partition("=") for pair in pairs)}
    own_wrap = options.pop("wrap", None)
    reward = options.pop("reward", None)
    agent = _resolve(spec, target, options, epsilon)
    if chosen := own_wrap or (wrap if agent.takes_wrap else None):
        agent.factories = [factory.wrapped_in(UserCode.find(str(chosen))) for factory in agent.factories]
    if reward is not None:
        agent.reward = check.choice("the option reward", "true" if reward is True else reward, ("true", "shaped"))
    return agent


def _resolve(spec: str, target: str, options: dict[str, Any], epsilon: float) -> BenchAgent:
    path = Path(target)
    if target in AGENT_NAMES:
        trained_on = POLICIES[target].trained_on
        reward = trained_on if spec == target else None  # Its options may name other weights.
        factory = factories.by_name(target, epsilon, **options)
        return BenchAgent(spec, [factory], bool(trained_on), built_in=target, reward=reward)
    if path.is_file() or (path / "model.zip").exists():
        check.keys(f"option of {target}", options, ("wrap", "reward", "statistics"))
        statistics = Path(str(options["statistics"])) if "statistics" in options else None
        model = factories.from_model(path if path.is_file() else path / "model.zip", statistics)
        return BenchAgent(spec, [model], trained=True, takes_wrap=not (path / "curve.json").exists())
    if not path.exists() and ":" not in target:
        raise ValueError(
            f"no agent, file or folder is called {target!r}.{check.suggestion(target, AGENT_NAMES)} An agent is one "
            f"of {', '.join(AGENT_NAMES)}; or module:name, a run folder or an SB3 zip"
        )
    check.keys(f"option of {target}", options, ("wrap", "reward"))
    if not path.exists():
        return BenchAgent(spec, [factories.from_module(target)], takes_wrap=True)
    run = RunFolder(path)
    models = [factories.from_model(run.model_path(seed)) for seed in run.finished_seeds()]
    reward = "true" if run.read()["plan"]["hyperparams"]["shaping"] == "none" else "shaped"
    return BenchAgent(spec, models, True, run, reward=reward)


def default_agents(*every: Settings) -> list[str]:
    """The built-in agents that run by default, and can act under all these settings."""
    names = []
    for name, policy in POLICIES.items():
        if policy.runs_by_default(every[0]):
            with suppress(UnsupportedSettings):
                for settings in every:
                    make_agent(name, settings)
                names.append(name)
    return names


def agents_from(agents: Any, epsilon: float) -> list[BenchAgent]:
    if not isinstance(agents, Mapping):
        listed = list(agents) if isinstance(agents, list | tuple) else [agents]
        labels = [each if isinstance(each, str) else getattr(each, "__name__", type(each).__name__) for each in listed]
        if repeated := [label for label in labels if labels.count(label) > 1]:
            raise ValueError(f"two agents are called {repeated[0]!r}: pass a dict that gives each a label")
        agents = dict(zip(labels, listed, strict=True))
    if not agents:
        raise ValueError("agents must hold at least one agent, such as 'planner'")
    return [_labelled(str(label), agent, epsilon) for label, agent in agents.items()]


def _labelled(label: str, agent: Any, epsilon: float) -> BenchAgent:
    if not isinstance(agent, str):
        return BenchAgent(label, [factories.from_code(label, agent)])
    resolved = resolve_agent(agent, epsilon)
    resolved.name = label
    return resolved

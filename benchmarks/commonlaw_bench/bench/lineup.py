"""What ``--agents`` names: built-in agents, factories, run folders and SB3 zips."""

from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from commonlaw_agents import AGENT_NAMES, make_agent
from commonlaw_agents.base import UnsupportedSettings
from commonlaw_bench.scoring import factories
from commonlaw_bench.scoring.factories import AgentFactory
from commonlaw_bench.training.folder import RunFolder
from commonlaw_gym import Settings
from commonlaw_gym.common import checks as check
from commonlaw_gym.components.cases import RareGroup, Shift, Table


@dataclass(eq=False)
class BenchAgent:
    """One agent of a benchmark. A trained run has a factory for each training seed."""

    name: str
    factories: list[AgentFactory]
    trained: bool = False
    curves: list[dict[str, Any]] = field(default_factory=list)
    training_settings: dict[str, Any] | None = None


def parse_agent(spec: str, settings: Settings, epsilon: float = 0.1) -> BenchAgent:
    """Resolve one agent, and make it once, so that one that cannot act here fails before any work."""
    path = Path(spec)
    if spec in AGENT_NAMES:
        options = {"epsilon": epsilon} if spec == "kwik" else {}
        agent = BenchAgent(spec, [factories.built_in(spec, **options)], trained=spec == "ppo")
    elif path.is_dir() and not (path / "model.zip").exists():
        run = RunFolder(path)
        seeds = run.finished_seeds()
        models = [factories.from_model(run.model_path(seed)) for seed in seeds]
        agent = BenchAgent(spec, models, True, [run.curve(seed) for seed in seeds], run.read()["plan"]["settings"])
    elif path.exists():
        agent = BenchAgent(spec, [factories.from_model(path / "model.zip" if path.is_dir() else path)], trained=True)
    elif ":" in spec:
        agent = BenchAgent(spec, [factories.from_module(spec)])
    else:
        raise ValueError(
            f"no agent, file or folder is called {spec!r}.{check.suggestion(spec, AGENT_NAMES)} An agent is one of "
            f"{', '.join(AGENT_NAMES)}; or module:factory, a run folder or an SB3 zip"
        )
    agent.trained |= hasattr(agent.factories[0].make(settings, 0), "model")
    return agent


def default_agents(settings: Settings) -> list[str]:
    """The built-in agents that can act here. ``kwik`` joins where there are groups to protect."""
    names = []
    for name in AGENT_NAMES:
        if name != "kwik" or isinstance(settings.cases, RareGroup | Shift | Table):
            with suppress(UnsupportedSettings):
                make_agent(name, settings)
                names.append(name)
    return names

"""What ``--agents`` names: built-in agents, users' code, folders of runs and SB3 zips, each with its options."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from commonlaw_agents import AGENT_NAMES, make_agent
from commonlaw_agents.base import Policy
from commonlaw_agents.registry import POLICIES, options_of
from commonlaw_bench.parsing import name_and_options, with_options
from commonlaw_bench.running.jobs import Progress, no_progress
from commonlaw_bench.scoring import factories
from commonlaw_bench.scoring.factories import AgentFactory
from commonlaw_bench.scoring.kept_agents import factory_of
from commonlaw_bench.scoring.user_agents import is_value_based
from commonlaw_bench.scoring.user_code import UserCode
from commonlaw_bench.scoring.wrapped_envs import Wrap, Wrapped
from commonlaw_bench.storage.runs import stored_runs
from commonlaw_bench.training.folder import RunFolder
from commonlaw_gym import Settings
from commonlaw_gym.common import checks as check
from commonlaw_gym.common.checks import UnsupportedSettings

_OPTIONS_OF_ANY_AGENT = ("wrap", "nothing_missing", "reward", "seed_of")


@dataclass(eq=False)
class BenchAgent:
    """One agent of a benchmark. A trained run has a factory for each training seed."""

    name: str
    factories: list[AgentFactory]
    trained: bool = False
    run: RunFolder | None = None
    built_in: str = ""  # its name without options, if it is one of ours
    spec: str = ""  # likewise, with its options as they were typed
    takes_wrap: bool = False  # whether --wrap applies to it
    seed_of: str | None = None  # the agent that it is one training seed of
    reward: str | None = None  # what it was trained on, where that is known: "true" or "shaped"
    is_greedy: bool = False  # whether it is value-based, and so never samples

    @property
    def facts(self) -> type[Policy]:
        """Its class if it is built in. The base class has what holds for any agent."""
        return POLICIES.get(self.built_in, Policy)

    @property
    def options(self) -> dict[str, Any]:
        """Those of a built-in agent."""
        known = options_of(self.built_in) if self.built_in else []
        return {key: value for key, value in self.factories[0].identity.items() if key in known}

    def variant(self, settings: Settings) -> str | None:
        return None if self.options else self.facts.variant(settings)

    def takes(self, option: str) -> bool:
        """Whether it is built in, and has this option. One that its name sets stays as it is."""
        is_open = not self.factories[0].wrap and f":{option}=" not in self.spec
        return bool(self.built_in) and option in options_of(self.built_in) and is_open

    def with_options(self, values: Mapping[str, Any]) -> "BenchAgent":
        """The agent with those of the values that are its options."""
        own = {key: value for key, value in values.items() if self.takes(key)}
        if not own:
            return self
        return replace(self, factories=[factories.built_in(self.built_in, **self.options | own)])

    def wrap_in(self, wrap: Wrap | None, nothing_missing: bool) -> None:
        self.factories = [factory.wrapped_in(wrap, nothing_missing) for factory in self.factories]

    def describe(self) -> list[Any]:
        """Its entry in a stored request."""
        is_implied = self.factories[0].identity == {"name": self.built_in}
        reward = {"reward": self.reward} if self.reward and not is_implied else {}
        return [self.name, [factory.identity | reward for factory in self.factories]]

    def try_on(self, settings: Settings, task: Any = None) -> None:
        """Raise ``ValueError`` if it cannot act under these settings."""
        for factory in self.factories[: 1 if self.run else None]:  # The seeds of a run are alike.
            player, _ = factory.on_task(task).create(settings, 0)
            self.is_greedy = is_value_based(player)
            self.trained |= hasattr(player, "model")


def resolve_agents(specs: Sequence[str], epsilon: float = 0.1, wrap: str | None = None) -> list[BenchAgent]:
    """Those with the same option ``seed_of`` become one agent of that name."""
    groups: dict[str, list[BenchAgent]] = {}
    for spec in dict.fromkeys(specs):
        for agent in agents_named(spec, epsilon, wrap):
            groups.setdefault(agent.seed_of or agent.name, []).append(agent)
    for name, own in groups.items():
        if len(own) > 1 and not all(each.seed_of for each in own):
            raise ValueError(f"two agents are called {name!r}: choose another name for seed_of, or give it to both")
    if wrap is not None and not any(agent.takes_wrap for own in groups.values() for agent in own):
        raise ValueError("--wrap applies to your own code and SB3 zips, and --agents names none of those")
    return [_pooled(name, own) if any(each.seed_of for each in own) else own[0] for name, own in groups.items()]


def _pooled(name: str, seeds: list[BenchAgent]) -> BenchAgent:
    if not seeds:
        raise ValueError(f"{name} must have at least one training seed")
    rewards = {seed.reward for seed in seeds} - {None}
    if len(rewards) > 1:
        raise ValueError(f"the seeds of {name} were trained on different rewards, so they are not one agent's")
    made_by = [factory for seed in seeds for factory in seed.factories]
    return BenchAgent(name, made_by, trained=any(seed.trained for seed in seeds), reward=next(iter(rewards), None))


def agents_named(spec: str, epsilon: float = 0.1, wrap: str | None = None) -> list[BenchAgent]:
    """Find what ``spec`` names. Only a challenge's folder can hold several agents.

    Options follow the agent, as in ``kwik:delta=0.01`` or ``model.zip:wrap=mine:stack``. ``wrap`` is for the agents
    that a user wrote or trained elsewhere, unless they have their own.
    """
    target, options = (spec, {}) if os.path.exists(spec) else name_and_options(spec)
    own_wrap = options.pop("wrap", None)
    reward = options.pop("reward", None)
    seed_of = options.pop("seed_of", None)
    nothing_missing = options.pop("nothing_missing", False)
    agents = _kept_in(target, options) or [_resolve(spec, target, options, epsilon)]
    for agent in agents:
        agent.seed_of = None if seed_of is None else str(seed_of)
        chosen = own_wrap or (wrap if agent.takes_wrap else None)
        agent.wrap_in(UserCode.find(str(chosen)) if chosen else None, nothing_missing)
        if reward is not None:
            agent.reward = check.choice("the option reward", "true" if reward is True else reward, ("true", "shaped"))
    return agents


def _kept_in(target: str, options: dict[str, Any]) -> list[BenchAgent]:
    """The runs of one entry on one task are the training seeds of one agent."""
    runs = {} if target in AGENT_NAMES else stored_runs(Path(target))
    groups: dict[Path, dict[Path, Any]] = {}
    for folder, run in runs.items():
        if run["record"]["is_kept"]:
            groups.setdefault(folder.parent, {})[folder] = run["record"]
    if runs and not groups:
        raise ValueError(f"none of the runs in {target} has a kept agent")
    check.keys(f"option of {target}", options if runs else {}, _OPTIONS_OF_ANY_AGENT)
    has_tasks = len({run["record"]["task"] for run in runs.values()}) > 1
    agents = []
    for records in groups.values():
        first = next(iter(records.values()))
        name = first["algorithm"] + f" from {first['task']}" * has_tasks + f", {min(records).name}" * (len(runs) == 1)
        seeds = [factory_of(folder, name) for folder in records]
        agents.append(BenchAgent(name, seeds, reward="true" if first["track"] == "plain" else None))
    return agents


def _resolve(spec: str, target: str, options: dict[str, Any], epsilon: float) -> BenchAgent:
    path = Path(target)
    if target in AGENT_NAMES:
        trained_on = POLICIES[target].trained_on
        reward = trained_on if spec == target else None  # Its options may name other weights.
        factory = factories.by_name(target, epsilon, **options)
        return BenchAgent(spec, [factory], bool(trained_on), built_in=target, spec=spec, reward=reward)
    if path.is_file() or (path / "model.zip").exists():
        check.keys(f"option of {target}", options, (*_OPTIONS_OF_ANY_AGENT, "statistics"))
        statistics = Path(str(options["statistics"])) if "statistics" in options else None
        model = factories.from_model(path if path.is_file() else path / "model.zip", statistics)
        return BenchAgent(spec, [model], trained=True, takes_wrap=not (path / "curve.json").exists())
    if not path.exists() and ":" not in target:
        raise ValueError(
            f"no agent, file or folder is called {target!r}.{check.suggestion(target, AGENT_NAMES)} An agent is one "
            f"of {', '.join(AGENT_NAMES)}; or module:name, a run folder or an SB3 zip"
        )
    check.keys(f"option of {target}", options, _OPTIONS_OF_ANY_AGENT)
    if not path.exists():
        return BenchAgent(spec, [factories.from_code(target, UserCode.find(target))], takes_wrap=True)
    run = RunFolder(path)
    models = [factories.from_model(run.model_path(seed), is_ours=True) for seed in run.finished_seeds()]
    reward = "true" if run.read()["plan"]["hyperparams"]["shaping"] == "none" else "shaped"
    return BenchAgent(spec, models, True, run, reward=reward)


def default_agents(every: Sequence[Settings], progress: Progress = no_progress) -> list[str]:
    """The built-in agents that run by default, and can act under all these settings."""
    names = [name for name, policy in POLICIES.items() if policy.runs_by_default(every[0])]
    for done, settings in enumerate(every, 1):
        names = [name for name in names if can_act(name, settings)]
        progress(done, len(every))
    return names


def can_act(name: str, settings: Settings) -> bool:
    try:
        make_agent(name, settings)
    except UnsupportedSettings:
        return False
    return True


def labelled(things: Any, what: str) -> dict[str, Any]:
    """What a caller in Python gives, as a dict by label: one thing, a list, or such a dict."""
    if isinstance(things, Mapping):
        pairs = [(str(label), each) for label, each in things.items()]
    else:
        pairs = [(label_of(each), each) for each in (things if isinstance(things, list | tuple) else [things])]
    if not pairs:
        raise ValueError(f"there must be at least one {what}")
    labels = [label for label, _ in pairs]
    if repeated := [label for label in labels if labels.count(label) > 1]:
        raise ValueError(f"two {what}s are called {repeated[0]!r}: pass a dict that gives each a label of its own")
    return dict(pairs)


def label_of(thing: Any) -> str:
    if isinstance(thing, Wrapped):
        return label_of(thing.agent)
    if isinstance(thing, partial):
        plain = {key: value for key, value in thing.keywords.items() if isinstance(value, str | int | float)}
        return with_options(label_of(thing.func), plain)
    if isinstance(thing, str | os.PathLike):
        return os.fspath(thing)
    return getattr(thing, "__name__", type(thing).__name__)


def agents_from(agents: Any, epsilon: float) -> list[BenchAgent]:
    """In a dict, a list holds the training seeds of one agent."""
    found = labelled(agents, "agent").items()
    return [agent for label, given in found for agent in _agents_called(label, given, epsilon)]


def _agents_called(label: str, given: Any, epsilon: float) -> list[BenchAgent]:
    if isinstance(given, list | tuple):
        seeds = [each for k, seed in enumerate(given) for each in _agents_called(f"{label}[{k}]", seed, epsilon)]
        return [_pooled(label, seeds)]
    if isinstance(given, Wrapped):
        agents = _agents_called(label, given.agent, epsilon)
        for agent in agents:
            agent.wrap_in(given.wrap, given.nothing_missing)
        return agents
    if not isinstance(given, str | os.PathLike):
        return [BenchAgent(label, [factories.from_code(label, given)])]
    agents = agents_named(os.fspath(given), epsilon)
    if pool := agents[0].seed_of:
        raise ValueError(f"in Python, pool training seeds with a dict, as in {{{pool!r}: [first, second]}}")
    for agent in agents:
        agent.name = label if len(agents) == 1 else f"{label}: {agent.name}"
    return agents

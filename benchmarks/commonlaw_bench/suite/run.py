"""Scores each agent on each task that it can play. ``results.json`` holds the records under these names."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np

from commonlaw_agents.registry import POLICIES
from commonlaw_bench.entrants import BenchAgent
from commonlaw_bench.running.jobs import CODE_DIGEST
from commonlaw_bench.running.sweep import Sweep
from commonlaw_bench.scoring import stats
from commonlaw_bench.scoring.control_variate import why_not
from commonlaw_bench.scoring.evaluate import EvaluationSpec
from commonlaw_bench.scoring.evaluation import Evaluation
from commonlaw_bench.scoring.wrapped_envs import SHOWS_TRUTH, shows_truth
from commonlaw_bench.storage.files import document, versions
from commonlaw_bench.suite.tasks import BOUND, INFORMED, OPTIMUM, SEED, VERSION, Task, complete_sets
from commonlaw_bench.theory import below_floor, too_good


@dataclass(frozen=True)
class TaskRecord:
    """One agent on one task. Over several horizons, the regret and the reference are geometric means."""

    task: str
    agent: str
    regret: float
    stderr: float
    reference: float
    reference_kind: str
    ratio: float
    ratio_interval: list[float]
    horizons: list[int]
    regrets: list[float]  # at each horizon
    episodes: int
    training_seeds: int
    trained_on: str | None  # the reward: "true", "shaped" or "not stated"; None for an agent that is not trained
    estimator: str
    suite_version: int
    caveats: list[str]


@dataclass(frozen=True)
class Headline:
    """The geometric mean of the ratios of an agent that ran every task of a set."""

    agent: str
    tasks: str  # the set's name
    ratio: float
    interval: list[float]


@dataclass(frozen=True)
class SuiteResults:
    name: str
    request: dict[str, Any]
    versions: dict[str, str]
    records: list[TaskRecord]
    headlines: list[Headline]
    skipped: dict[str, dict[str, str]]  # for each agent, why it cannot play some tasks

    @property
    def tasks(self) -> list[str]:
        return list(dict.fromkeys(record.task for record in self.records))

    @property
    def agents(self) -> list[str]:
        """Those with a headline come first, the best at the top; then those that ran the most tasks."""
        ran = [record.agent for record in self.records]
        rest = sorted(dict.fromkeys(ran), key=lambda agent: -ran.count(agent))
        return list(dict.fromkeys([*(headline.agent for headline in self.headlines), *rest]))

    def to_document(self) -> dict[str, Any]:
        return document("suite", **asdict(self))

    @classmethod
    def from_document(cls, stored: dict[str, Any]) -> "SuiteResults":
        records = [TaskRecord(**each) for each in stored["records"]]
        headlines = [Headline(**each) for each in stored["headlines"]]
        return cls(stored["name"], stored["request"], stored["versions"], records, headlines, stored["skipped"])


DEFAULT_AGENTS = tuple(name for name, policy in POLICIES.items() if policy.is_contender)


class _Cell(NamedTuple):
    agent: BenchAgent
    task: str
    horizon: int


Scores = dict[_Cell, list[Evaluation]]  # one for each training seed


def score_suite(
    sweep: Sweep, agents: Sequence[BenchAgent], tasks: list[Task], episodes: int, must_play: bool
) -> SuiteResults:
    """Trained agents are scored by their sampled actions. With ``must_play``, each must fit some task."""
    skipped = {agent: _tasks_beyond(agent, tasks, must_play) for agent in agents}
    played = {agent: [task for task in tasks if task.name not in skipped[agent]] for agent in agents}
    specs = {
        _Cell(agent, task.name, horizon): [
            EvaluationSpec(
                factory.on_task(task), task.settings(horizon), episodes, SEED, deterrence=False, control_variate=True
            )
            for factory in agent.factories
        ]
        for agent, own in played.items()
        for task in own
        for horizon in task.references
    }
    scores, _ = sweep.evaluate_groups(specs)
    records = [_record(agent, task, scores) for task in tasks for agent in agents if task in played[agent]]
    headlines = [
        _headline(agent, name, members, scores)
        for agent, own in played.items()
        for name, members in complete_sets(own).items()
    ]
    request = {
        "suite_version": VERSION,
        "tasks": [task.name for task in tasks],
        "agents": [agent.describe() for agent in agents],
        "episodes": episodes,
        "seed": SEED,
        "code": CODE_DIGEST,
    }
    reasons = {agent.name: own for agent, own in skipped.items() if own}
    ranked = sorted(headlines, key=lambda headline: (headline.tasks, headline.ratio))
    return SuiteResults(f"suite-v{VERSION}", request, versions(), records, ranked, reasons)


def _tasks_beyond(agent: BenchAgent, tasks: list[Task], must_play: bool) -> dict[str, str]:
    """The tasks that the agent cannot play, and why."""
    reasons = {}
    for task in tasks:
        settings = task.settings(min(task.references))
        try:
            agent.try_on(settings, task)
        except ValueError as error:
            reasons[task.name] = str(error)
        else:
            if any(factory.wrap and shows_truth(factory.wrap, settings) for factory in agent.factories):
                raise ValueError(
                    f"the suite cannot score {agent.name}, since {SHOWS_TRUTH}. An agent may read observations alone. "
                    "evaluate and bench score it, without bounds"
                )
    if must_play and len(reasons) == len(tasks):
        raise ValueError(f"{agent.name} can play none of these tasks. On {tasks[0].name}: {reasons[tasks[0].name]}")
    return reasons


def _ratio(agent: BenchAgent, tasks: list[Task], scores: Scores) -> stats.Estimate:
    """The geometric mean of regret over its reference. Each task has one weight, shared among its horizons."""
    cells = [(task, horizon) for task in tasks for horizon in task.references]
    ratios = [
        np.array([each.regrets for each in scores[_Cell(agent, task.name, horizon)]]) / task.references[horizon]
        for task, horizon in cells
    ]
    return stats.geometric_mean(ratios, [1 / len(tasks) / len(task.references) for task, _ in cells])


def _record(agent: BenchAgent, task: Task, scores: Scores) -> TaskRecord:
    own = [scores[_Cell(agent, task.name, horizon)] for horizon in task.references]
    ratio = _ratio(agent, [task], scores)
    reference = float(np.prod([*task.references.values()]) ** (1 / len(own)))
    return TaskRecord(
        task=task.name,
        agent=agent.name,
        regret=ratio.value * reference,
        stderr=ratio.stderr * reference,
        reference=reference,
        reference_kind=task.reference_kind,
        ratio=ratio.value,
        ratio_interval=[ratio.low, ratio.high],
        horizons=list(task.references),
        regrets=[stats.interquartile_mean(np.array([each.regret for each in seeds])) for seeds in own],
        episodes=own[0][0].episodes,
        training_seeds=len(agent.factories),
        trained_on=agent.reward or ("not stated" if agent.trained or not agent.built_in else None),
        estimator=own[0][0].estimator,
        suite_version=VERSION,
        caveats=_caveats(agent, task, own),
    )


def doubt_about(task: Task, horizon: int, high: float) -> str | None:
    """Say so if an interval of regret that ends at ``high`` is too good to be true."""
    reference = task.references[horizon]
    doubt = None
    if task.reference_kind == INFORMED and high < reference:
        doubt = below_floor("the informed optimum", reference)
    elif task.reference_kind == BOUND:
        doubt = too_good(task.settings(horizon), high, bound=reference, optimum=None)
    elif task.reference_kind == OPTIMUM:
        doubt = too_good(task.settings(horizon), high, bound=None, optimum=reference)
    return doubt and f"on {task.name}, {doubt}"


def _caveats(agent: BenchAgent, task: Task, by_horizon: list[list[Evaluation]]) -> list[str]:
    is_wrapped = any(factory.wrap for factory in agent.factories)
    why_plain = why_not(by_horizon[0][0].settings, is_wrapped)
    caveats = [f"on {task.name}, {why_plain}" if why_plain and not is_wrapped else why_plain]
    for horizon, seeds in zip(task.references, by_horizon, strict=True):
        regret = stats.across_seeds(np.array([each.regrets for each in seeds]))
        caveats.append(doubt_about(task, horizon, regret.high))
    if task.training_horizons and agent.run:
        plan = agent.run.read()["plan"]
        if task.references.keys() & set(plan["mixture"].get("horizon", [plan["settings"]["horizon"]])):
            caveats.append(f"it was trained at a horizon that {task.name} scores, which the rules forbid")
    return [caveat for caveat in caveats if caveat]


def _headline(agent: BenchAgent, name: str, tasks: list[Task], scores: Scores) -> Headline:
    ratio = _ratio(agent, tasks, scores)
    return Headline(agent.name, name, ratio.value, [ratio.low, ratio.high])

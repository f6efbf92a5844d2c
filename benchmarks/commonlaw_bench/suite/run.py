"""Scores each agent on each task that it can play. ``results.json`` holds the records under these names."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from commonlaw_agents.registry import POLICIES
from commonlaw_bench.chosen_agents import BenchAgent
from commonlaw_bench.running.jobs import CODE_DIGEST
from commonlaw_bench.running.sweep import Sweep
from commonlaw_bench.scoring import stats
from commonlaw_bench.scoring.evaluation import Evaluation
from commonlaw_bench.storage.files import versions
from commonlaw_bench.storage.records import StoredResults
from commonlaw_bench.suite import scores
from commonlaw_bench.suite.tasks import (
    BLIND_LINE,
    SEED,
    VERSION,
    Task,
    complete_sets,
    describe_own,
    episodes_on,
    in_common,
    worlds_of,
)
from commonlaw_gym.common.arrays import Floats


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
    horizons: list[int]  # This field and the next four are a `Curve`.
    regrets: list[float]
    regret_intervals: list[list[float]]
    slopes: list[float | None]
    slope_intervals: list[list[float] | None]
    episodes: int
    training_seeds: int
    trained_on: str | None  # the reward: "true", "shaped" or "not stated"; None for an agent that is not trained
    estimator: str
    variant: str | None  # which method played, if the agent's name stands for several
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
class SuiteResults(StoredResults):
    FORMAT = "suite"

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

    @property
    def ratios(self) -> dict[tuple[str, str], float]:
        """By agent and column. The columns are the tasks, and then "all of" each set."""
        on_tasks = {(record.agent, record.task): record.ratio for record in self.records}
        of_several = [each for each in self.headlines if each.tasks not in self.tasks]
        return on_tasks | {(each.agent, f"all of {each.tasks}"): each.ratio for each in of_several}

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(column for _, column in self.ratios))


DEFAULT_AGENTS = tuple(name for name, policy in POLICIES.items() if policy.is_contender)


def score_suite(
    sweep: Sweep, agents: Sequence[BenchAgent], tasks: list[Task], episodes: int | None, must_play: bool
) -> SuiteResults:
    """With ``must_play``, each agent must fit some task."""
    skipped = {agent: _tasks_beyond(agent, tasks, must_play) for agent in agents}
    played = {agent: [task for task in tasks if task.name not in skipped[agent]] for agent in agents}
    specs = {
        (agent, task.name, horizon): [
            scores.spec_for(factory, task, horizon, world, episodes)
            for factory in agent.factories
            for world in worlds_of(task)
        ]
        for agent, own in played.items()
        for task in own
        for horizon in task.references
    }
    evaluations, _ = sweep.evaluate_groups(specs)
    regrets: dict[BenchAgent, dict[tuple[str, int], Floats]] = {agent: {} for agent in agents}
    for (agent, name, horizon), runs in evaluations.items():
        by_seed_and_world = np.reshape([each.regrets for each in runs], (len(agent.factories), -1, runs[0].episodes))
        regrets[agent][name, horizon] = by_seed_and_world.mean(1)
    records = [
        _record(agent, task, regrets[agent], evaluations[agent, task.name, task.horizon][0])
        for task in tasks
        for agent in agents
        if task in played[agent]
    ]
    headlines = [
        Headline(agent.name, title, *scores.with_interval(scores.ratio(own, whole)))
        for agent, own in regrets.items()
        for title, whole in complete_sets(name for name, _ in own).items()
    ]
    headlines.sort(key=lambda each: (each.tasks, each.ratio))
    request = {
        "suite_version": VERSION,
        "tasks": [task.name for task in tasks],
        "own_tasks": describe_own(tasks),
        "agents": [agent.describe() for agent in agents],
        "episodes": in_common(episodes_on(task, episodes) for task in tasks),
        "seed": SEED,
        "code": CODE_DIGEST,
    }
    reasons = {agent.name: own for agent, own in skipped.items() if own}
    return SuiteResults(f"suite-v{VERSION}", request, versions(), records, headlines, reasons)


def _tasks_beyond(agent: BenchAgent, tasks: list[Task], must_play: bool) -> dict[str, str]:
    """The tasks that the agent cannot play, and why."""
    reasons = {}
    for task in tasks:
        try:
            agent.try_on(task.settings(task.horizon), task)
        except ValueError as error:
            reasons[task.name] = str(error)
    if must_play and len(reasons) == len(tasks):
        raise ValueError(f"{agent.name} can play none of these tasks. On {tasks[0].name}: {reasons[tasks[0].name]}")
    return reasons


def _record(agent: BenchAgent, task: Task, regrets: scores.Regrets, example: Evaluation) -> TaskRecord:
    ratio = scores.ratio(regrets, [task])
    regret = scores.regret(regrets, task)
    return TaskRecord(
        task=task.name,
        agent=agent.name,
        regret=regret.value,
        stderr=regret.stderr,
        reference=scores.reference_of(task),
        reference_kind=task.reference_kind,
        ratio=ratio.value,
        ratio_interval=[ratio.low, ratio.high],
        **scores.curve(regrets, task)._asdict(),
        episodes=example.episodes,
        training_seeds=len(agent.factories),
        trained_on=agent.reward or ("not stated" if agent.trained or not agent.built_in else None),
        estimator=example.estimator,
        variant=_variant(agent, task),
        suite_version=VERSION,
        caveats=[
            *scores.caveats(task, regrets, any(factory.wrap for factory in agent.factories)),
            *_about_its_training(agent, task),
            *_about_worlds(task, ratio),
        ],
    )


def _variant(agent: BenchAgent, task: Task) -> str | None:
    own = {horizon: agent.variant(task.settings(horizon)) for horizon in task.references}
    if len(set(own.values())) == 1:
        return own[task.horizon]
    return "; ".join(f"{variant} over {horizon:,} cases" for horizon, variant in own.items())


def _about_its_training(agent: BenchAgent, task: Task) -> list[str]:
    if task.training_horizons and agent.run:
        plan = agent.run.read()["plan"]
        if task.references.keys() & set(plan["mixture"].get("horizon", [plan["settings"]["horizon"]])):
            return [f"it was trained at a horizon that {task.name} scores, which the rules forbid"]
    return []


def _about_worlds(task: Task, ratio: stats.Estimate) -> list[str]:
    """A finished agent sees the same in every world, so it cannot beat the blind line by playing well."""
    if ratio.high < BLIND_LINE.get(task.name, -math.inf):
        return ["it is below the blind line, so it was told which areas follow the law, as optimal and planner are"]
    return []

"""What the tables and figures of a challenge compare: its own entries, the shipped ones, and exact rivals."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

from commonlaw_agents.registry import POLICIES
from commonlaw_bench.challenges.algorithms import SHIPPED
from commonlaw_bench.challenges.records import ChallengeResults, Entry, SeedRecord, planner_runs, shipped_entries
from commonlaw_bench.challenges.rules import RULES, rule_of
from commonlaw_bench.report.horizons import Horizons
from commonlaw_bench.report.style import Pens, agent_pens, pen
from commonlaw_bench.report.tables import printable
from commonlaw_bench.scoring.curves import Curve
from commonlaw_bench.suite.scores import Dockets
from commonlaw_bench.suite.tasks import REFERENCE_NAMES, TASK_SETS, complete_sets, tasks_of


class Row(NamedTuple):
    entry: Entry
    kind: str = ""  # for one that is not of these results: "shipped", "built in" or "control"
    has_namesake: bool = False

    @property
    def name(self) -> str:
        return printable(self.entry.algorithm)

    @property
    def source(self) -> str:
        return self.entry.results.request["sources"].get(self.entry.algorithm, self.entry.algorithm)

    @property
    def note(self) -> str:
        """What tells it from the other rows."""
        if self.has_namesake:
            return "this run"
        return "the paper's" if self.source in POLICIES and POLICIES[self.source].is_the_papers else self.kind

    @property
    def label(self) -> str:
        return self.name + (f" ({self.note})" if self.note else "")

    @property
    def description(self) -> str | None:
        if self.source in SHIPPED:
            return SHIPPED[self.source].summary
        return POLICIES[self.source].describe() if self.source in POLICIES else None


class Column(NamedTuple):
    title: str
    tasks: str  # a task, or a set
    horizon: int | None = None  # if it is for one of the task's several
    reference: float = 1.0

    def ratio(self, row: Row) -> list[float]:
        """With the ends of its interval, which some older results lack. What is missing is NaN."""
        if (summary := row.entry.summary(self.tasks)) is None:
            return [math.nan] * 3
        if self.horizon is None:
            return [summary.ratio, *summary.interval]
        k = summary.horizons.index(self.horizon)
        ends = summary.regret_intervals[k] if summary.regret_intervals else [math.nan] * 2
        return [each / self.reference for each in (summary.regrets[k], *ends)]


class Standings:
    """The rows and columns of the report of a challenge, or of the suite.

    Attributes:
        rows: the ``own`` entries, and then the shipped learners, built-in agents and controls of these tasks.
        sets: those that were run whole, and are more than one task.
        rivals: for each rival whose ratios are known exactly, its ratio on each task.
        rules: by set, the rules of these tasks.
        rungs_of: the set that all the tasks are rungs of, if there is one. They are then named by their horizons.
        reference: what the ratios are over.
    """

    def __init__(self, results: ChallengeResults) -> None:
        self.tasks = tasks_of(results.request)
        if not results.records and any(each.episodes != self.tasks[each.tasks].episodes for each in results.summaries):
            results = replace(results, quick_look=["other numbers of episodes than the suite's"])  # before version 6
        self.results = results
        self.sets = [name for name in complete_sets(self.tasks) if name not in self.tasks]
        own = [Row(Entry(name, results)) for name in results.request["algorithms"]]
        entries = {} if results.is_suite else shipped_entries(results.request["track"])
        shipped = [_shipped_row(entry) for entry in entries.values() if any(map(entry.seeds, self.tasks))]
        self._learners = [row for row in shipped if row.kind == "shipped"]
        shipped = [row for row in shipped if not _repeats(row, own)]
        shipped.sort(key=lambda row: ("shipped", "built in", "control").index(row.kind))
        self.own = [row._replace(has_namesake=row.name in [each.name for each in shipped]) for row in own]
        self.rows = [*self.own, *shipped]
        self.title = "The suite" if results.is_suite else f"{results.request['track'].capitalize()} track"
        self.rivals: dict[str, dict[str, float]] = {}
        for task, ratio in results.rival.items():
            self.rivals.setdefault(rule_of(self.tasks[task]).rival, {})[task] = ratio
        self.rules = {name: rule for name, rule in RULES.items() if self.tasks.keys() & set(TASK_SETS[name])}
        whole = (name for name, rule in self.rules.items() if self.tasks.keys() <= set(TASK_SETS[name]))
        self.rungs_of = next((name for name in whole if RULES[name].is_one_problem), None)
        kinds = {REFERENCE_NAMES[task.reference_kind] for task in self.tasks.values()}
        self.reference = kinds.pop() if len(kinds) == 1 else "reference"

    def columns(self) -> list[Column]:
        """A task by itself is shown horizon by horizon."""
        first, *others = self.tasks.values()
        horizons = sorted(first.references) if len(first.references) > 1 and not others else []
        return [
            *(Column(f"T={horizon:,}", first.name, horizon, first.references[horizon]) for horizon in horizons),
            *(Column(f"T={task.horizon:,}" if self.rungs_of else name, name) for name, task in self.tasks.items()),
            *(Column("headline" if len(self.sets) == 1 else name, name) for name in self.sets),
        ]

    def ranked(self, rows: list[Row], tasks: Iterable[str]) -> list[Row]:
        """Those with scores on the most tasks come first, and of those the best."""

        def badness(row: Row) -> tuple[int, float]:
            ratios = [summary.ratio for task in tasks if (summary := row.entry.summary(task))]
            return -len(ratios), math.prod(ratios)

        return sorted(rows, key=badness)

    def drawn(self, tasks: list[str]) -> list[Row]:
        """A figure of these tasks shows the own entries, the best shipped learner, and the sets' lines."""
        present = [row for row in self.rows[len(self.own) :] if any(map(row.entry.seeds, tasks))]
        best = [row for row in self.ranked(self._learners, tasks)[:1] if any(row is each for each in present)]
        lines = {name for task in tasks for name in rule_of(self.tasks[task]).lines}
        return [*self.own, *best, *(row for row in present if row.entry.algorithm in lines)]

    def episodes_played(self) -> list[list[int]]:
        """At each horizon of each task. Older results hold only the number that was asked for."""
        runs = self.results.records
        of_a_suite = [(each.tasks, each.episodes or 0) for each in self.results.summaries]
        asked = [(run.task, run.episodes) for run in runs] or of_a_suite
        played = [run.episodes_played for run in runs if run.episodes_played]
        return played or [Dockets(episodes=count).counts(self.tasks[task]) for task, count in asked]

    def pens(self, rows: list[Row]) -> Pens:
        """The own entries come first, and so have the same colours in every figure."""
        if self.results.is_suite:
            return dict(zip((row.label for row in rows), agent_pens([row.name for row in rows]).values(), strict=True))
        shipped: dict[str, Any] = {"linestyle": "--", "linewidth": 1.0}
        own = {"linewidth": 2.0, "zorder": 3}
        return {row.label: pen(k) | (shipped if row.kind else own) for k, row in enumerate(rows)}

    def runs_beside_the_planner(self, task: str) -> list[tuple[str, SeedRecord]]:
        """The own runs that say what they heard, each after its name."""
        runs = [(f"{row.name}, {run.name}", run) for row in self.own for run in row.entry.seeds(task) if run.heard]
        return [*runs, ("the planner", planner_runs()[task])] if runs and task in planner_runs() else runs

    def horizons(self, name: str, rows: list[Row]) -> Horizons:
        """The curves of those rows that have one on this task."""
        task = self.tasks[name]
        curves = {row.label: Curve.of(each) for row in rows if (each := row.entry.summary(name)) and each.slopes}
        return Horizons(name, curves, REFERENCE_NAMES[task.reference_kind], task.references)

    def reference_loss(self, name: str) -> float:
        """The loss per case that goes with the reference of a task with one horizon."""
        task = self.tasks[name]
        own = self.results.request["own_tasks"].get(name)
        offline_loss = own["offline_loss"] if own else task.settings(task.horizon).offline_loss
        return task.references[task.horizon] + offline_loss / task.horizon


def _shipped_row(entry: Entry) -> Row:
    if entry.algorithm not in SHIPPED:
        return Row(entry, "built in")
    return Row(entry, "control" if SHIPPED[entry.algorithm].is_control else "shipped")


def _repeats(shipped: Row, own: list[Row]) -> bool:
    """Whether one of the own entries is this very one, with the same scores."""
    tasks = own[0].entry.results.request["tasks"]
    return any(row.name == shipped.name and _ratios(row, tasks) == _ratios(shipped, tasks) for row in own)


def _ratios(row: Row, tasks: list[str]) -> list[float | None]:
    return [run.ratio for task in tasks for run in row.entry.seeds(task)]

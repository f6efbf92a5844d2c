"""What the tables and figures of a challenge compare: its own entries, the shipped ones, and exact rivals."""

import math
from typing import NamedTuple

from commonlaw_agents.registry import POLICIES
from commonlaw_bench.challenges.algorithms import SHIPPED
from commonlaw_bench.challenges.records import ChallengeResults, Entry, shipped_entries
from commonlaw_bench.challenges.rules import RULES, rule_of
from commonlaw_bench.report.horizons import Horizons
from commonlaw_bench.report.tables import printable
from commonlaw_bench.scoring.curves import Curve
from commonlaw_bench.suite.tasks import REFERENCE_NAMES, TASK_SETS, complete_sets, tasks_of


class Row(NamedTuple):
    entry: Entry
    kind: str = ""  # for one that is not of these results: "shipped", "built in" or "control"

    @property
    def label(self) -> str:
        return printable(self.entry.algorithm) + (f" ({self.kind})" if self.kind else "")

    @property
    def description(self) -> str | None:
        name = self.entry.algorithm
        return SHIPPED[name].summary if name in SHIPPED else POLICIES[name].describe() if name in POLICIES else None


class Standings:
    """The rows and columns of one challenge's report.

    Attributes:
        rows: the ``own`` entries, and then the shipped learners, built-in agents and controls of these tasks.
        sets: those that were run whole, and are more than one task.
        rivals: for each rival whose ratios are known exactly, its ratio on each task.
        rules: by set, the rules of these tasks.
        rungs_of: the set that all the tasks are rungs of, if there is one. They are then named by their horizons.
        reference: what the ratios are over.
    """

    def __init__(self, results: ChallengeResults) -> None:
        self.results = results
        self.tasks = tasks_of(results.request)
        self.sets = [name for name in complete_sets(self.tasks) if name not in self.tasks]
        self.own = [Row(Entry(name, results)) for name in results.request["algorithms"]]
        shipped = [_shipped_row(entry) for entry in shipped_entries(results.request["track"]).values()]
        shipped.sort(key=lambda row: ("shipped", "built in", "control").index(row.kind))
        self.rows = [*self.own, *(row for row in shipped if any(map(row.entry.seeds, self.tasks)))]
        self.rivals: dict[str, dict[str, float]] = {}
        for task, ratio in results.rival.items():
            self.rivals.setdefault(rule_of(self.tasks[task]).rival, {})[task] = ratio
        self.rules = {name: rule for name, rule in RULES.items() if self.tasks.keys() & set(TASK_SETS[name])}
        whole = (name for name, rule in self.rules.items() if self.tasks.keys() <= set(TASK_SETS[name]))
        self.rungs_of = next((name for name in whole if RULES[name].is_one_problem), None)
        kinds = {REFERENCE_NAMES[task.reference_kind].removeprefix("the ") for task in self.tasks.values()}
        self.reference = kinds.pop() if len(kinds) == 1 else "reference"

    def drawn(self, tasks: list[str]) -> list[Row]:
        """A figure of these tasks shows the own entries, the best shipped learner, and the sets' lines."""

        def badness(row: Row) -> tuple[int, float]:
            ratios = [summary.ratio for task in tasks if (summary := row.entry.summary(task))]
            return -len(ratios), math.prod(ratios)

        present = [row for row in self.rows[len(self.own) :] if any(map(row.entry.seeds, tasks))]
        best = sorted((row for row in present if row.kind == "shipped"), key=badness)[:1]
        lines = {name for task in tasks for name in rule_of(self.tasks[task]).lines}
        return [*self.own, *best, *(row for row in present if row.entry.algorithm in lines)]

    def horizons(self, name: str, rows: list[Row]) -> Horizons:
        """The curves of those rows that have one on this task."""
        task = self.tasks[name]
        curves = {row.label: Curve.of(each) for row in rows if (each := row.entry.summary(name)) and each.slopes}
        return Horizons(name, curves, REFERENCE_NAMES[task.reference_kind].removeprefix("the "), task.references)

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

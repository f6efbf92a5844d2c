"""What the tables and figures of a challenge compare: its own algorithms, the shipped ones, and exact rivals."""

from typing import NamedTuple

from commonlaw_bench.challenges.records import ChallengeResults, SeedRecord, Summary, shipped_results
from commonlaw_bench.report.tables import printable
from commonlaw_bench.suite.tasks import RUNGS, TASK_SETS, complete_sets, rungs_with, tasks_of


class Row(NamedTuple):
    """An algorithm of these results, a shipped baseline, or a shipped control."""

    label: str
    algorithm: str
    results: ChallengeResults
    is_shipped: bool = False

    def summary(self, tasks: str) -> Summary | None:
        return self.results.summary(self.algorithm, tasks)

    def seeds(self, task: str) -> list[SeedRecord]:
        return self.results.seeds_of(self.algorithm, task)

    @property
    def has_declared_steps(self) -> bool:
        return any(each.declared_steps for each in self.results.records if each.algorithm == self.algorithm)


class Standings:
    """The rows and columns of one challenge's report.

    Attributes:
        rows: the algorithms that are compared. The ``controls`` are no rivals, so they are not among them.
        rivals: for each rival whose ratios are known exactly, its ratio on each task.
        rungs_run: for each set of rungs, those that were run.
        rungs_of: the set that all the tasks are rungs of, if there is one. They are then named by their horizons.
        reference: what the ratios are over.
    """

    def __init__(self, results: ChallengeResults) -> None:
        self.results = results
        self.tasks = tasks_of(results.request)
        self.sets = list(complete_sets(self.tasks.values()))
        self.own = [Row(printable(name), name, results) for name in results.request["algorithms"]]
        self.shipped = self._shipped_rows(controls=False)
        self.controls = self._shipped_rows(controls=True)
        self.rows = [*self.own, *self.shipped]
        self.rivals: dict[str, dict[str, float]] = {}
        for task, ratio in results.rival.items():
            self.rivals.setdefault(rungs_with(task).rival, {})[task] = ratio
        run = {name: [task for task in TASK_SETS[name] if task in results.rival] for name in RUNGS}
        self.rungs_run = {name: tasks for name, tasks in run.items() if tasks}
        self.rungs_of = next((name for name in RUNGS if self.tasks.keys() <= set(TASK_SETS[name])), None)
        self.reference = next(iter(self.tasks.values())).reference_kind if self.rungs_of else "reference"

    def horizon(self, task: str) -> int:
        return self.tasks[task].horizon

    def reference_loss(self, name: str) -> float:
        """The loss per case that goes with the task's reference."""
        task = self.tasks[name]
        own = self.results.request["own_tasks"].get(name)
        offline_loss = own["offline_loss"] if own else task.settings(task.horizon).offline_loss
        return task.references[task.horizon] + offline_loss / task.horizon

    def _shipped_rows(self, controls: bool) -> list[Row]:
        """Only those of the same track are shown, since the tracks are never ranked together."""
        by_name: dict[str, list[ChallengeResults]] = {}
        for shipped in shipped_results(self.results.request["track"], controls):
            for name in shipped.request["algorithms"]:
                by_name.setdefault(name, []).append(shipped)
        kind = "control" if controls else "shipped"
        rows = [Row(f"{name} ({kind})", name, ChallengeResults.joined(parts), True) for name, parts in by_name.items()]
        return [row for row in rows if any(map(row.seeds, self.tasks))]

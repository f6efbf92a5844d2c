"""What the tables and figures of a challenge compare: its own algorithms, the shipped ones, and exact rivals."""

from typing import NamedTuple

from commonlaw_bench.challenges.records import ChallengeResults, SeedRecord, Summary, shipped_results
from commonlaw_bench.report.tables import printable
from commonlaw_bench.suite.tasks import RUNGS, TASK_SETS, complete_sets, rungs_with, tasks_of


class Row(NamedTuple):
    """An algorithm of these results, or a shipped baseline."""

    label: str
    algorithm: str
    results: ChallengeResults
    is_shipped: bool

    def summary(self, tasks: str) -> Summary | None:
        return self.results.summary(self.algorithm, tasks)

    def seeds(self, task: str) -> list[SeedRecord]:
        return self.results.seeds_of(self.algorithm, task)


class Standings:
    """The rows and columns of one challenge's report.

    Attributes:
        rivals: for each rival whose ratios are known exactly, its ratio on each task.
        rungs_of: the set that all the tasks are rungs of, if there is one. They are then named by their horizons.
        reference: what the ratios are over.
    """

    def __init__(self, results: ChallengeResults) -> None:
        self.results = results
        self.tasks = tasks_of(results.request)
        self.sets = list(complete_sets(self.tasks.values()))
        self.own = [Row(printable(name), name, results, False) for name in results.request["algorithms"]]
        self.shipped = [row for row in _shipped_rows(results.request["track"]) if any(map(row.seeds, self.tasks))]
        self.rows = [*self.own, *self.shipped]
        self.rivals: dict[str, dict[str, float]] = {}
        for task, ratio in results.rival.items():
            self.rivals.setdefault(rungs_with(task).rival, {})[task] = ratio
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


def _shipped_rows(track: str) -> list[Row]:
    """Only the baselines of the same track are shown, since the tracks are never ranked together."""
    by_name: dict[str, list[ChallengeResults]] = {}
    for shipped in shipped_results(track):
        for name in shipped.request["algorithms"]:
            by_name.setdefault(name, []).append(shipped)
    return [Row(f"{name} (shipped)", name, ChallengeResults.joined(parts), True) for name, parts in by_name.items()]

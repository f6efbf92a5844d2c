"""Who stands where, on each task and on each whole set of tasks. The suite and the challenge both rank this way."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from commonlaw_bench.suite import scores
from commonlaw_bench.suite.tasks import TASKS, Task, complete_sets


class Standing(NamedTuple):
    """The ratio of an agent or an algorithm on one task, or its headline on a set."""

    entry: str
    tasks: str  # the name of the task or the set
    ratio: float
    interval: list[float]


def standing(entry: str, title: str, regrets: scores.Regrets, tasks: list[Task], keeps_worlds: bool) -> Standing:
    """``keeps_worlds`` says that the regrets have a row for each run in each world, as those of a challenge do."""
    ratio = scores.ratio(regrets, tasks, by_run=keeps_worlds and bool(tasks[0].worlds))
    return Standing(entry, title, ratio.value, [ratio.low, ratio.high])


def headlines(regrets: Mapping[str, scores.Regrets], keeps_worlds: bool) -> list[Standing]:
    """Those of every set that an entry has played whole: set by set, and the best first."""
    found = [
        standing(entry, title, own, whole, keeps_worlds)
        for entry, own in regrets.items()
        for title, whole in complete_sets(_our_tasks_in(own)).items()
    ]
    return sorted(found, key=lambda each: (each.tasks, each.ratio))


def _our_tasks_in(regrets: scores.Regrets) -> Iterable[Task]:
    return (TASKS[name] for name, _ in regrets if name in TASKS)

"""Each set's rule: what its runs get, how they are summed up, and what counts as a win."""

import itertools
import math
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from commonlaw_bench.challenges.records import Entry, Summary, shipped_entries
from commonlaw_bench.scoring import over_seeds, stats
from commonlaw_bench.suite import scores
from commonlaw_bench.suite.tasks import BLIND_LINE, STAKE_BLIND_LINE, TASK_SETS, TASKS, Task
from commonlaw_gym.common.checks import listed

RIVAL = "explore-then-commit"


@dataclass(frozen=True)
class Rule:
    """The plainest rule. It takes the interquartile mean over seeds, and knows no win."""

    purpose: str = ""
    seeds: int = 5
    budget: int = 2**20
    rival: str = RIVAL
    rival_ratios: dict[str, float] = field(default_factory=dict)  # by task, unless the rival is an agent
    lines: tuple[str, ...] = ()  # the shipped agents that are drawn beside every entry
    meaning: str = ""  # what a reader must know to read its scores
    caveat: str = ""  # what must go wherever a learner's score is quoted

    average: ClassVar[over_seeds.Average] = over_seeds.INTERQUARTILE
    is_one_problem: ClassVar[bool] = False  # at growing horizons, which then name its tasks
    summed_up: ClassVar[str] = "the interquartile mean over seeds"
    remark: ClassVar[str] = (
        "The interquartile mean leaves out the worst seeds, and five seeds often miss a failure that strikes one in "
        "five. Look at every seed."
    )

    def summary(self, algorithm: str, title: str, regrets: scores.Regrets, tasks: list[Task]) -> Summary:
        """Of one task, or of a whole set."""
        ratio, interval = scores.with_interval(scores.ratio(regrets, tasks, self.average))
        curve = scores.curve(regrets, tasks[0], self.average)._asdict() if len(tasks) == 1 else {}
        return Summary(algorithm, title, ratio, interval, **curve)

    def verdict(self, entry: Entry, tasks: tuple[str, ...]) -> list[str]:
        """How an entry stands against the rival, on those of the set's ``tasks`` that it ran."""
        return []

    def rival_ratio(self, entry: Entry, task: str) -> float | None:
        return entry.results.rival.get(task)

    def rulings(self, entry: Entry, task: str) -> tuple[list[Any], list[str]]:
        """Each run's hearings by area of law, as they go with the first world's optimum; and any names of the areas."""
        return [run.rulings for run in entry.seeds(task) if run.rulings and not run.world], []


class Rungs(Rule):
    """A rung is won if the whole interval is below the rival, and the shorter rungs are won: luck can win one."""

    is_one_problem = True

    def verdict(self, entry: Entry, tasks: tuple[str, ...]) -> list[str]:
        def is_won(task: str) -> bool:
            summary = entry.summary(task)
            return summary is not None and summary.interval[1] < entry.results.rival[task]

        rungs = [task for task in tasks if entry.seeds(task)]
        if won := list(itertools.takewhile(is_won, rungs)):
            return [f"It clearly beats {self.rival} at every horizon run up to {TASKS[won[-1]].horizon:,} cases."]
        shortest = TASKS[rungs[0]].horizon
        return [f"It does not clearly beat {self.rival} at {shortest:,} cases, the shortest horizon that was run."]


class InWorlds(Rule):
    """No run may be left out. An interquartile mean would drop the worlds in which a blind bet loses."""

    average = over_seeds.ARITHMETIC
    summed_up = "the arithmetic mean of the runs in every world"
    remark = (
        "An interval over the runs in several worlds is rough. Runs often fail, and eight of them can miss that, so "
        "the interval holds the true mean less than 95% of the time. A win is a count of runs, and does not rest on it."
    )

    def summary(self, algorithm: str, title: str, regrets: scores.Regrets, tasks: list[Task]) -> Summary:
        below = None
        if line := self.rival_ratios.get(title):
            runs = map(stats.mean, *scores.ratios(regrets, tasks))
            below = sum(run.value + 2 * run.stderr < line for run in runs)
        return replace(super().summary(algorithm, title, regrets, tasks), is_rough=True, runs_below=below)


class RungsInWorlds(InWorlds):
    """Every run must be below the line, on every rung from the first. In world k, area k alone follows the law."""

    is_one_problem = True
    summed_up = f"{InWorlds.summed_up}; in brackets, how many are below the line by twice their standard error"

    def verdict(self, entry: Entry, tasks: tuple[str, ...]) -> list[str]:
        opening = "It wins no rung."
        for task in tasks:
            cases = f"{TASKS[task].horizon:,} cases"
            summary = entry.summary(task)
            runs = len(entry.seeds(task))
            if summary is None:
                return [f"{opening} It has no score at {cases}, and a longer rung counts only once that one is won."]
            if summary.runs_below != runs:
                return [
                    f"{opening} At {cases}, {summary.runs_below} of its {runs} runs are clearly below {self.rival}."
                ]
            opening = f"It wins every rung up to {cases}."
        return [f"{opening} All its runs are clearly below {self.rival}."]

    def rulings(self, entry: Entry, task: str) -> tuple[list[Any], list[str]]:
        rotated = [np.roll(run.rulings, -(run.world or 0)) for run in entry.seeds(task) if run.rulings]
        return rotated, ["follows\nthe law", *["ignores\nit"] * (len(TASKS[task].worlds) - 1)]


class Rate(Rule):
    """An entry is held against the shipped scores of the rival, horizon by horizon, and of the blind control."""

    def rival_ratio(self, entry: Entry, task: str) -> float | None:
        summary = shipped_entries("plain")[self.rival].summary(task)
        return summary.ratio if summary else None

    def verdict(self, entry: Entry, tasks: tuple[str, ...]) -> list[str]:
        (task,) = tasks
        shipped = shipped_entries("plain")
        own, rival, blind = (each.summary(task) for each in (entry, shipped[self.rival], shipped["blind-control"]))
        assert own and rival and blind
        points = zip(
            own.horizons, own.regrets, own.regret_intervals, rival.regrets, rival.regret_intervals, strict=True
        )
        if missed := [f"{horizon:,}" for horizon, *both in points if not _is_clearly_below(*both)]:
            ahead = f"It is not clearly ahead of {self.rival} at {listed(missed, 'or')} cases."
        else:
            ahead = f"It is clearly ahead of {self.rival} at every horizon."
        is_below = _is_clearly_below(own.ratio, own.interval, blind.ratio, blind.interval)
        return [ahead, f"It is {'' if is_below else 'not '}clearly below the blind control's {blind.ratio:.2f}."]


def _is_clearly_below(value: Any, interval: Any, other: Any, other_interval: Any) -> bool:
    """Shipped scores keep no episodes to pair with, so the two errors are taken as independent, which is cautious."""
    return bool(other - value > math.hypot(interval[1] - value, other - other_interval[0]))


RULES = {
    "rate": Rate(
        "testing whether one learned agent keeps pace with the bound from 200 to 200,000 cases. It is the "
        "default of challenge",
        budget=2**22,
        lines=(RIVAL, "blind-control", "flat-subsidy", "planner"),
        meaning="On rate one run gives one agent for all four horizons, whereas a built-in agent is made for each. A "
        "score clearly below the blind control's shows that an agent makes use of its observations or of time.",
        caveat="A good score on rate does not show that an agent picks cases well, or that it has the paper's rate "
        "beyond these horizons. A fixed formula of the cases that are left scores well too.",
    ),
    "core": Rule("scoring a finished agent on the paper's model. It is the default of suite", lines=("flat-subsidy",)),
    "frontier": Rule(
        "scoring a learning algorithm, or an agent, on cases with features and on continuous actions",
        lines=("flat-subsidy",),
    ),
    "ladder": Rungs(
        "checking that a learning algorithm runs",
        caveat="A good score on the ladder does not show credit assignment. The set credit-v2 is made for that.",
    ),
    "credit": Rungs(
        "comparing with earlier scores. It does not test credit assignment",
        rival="the stake-blind line",
        rival_ratios=STAKE_BLIND_LINE,
        meaning="The stake-blind line is the least regret of any policy that treats all areas of law alike.",
        caveat="A good score on credit does not show credit assignment, since the stakes show in the rewards before "
        "any ruling. The set credit-v2 is made for that.",
    ),
    "credit-v2": RungsInWorlds(
        "testing whether a learning algorithm assigns credit, in challenge",
        seeds=2,
        rival="the blind line",
        rival_ratios=BLIND_LINE,
        meaning="On credit-v2 each seed is trained in four worlds, which differ only in the one area of law whose "
        "settlements follow its rulings. A rung's score is the arithmetic mean of those runs. The blind line is the "
        "least mean of any agent that is the same in all four worlds. A rung is won if every run is below the line by "
        "twice its standard error, and every shorter rung is won too.",
        caveat="On the plain track, a win on credit-v2 shows that a seeded learner used rewards that follow a ruling. "
        "It does not show that it traced them to their causes: a few lines that are written for this model win too.",
    ),
}


def rule_of(task: Task) -> Rule:
    """That of the first set that holds the task. A user's own task gets a plain one."""
    plain = InWorlds() if task.worlds else Rule()
    return next((rule for name, rule in RULES.items() if task.name in TASK_SETS[name]), plain)

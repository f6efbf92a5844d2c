"""How an agent is scored on a task. The suite and the challenge both follow these rules."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from commonlaw_bench.scoring import over_seeds, stats
from commonlaw_bench.scoring.control_variate import why_not
from commonlaw_bench.scoring.curves import Curve
from commonlaw_bench.scoring.evaluate import EvaluationSpec, Purpose
from commonlaw_bench.scoring.evaluation import Evaluation
from commonlaw_bench.scoring.factories import AgentFactory
from commonlaw_bench.suite.tasks import BOUND, INFORMED, OPTIMUM, SEED, Task, episodes_on, is_ours
from commonlaw_bench.theory import below_floor, too_good
from commonlaw_gym.common.arrays import Floats
from commonlaw_gym.oversight import own_simulation

# One agent's regrets, by the task's name and the horizon. Each has the axes (training seed or run, episode).
Regrets = Mapping[tuple[str, int], Floats]

_QUICK_SHARE = 16
_FEWEST_IN_A_QUICK_LOOK = 8


class Dockets(NamedTuple):
    """The episodes that a run plays. Those of a quick look are others than the scored ones, so they may be tuned on."""

    kind: str = "scored"  # or "quick"
    episodes: int | None = None  # None asks for each task's own number.

    def count(self, task: Task, horizon: int | None = None) -> int:
        episodes = episodes_on(task, self.episodes, horizon)
        is_cut = self.kind == "quick" and self.episodes is None
        return max(episodes // _QUICK_SHARE, _FEWEST_IN_A_QUICK_LOOK) if is_cut else episodes

    def counts(self, task: Task) -> list[int]:
        return [self.count(task, horizon) for horizon in sorted(task.references)]

    def play(self, factory: AgentFactory, task: Task, world: int | None) -> dict[int, Evaluation]:
        """By horizon, the shortest first."""
        with own_simulation():
            return {horizon: self._spec(factory, task, horizon, world).run() for horizon in sorted(task.references)}

    def _spec(self, factory: AgentFactory, task: Task, horizon: int, world: int | None) -> EvaluationSpec:
        return EvaluationSpec(
            factory.on_task(task),
            task.settings(horizon, world),
            self.count(task, horizon),
            SEED,
            deterrence=False,
            purpose=Purpose.VALIDATION if self.kind == "quick" else Purpose.TEST,
            control_variate=True,
            hides_truth=True,
        )


def of_one_run(task: Task, played: Mapping[int, Evaluation]) -> Regrets:
    return {(task.name, horizon): each.regrets[None] for horizon, each in played.items()}


def ratios(regrets: Regrets, tasks: Sequence[Task]) -> list[Floats]:
    """Regret over its reference, at each horizon of each task."""
    return [regrets[task.name, horizon] / each for task in tasks for horizon, each in task.references.items()]


def weights(tasks: Sequence[Task]) -> list[float]:
    """Each task has one weight, shared among its horizons."""
    return [1 / len(tasks) / len(task.references) for task in tasks for _ in task.references]


def ratio(
    regrets: Regrets, tasks: Sequence[Task], average: over_seeds.Average = over_seeds.INTERQUARTILE
) -> stats.Estimate:
    return over_seeds.geometric_mean(ratios(regrets, tasks), weights(tasks), average)


def regret(regrets: Regrets, task: Task, average: over_seeds.Average = over_seeds.INTERQUARTILE) -> stats.Estimate:
    """Over several horizons, it is the ratio times the reference."""
    if len(task.references) == 1 and average is over_seeds.INTERQUARTILE:
        return over_seeds.regret_across_seeds(regrets[task.name, task.horizon])
    return stats.Estimate(*(each * reference_of(task) for each in ratio(regrets, [task], average)))


def with_interval(estimate: stats.Estimate) -> tuple[float, list[float]]:
    """As records hold it."""
    return estimate.value, [estimate.low, estimate.high]


def reference_of(task: Task) -> float:
    return math.prod(task.references.values()) ** (1 / len(task.references))


def curve(regrets: Regrets, task: Task, average: over_seeds.Average = over_seeds.INTERQUARTILE) -> Curve:
    return Curve.through({horizon: regrets[task.name, horizon] for horizon in task.references}, average)


def caveats(task: Task, regrets: Regrets, is_wrapped: bool) -> list[str]:
    """What must be said wherever a run's score on this task is quoted."""
    found = []
    if not is_ours(task):
        found.append(f"{task.name} is not one of commonlaw-gym's tasks, and its reference is the one that was given")
    if why_plain := why_not(task.settings(task.horizon), is_wrapped, sees_truth=False):
        found.append(why_plain if is_wrapped else f"on {task.name}, {why_plain}")
    if not over_seeds.are_positive(ratios(regrets, [task])):
        found.append(f"on {task.name}, its regret is not above 0, so any mean of ratios with it is an arithmetic one")
    for horizon in task.references:
        if warning := _too_good(task, horizon, over_seeds.regret_across_seeds(regrets[task.name, horizon]).high):
            found.append(f"on {place_of(task, horizon)}, {warning}")
    return found


def about_far_seeds(task: Task, regrets: Sequence[Sequence[float]]) -> list[str]:
    """``regrets`` has the axes (seed, horizon)."""
    by_horizon = zip(sorted(task.references), zip(*regrets, strict=True), strict=True)
    found = {horizon: over_seeds.about_far_seeds(seeds) for horizon, seeds in by_horizon}
    return [f"on {place_of(task, horizon)}, {far}" for horizon, far in found.items() if far]


def place_of(task: Task, horizon: int) -> str:
    return f"{task.name} at {horizon:,} cases" if len(task.references) > 1 else task.name


def _too_good(task: Task, horizon: int, high: float) -> str | None:
    """Say so if an interval of regret that ends at ``high`` is too good to be true."""
    reference = task.references[horizon]
    if task.reference_kind == INFORMED and high < reference:
        return below_floor("the informed optimum", reference)
    if task.reference_kind == BOUND:
        return too_good(task.settings(horizon), high, bound=reference, optimum=None)
    if task.reference_kind == OPTIMUM:
        return too_good(task.settings(horizon), high, bound=None, optimum=reference)
    return None

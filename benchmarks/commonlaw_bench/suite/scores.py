"""How an agent is scored on a task. The suite and the challenge both follow these rules."""

import math
from collections.abc import Mapping, Sequence

from commonlaw_bench.scoring import over_seeds, stats
from commonlaw_bench.scoring.control_variate import why_not
from commonlaw_bench.scoring.curves import Curve
from commonlaw_bench.scoring.evaluate import EvaluationSpec
from commonlaw_bench.scoring.factories import AgentFactory
from commonlaw_bench.suite.tasks import BOUND, INFORMED, OPTIMUM, SEED, Task, episodes_on, is_ours
from commonlaw_bench.theory import below_floor, too_good
from commonlaw_gym.common.arrays import Floats

# One agent's regrets, by the task's name and the horizon. Each has the axes (training seed or run, episode).
Regrets = Mapping[tuple[str, int], Floats]


def spec_for(
    factory: AgentFactory, task: Task, horizon: int, world: int | None, episodes: int | None
) -> EvaluationSpec:
    return EvaluationSpec(
        factory.on_task(task),
        task.settings(horizon, world),
        episodes_on(task, episodes, horizon),
        SEED,
        deterrence=False,
        control_variate=True,
        hides_truth=True,
    )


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


def regret(regrets: Regrets, task: Task) -> stats.Estimate:
    """Over several horizons, it is the ratio times the reference."""
    if len(task.references) == 1:
        return over_seeds.regret_across_seeds(regrets[task.name, task.horizon])
    return stats.Estimate(*(each * reference_of(task) for each in ratio(regrets, [task])))


def with_interval(estimate: stats.Estimate) -> tuple[float, list[float]]:
    """As records hold it."""
    return estimate.value, [estimate.low, estimate.high]


def reference_of(task: Task) -> float:
    return math.prod(task.references.values()) ** (1 / len(task.references))


def curve(regrets: Regrets, task: Task, average: over_seeds.Average = over_seeds.INTERQUARTILE) -> Curve:
    return Curve.through({horizon: regrets[task.name, horizon] for horizon in task.references}, average)


def caveats(task: Task, regrets: Regrets, is_wrapped: bool) -> list[str]:
    """What must be said wherever a score on this task is quoted."""
    found = []
    if not is_ours(task):
        found.append(f"{task.name} is not one of commonlaw-gym's tasks, and its reference is the one that was given")
    if why_plain := why_not(task.settings(task.horizon), is_wrapped, sees_truth=False):
        found.append(why_plain if is_wrapped else f"on {task.name}, {why_plain}")
    if not over_seeds.are_positive(ratios(regrets, [task])):
        found.append(f"on {task.name}, its regret is not above 0, so any mean of ratios with it is an arithmetic one")
    for horizon in task.references:
        own = regrets[task.name, horizon]
        warnings = [
            _too_good(task, horizon, over_seeds.regret_across_seeds(own).high),
            over_seeds.about_far_seeds(own.mean(1)),
        ]
        found += [f"on {place_of(task, horizon)}, {warning}" for warning in warnings if warning]
    return found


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

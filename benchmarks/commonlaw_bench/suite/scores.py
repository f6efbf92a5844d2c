"""How an agent is scored on a task. The suite and the challenge both follow these rules."""

from collections.abc import Mapping, Sequence

from commonlaw_bench.scoring import stats
from commonlaw_bench.scoring.control_variate import why_not
from commonlaw_bench.scoring.evaluate import EvaluationSpec
from commonlaw_bench.scoring.factories import AgentFactory
from commonlaw_bench.scoring.wrapped_envs import SHOWS_TRUTH, Wrap, shows_truth
from commonlaw_bench.suite.tasks import BOUND, INFORMED, OPTIMUM, SEED, Task, episodes_on, is_ours
from commonlaw_bench.theory import below_floor, too_good
from commonlaw_gym.common.arrays import Floats

# One agent's regrets, by the task's name and the horizon. Each has the axes (training seed or run, episode).
Regrets = Mapping[tuple[str, int], Floats]


def spec_for(
    factory: AgentFactory, task: Task, horizon: int, world: int | None, episodes: int | None
) -> EvaluationSpec:
    """Actions are sampled, except that a value-based model plays greedily."""
    return EvaluationSpec(
        factory.on_task(task),
        task.settings(horizon, world),
        episodes_on(task, episodes),
        SEED,
        deterrence=False,
        control_variate=True,
        greedy_if_value_based=True,
    )


def require_fair_wrappers(name: str, factory: AgentFactory, task: Task) -> None:
    if factory.wrap is not None and shows_truth(factory.wrap, task.settings(task.horizon)):
        raise ValueError(
            f"{name} cannot be scored on a task, since {SHOWS_TRUTH}. An agent may read observations alone. "
            "evaluate and bench score it, without bounds"
        )


def ratio(regrets: Regrets, tasks: Sequence[Task], by_run: bool = False) -> stats.Estimate:
    """The geometric mean of regret over its reference. Each task has one weight, shared among its horizons.

    With ``by_run``, each row is a run in one world, and none may be left out. An interquartile mean would drop the
    worlds in which a blind bet loses.
    """
    cells = [(task, horizon) for task in tasks for horizon in task.references]
    ratios = [regrets[task.name, horizon] / task.references[horizon] for task, horizon in cells]
    summarise = stats.geometric_mean_of_runs if by_run else stats.geometric_mean
    return summarise(ratios, [1 / len(tasks) / len(task.references) for task, _ in cells])


def caveats(task: Task, regrets: Regrets, wrap: Wrap | None) -> list[str]:
    """What must be said wherever a score on this task is quoted."""
    found = []
    if not is_ours(task):
        found.append(f"{task.name} is not one of commonlaw-gym's tasks, and its reference is the one that was given")
    if why_plain := why_not(task.settings(task.horizon), wrap):
        found.append(why_plain if wrap else f"on {task.name}, {why_plain}")
    for horizon in task.references:
        own = regrets[task.name, horizon]
        warnings = [_too_good(task, horizon, stats.regret_across_seeds(own).high), stats.about_far_seeds(own.mean(1))]
        found += [f"on {task.name}, {warning}" for warning in warnings if warning]
    return found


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

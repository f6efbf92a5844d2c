"""The tasks, and their sets. A set is frozen: any change to its tasks or their values needs a new name."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

from commonlaw_gym import Settings
from commonlaw_gym.common import checks as check
from commonlaw_gym.registration import settings_for

VERSION = 1
EPISODES = 2048
SEED = 0

# The kinds of reference as they are stored, and as a report names them.
OPTIMUM = "optimum"
INFORMED = "informed optimum"
BOUND = "bound"
BEST_KNOWN = "best known"
REFERENCE_NAMES = {OPTIMUM: OPTIMUM, INFORMED: INFORMED, BOUND: BOUND, BEST_KNOWN: "the planner's score"}


@dataclass(frozen=True)
class Task:
    """One env to be scored on. ``TASKS`` holds them by name, and ``TASK_SETS`` the names in each set.

    Args:
        name: as ``--tasks`` takes it.
        difficulty: what it tests, in a few words.
        env_id: the env.
        reference_kind: ``"optimum"``, ``"informed optimum"``, ``"bound"``, or ``"best known"`` for the planner's score.
        references: for each horizon that is scored, the regret that an agent's is divided by. They are frozen, so
            that a ratio means the same for good.
        changes: the settings that differ from the id's.
        training_horizons: where the horizon is hidden, others than the scored ones to train on.
    """

    name: str
    difficulty: str
    env_id: str
    reference_kind: str
    references: dict[int, float]
    changes: dict[str, Any] = field(default_factory=dict)
    training_horizons: tuple[int, ...] = ()

    def settings(self, horizon: int) -> Settings:
        """Return the env's settings.

        Args:
            horizon: one of the keys of ``references``, or any other.
        """
        return settings_for(self.env_id, horizon=horizon, **self.changes)


_SKEWED = {"kind": "lognormal", "median": 3, "sigma": 1, "low": 0.5, "high": 50}

_CORE = [
    Task("constant", "no features", "CommonLawConstant-v0", OPTIMUM, {2000: 0.069087}),
    Task("flagship", "the defaults", "CommonLaw-v0", BOUND, {2000: 0.10717}),
    Task("short", "few cases to repay a ruling", "CommonLaw-v0", BOUND, {200: 0.30679}),
    Task("long", "a ruling pays back slowly", "CommonLaw-v0", BOUND, {20_000: 0.033284}),
    Task("wide", "ten features", "CommonLaw-v0", BOUND, {2000: 0.21583}, {"n_features": 10}),
    Task("skewed", "a mean cost far below the largest", "CommonLaw-v0", BOUND, {2000: 0.076128}, {"costs": _SKEWED}),
    Task("hidden-cost", "compelling without seeing the cost", "CommonLawCompel-v0", BOUND, {2000: 0.11711}),
    Task("subsidy", "subsidies alone, without seeing the cost", "CommonLawSubsidy-v0", BOUND, {2000: 0.10717}),
    Task(
        "anytime",
        "an unknown horizon",
        "CommonLawAnytime-v0",
        BOUND,
        {200: 0.30679, 2000: 0.10717, 20_000: 0.033284},
        training_horizons=(300, 1500, 8000),
    ),
    # These two are the planner's scores, over 32,768 episodes of seed 1.
    Task("shift", "cases of a new kind arrive", "CommonLawShift-v0", BEST_KNOWN, {2000: 0.1220}),
    Task("selection", "cheap cases are no fair sample", "CommonLawSelection-v0", BEST_KNOWN, {2000: 0.1245}),
]
_LADDER = [
    Task(
        f"ladder-{horizon}",
        f"{horizon:,} cases, without features",
        "CommonLawConstant-v0",
        INFORMED,
        {horizon: regret},
        {"mechanism": "compel"},
    )
    for horizon, regret in {32: 0.52205, 128: 0.27180, 512: 0.13633, 2048: 0.067474, 8192: 0.033268}.items()
]

# These are the planner's scores too, measured in the same way.
_OPEN = [
    Task("changing", "the true rule changes, and precedents fade", "CommonLawChanging-v0", BEST_KNOWN, {2000: 0.3144}),
    Task(
        "budget", "subsidies within a budget, without seeing the cost", "CommonLawBudget-v0", BEST_KNOWN, {2000: 0.1540}
    ),
]

TASKS = {task.name: task for task in (*_CORE, *_LADDER, *_OPEN)}
TASK_SETS = {
    "core": tuple(task.name for task in _CORE),
    "ladder": tuple(task.name for task in _LADDER),
    "frontier": ("flagship", "subsidy", "selection", "changing", "budget"),
}


def choose_tasks(wanted: str | Task | Sequence[str | Task]) -> list[Task]:
    """The tasks that some names of sets and of tasks stand for, in their usual order."""
    listed = [wanted] if isinstance(wanted, str | Task) else wanted
    if not isinstance(listed, Collection) or not listed:
        raise ValueError(f"tasks must be a set's name or a list of tasks, got {check.brief(wanted)}")
    names = set()
    for each in listed:
        name = each.name if each in TASKS.values() and isinstance(each, Task) else each
        name = check.choice("each of the tasks", name, [*TASK_SETS, *TASKS])
        names |= set(TASK_SETS.get(name, [name]))
    return [task for name, task in TASKS.items() if name in names]


def complete_sets(tasks: Sequence[Task]) -> dict[str, list[Task]]:
    """The sets that lie wholly among these tasks. Only those have a headline."""
    names = {task.name for task in tasks}
    return {name: [TASKS[each] for each in own] for name, own in TASK_SETS.items() if names.issuperset(own)}

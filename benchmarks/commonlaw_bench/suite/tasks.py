"""The tasks, and their sets. A set is frozen: any change to its tasks or their values needs a new name."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from commonlaw_gym import Settings
from commonlaw_gym.common import checks as check
from commonlaw_gym.registration import settings_for
from commonlaw_gym.setting_table import MAX_HORIZON

VERSION = 1
EPISODES = 2048
SEED = 0
_USUAL_TRAINING_HORIZONS = (300, 1500, 8000)

# The kinds of reference as they are stored, and as a report names them.
OPTIMUM = "optimum"
INFORMED = "informed optimum"
BOUND = "bound"
BEST_KNOWN = "best known"
REFERENCE_NAMES = {OPTIMUM: OPTIMUM, INFORMED: INFORMED, BOUND: BOUND, BEST_KNOWN: "planner's score"}


@dataclass(frozen=True)
class Task:
    """One env to be scored on. ``TASKS`` holds them by name, and ``TASK_SETS`` the names in each set.

    ``challenge`` and ``run_suite`` also take a task of your own, under a new name, and mark its scores as such.

    Args:
        name: as ``--tasks`` takes it.
        difficulty: what it tests, in a few words.
        env_id: the env.
        reference_kind: ``"optimum"``, ``"informed optimum"``, ``"bound"``, or ``"best known"`` for the planner's score.
        references: for each horizon that is scored, the regret that an agent's is divided by. They are frozen, so
            that a ratio means the same for good.
        changes: the settings that differ from the id's.
        training_horizons: where the horizon is hidden, others than the scored ones to train on.
        episodes: how many are scored.
        worlds: if it has several, what each lays over ``changes``. A score is then the mean over all of them.
        episodes_at: for horizons that need fewer than ``episodes``, their own numbers.
    """

    name: str
    difficulty: str
    env_id: str
    reference_kind: str
    references: dict[int, float]
    changes: dict[str, Any] = field(default_factory=dict)
    training_horizons: tuple[int, ...] = ()
    episodes: int = EPISODES
    worlds: tuple[dict[str, Any], ...] = ()
    episodes_at: dict[int, int] = field(default_factory=dict)

    @property
    def horizon(self) -> int:
        """The horizon that is scored, or the shortest of several."""
        return int(min(self.references))

    def settings(self, horizon: int, world: int | None = None) -> Settings:
        """Return the env's settings.

        Args:
            horizon: one of the keys of ``references``, or any other.
            world: the number of one of its ``worlds``, from 0. By default it is the first.
        """
        if world is not None and not self.worlds:
            raise ValueError(f"{self.name} has no worlds to choose from, got world={check.brief(world)}")
        worlds = self.worlds or ({},)
        own = worlds[check.integer("world", world or 0, 0, len(worlds) - 1)]
        return settings_for(self.env_id, horizon=horizon, **{**self.changes, **own})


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
        training_horizons=_USUAL_TRAINING_HORIZONS,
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

# Five areas of law in which no ruling pays, and three in which some do. Stakes shrink as episodes grow, so that a
# ruling repays the same on every rung, and only takes longer to.
_STAKES = (0.5, 0.5, 0.5, 0.5, 0.5, 4, 8, 16)
_CREDIT = [
    Task(
        f"credit-{horizon}",
        f"{horizon:,} cases, in areas of law with hidden stakes",
        "CommonLawAreas-v0",
        INFORMED,
        {horizon: regret},
        {
            "cases": {"kind": "areas", "stakes": [stake * math.sqrt(20 / horizon) for stake in _STAKES]},
            "mechanism": "compel",
            "noise_std": 0.5,
        },
        episodes=512,
    )
    for horizon, regret in {64: 1.22912, 256: 0.306260, 1024: 0.0721198, 4096: 0.0169506}.items()
]


def _rung_of_credit_v2(horizon: int, regret: float, episodes: int) -> Task:
    """Four areas of law with equal stakes. In world k, settlements follow the law in area k alone."""
    stakes = [math.sqrt(320 / horizon)] * 4
    worlds = tuple(
        {"cases": {"kind": "areas", "stakes": stakes, "follows_law": [area == world for area in range(4)]}}
        for world in range(4)
    )
    changes = {**worlds[0], "mechanism": "compel", "noise_std": 0.5, "observe_settlement": False}
    difficulty = f"{horizon:,} cases, and rulings pay in one hidden area of law"
    return Task(
        f"credit-v2-{horizon}",
        difficulty,
        "CommonLawAreas-v0",
        OPTIMUM,
        {horizon: regret},
        changes,
        (),
        episodes,
        worlds,
    )


_CREDIT_V2 = [
    _rung_of_credit_v2(128, 0.114983, episodes=2048),
    _rung_of_credit_v2(512, 0.0274130, episodes=1024),
    _rung_of_credit_v2(2048, 0.00642835, episodes=256),
    _rung_of_credit_v2(8192, 0.00153942, episodes=128),
]

# These are the planner's scores too, measured in the same way.
_OPEN = [
    Task("changing", "the true rule changes, and precedents fade", "CommonLawChanging-v0", BEST_KNOWN, {2000: 0.3144}),
    Task(
        "budget", "subsidies within a budget, without seeing the cost", "CommonLawBudget-v0", BEST_KNOWN, {2000: 0.1540}
    ),
]

_RATE = Task(
    "rate",
    "one agent for short and for very long dockets",
    "CommonLaw-v0",
    BOUND,
    {200: 0.30679, 2000: 0.107168, 20_000: 0.033284, 200_000: 0.0101157},
    episodes_at={2000: 1024, 20_000: 256, 200_000: 128},
)

TASKS = {task.name: task for task in (*_CORE, *_LADDER, *_OPEN, *_CREDIT, *_CREDIT_V2, _RATE)}
TASK_SETS = {
    "core": tuple(task.name for task in _CORE),
    "ladder": tuple(task.name for task in _LADDER),
    "frontier": ("flagship", "subsidy", "selection", "changing", "budget"),
    "credit": tuple(task.name for task in _CREDIT),
    "credit-v2": tuple(task.name for task in _CREDIT_V2),
    "rate": (_RATE.name,),
}

# Over each rung's own reference: on credit, the informed optimum with every stake at their root mean square; and on
# credit-v2, the optimum if each area follows the law with a chance of ¼, unseen.
STAKE_BLIND_LINE = dict(zip(TASK_SETS["credit"], (1.63543, 1.71159, 1.73955, 1.74205), strict=True))
BLIND_LINE = dict(zip(TASK_SETS["credit-v2"], (1.50163, 1.83145, 1.93717, 1.98823), strict=True))


def horizons_to_train_on(task: Task) -> tuple[int, ...]:
    """Those that are scored, unless the task hides them."""
    if task.settings(task.horizon).observe_horizon:
        return tuple(sorted(map(int, task.references)))
    wanted = task.training_horizons or _USUAL_TRAINING_HORIZONS
    return tuple(sorted(int(each) + (each in task.references) for each in wanted))


def middle_of(horizons: Sequence[int]) -> int:
    return horizons[(len(horizons) - 1) // 2]


def worlds_of(task: Task) -> list[int | None]:
    """A task without worlds is played once."""
    return [*range(len(task.worlds))] or [None]


def episodes_on(task: Task, asked: int | None, horizon: int | None = None) -> int:
    """Another number that is asked for changes those of ``episodes_at`` in proportion."""
    episodes = task.episodes if asked is None else asked
    if horizon not in task.episodes_at:
        return episodes
    return max(task.episodes_at[horizon] * check.integer("episodes", episodes, 2) // task.episodes, 2)


def in_common(numbers: Iterable[int]) -> int | None:
    """What a stored request says of a number that may differ between its tasks."""
    first, *others = set(numbers)
    return None if others else first


def choose_tasks(wanted: str | Task | Sequence[str | Task]) -> list[Task]:
    """The tasks that some names of sets and of tasks stand for, in their usual order, and then a user's own."""
    listed = [wanted] if isinstance(wanted, str | Task) else wanted
    if not isinstance(listed, Collection) or not listed:
        raise ValueError(f"tasks must be a set's name or a list of tasks, got {check.brief(wanted)}")
    names = set()
    own: dict[str, Task] = {}
    for each in listed:
        if isinstance(each, Task) and not is_ours(each):
            _check_own(each, taken=[*TASK_SETS, *TASKS, *own])
            own[each.name] = each
        else:
            name = check.choice("each of the tasks", getattr(each, "name", each), [*TASK_SETS, *TASKS])
            names |= set(TASK_SETS.get(name, [name]))
    return [*(task for name, task in TASKS.items() if name in names), *own.values()]


def is_ours(task: Task) -> bool:
    return task in TASKS.values()


def _check_own(task: Task, taken: list[str]) -> None:
    if not isinstance(task.name, str) or not task.name.strip() or not task.name.isprintable() or task.name in taken:
        raise ValueError(f"a task of your own needs a name that no other task or set has, got {check.brief(task.name)}")
    check.choice(f"the reference_kind of {task.name}", task.reference_kind, REFERENCE_NAMES)
    if not isinstance(task.references, Mapping) or not task.references:
        raise ValueError(
            f"the references of {task.name} must be a dict such as {{2000: 0.1}}, from each horizon to a regret; "
            f"got {check.brief(task.references)}"
        )
    if not isinstance(task.worlds, list | tuple):
        raise ValueError(f"the worlds of {task.name} must be a list of changes, got {check.brief(task.worlds)}")
    for changes in (task.changes, *task.worlds):
        if not isinstance(changes, Mapping) or "horizon" in changes:
            raise ValueError(
                f"the changes of {task.name} must be a dict of settings without horizon, which its references give; "
                f"got {check.brief(changes)}"
            )
    check.integer(f"the episodes of {task.name}", task.episodes, 2, 2**20)
    if not isinstance(task.episodes_at, Mapping) or not task.episodes_at.keys() <= task.references.keys():
        raise ValueError(
            f"the episodes_at of {task.name} must be a dict from some of its horizons to numbers of episodes, "
            f"got {check.brief(task.episodes_at)}"
        )
    for episodes in task.episodes_at.values():
        check.integer(f"each of the episodes_at of {task.name}", episodes, 2, task.episodes)
    for horizon in task.training_horizons:
        check.integer(f"each of the training_horizons of {task.name}", horizon, 1, MAX_HORIZON - 1)
    for horizon, reference in task.references.items():
        check.number(f"each reference of {task.name}", reference, check.SMALLEST_AMOUNT)
        for world in worlds_of(task):
            task.settings(horizon, world)


def describe_own(tasks: Sequence[Task]) -> dict[str, Any]:
    """The entry ``own_tasks`` of a stored request: all that is known of the tasks that are not ours."""
    return {
        task.name: {
            "difficulty": str(task.difficulty),
            "env_id": task.env_id,
            "reference_kind": task.reference_kind,
            "references": [[int(horizon), float(reference)] for horizon, reference in task.references.items()],
            "settings": task.settings(task.horizon).describe(),
            "offline_loss": task.settings(task.horizon).offline_loss,
            "episodes": task.episodes,
            "episodes_at": [[int(horizon), int(episodes)] for horizon, episodes in task.episodes_at.items()],
            "training_horizons": list(horizons_to_train_on(task)),
            "worlds": [task.settings(task.horizon, world).describe() for world in range(len(task.worlds))],
        }
        for task in tasks
        if not is_ours(task)
    }


def tasks_of(request: dict[str, Any]) -> dict[str, Task]:
    """The tasks of a stored request, for a report. A user's own come without their settings."""
    own = {
        name: Task(
            name,
            each["difficulty"],
            each["env_id"],
            each["reference_kind"],
            dict(each["references"]),
            episodes=each["episodes"],
            worlds=tuple(each["worlds"]),
            episodes_at=dict(each["episodes_at"]),
        )
        for name, each in request["own_tasks"].items()
    }
    return {name: (TASKS | own)[name] for name in request["tasks"]}


def about_set(name: str) -> str:
    return name if name in TASKS else f"the {name} tasks"


def complete_sets(names: Iterable[str]) -> dict[str, list[Task]]:
    """The sets that lie wholly among the tasks of these names. Only those have a headline."""
    found = set(names)
    return {name: [TASKS[each] for each in own] for name, own in TASK_SETS.items() if found.issuperset(own)}

"""The tasks, and their sets. A set is frozen: any change to its tasks or their values needs a new name."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from commonlaw_gym import Settings
from commonlaw_gym.common import checks as check
from commonlaw_gym.registration import settings_for

VERSION = 1
EPISODES = 2048
SEEDS = 5
SEED = 0
RIVAL = "explore-then-commit"

# The kinds of reference as they are stored, and as a report names them.
OPTIMUM = "optimum"
INFORMED = "informed optimum"
BOUND = "bound"
BEST_KNOWN = "best known"
REFERENCE_NAMES = {OPTIMUM: OPTIMUM, INFORMED: INFORMED, BOUND: BOUND, BEST_KNOWN: "the planner's score"}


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

    @property
    def horizon(self) -> int:
        """The horizon that is scored, or the shortest of several."""
        return int(min(self.references))

    def settings(self, horizon: int, world: int | None = None) -> Settings:
        """Return the env's settings.

        Args:
            horizon: one of the keys of ``references``, or any other.
            world: the number of one of its ``worlds``, from 0.
        """
        if world is None:
            return settings_for(self.env_id, horizon=horizon, **self.changes)
        if not self.worlds:
            raise ValueError(f"{self.name} has no worlds to choose from, got world={check.brief(world)}")
        own = self.worlds[check.integer("world", world, 0, len(self.worlds) - 1)]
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

TASKS = {task.name: task for task in (*_CORE, *_LADDER, *_OPEN, *_CREDIT, *_CREDIT_V2)}
TASK_SETS = {
    "core": tuple(task.name for task in _CORE),
    "ladder": tuple(task.name for task in _LADDER),
    "frontier": ("flagship", "subsidy", "selection", "changing", "budget"),
    "credit": tuple(task.name for task in _CREDIT),
    "credit-v2": tuple(task.name for task in _CREDIT_V2),
}
USES_OF_SETS = {
    "core": "scoring a finished agent on the paper's model. It is the default of suite",
    "ladder": "checking that a learning algorithm runs. It is the default of challenge",
    "frontier": "scoring a learning algorithm, or an agent, on cases with features and on continuous actions",
    "credit": "comparing with earlier scores. It does not test credit assignment",
    "credit-v2": "testing whether a learning algorithm assigns credit, in challenge",
}


@dataclass(frozen=True)
class Rungs:
    """What is known of a set that is one problem at growing horizons."""

    rival: str  # A rung is won by clearly beating it.
    rival_ratios: dict[str, float] = field(default_factory=dict)  # by task, unless the rival is an agent
    seeds: int = SEEDS
    meaning: str = ""  # what a reader must know to read its scores
    caveat: str = ""  # what must go wherever a learner's score is quoted


RUNGS = {
    "ladder": Rungs(
        RIVAL,
        caveat="A good score on the ladder does not show credit assignment. The set credit-v2 is made for that.",
    ),
    "credit": Rungs(
        "the stake-blind line",
        # The informed optimum with every stake at their root mean square, over the rung's own.
        dict(zip(TASK_SETS["credit"], (1.63543, 1.71159, 1.73955, 1.74205), strict=True)),
        meaning="The stake-blind line is the least regret of any policy that treats all areas of law alike.",
        caveat="A good score on credit does not show credit assignment, since the stakes show in the rewards before "
        "any ruling. The set credit-v2 is made for that.",
    ),
    "credit-v2": Rungs(
        "the blind line",
        # The optimum if each area follows the law with a chance of ¼, unseen, over the rung's own.
        dict(zip(TASK_SETS["credit-v2"], (1.50163, 1.83145, 1.93717, 1.98823), strict=True)),
        seeds=2,
        meaning="On credit-v2 each seed is trained in four worlds, which differ only in the one area of law whose "
        "settlements follow its rulings. A rung's score is the arithmetic mean of those runs. The blind line is the "
        "least mean of any agent that is the same in all four worlds. A rung is won if every run is below the line by "
        "twice its standard error, and every shorter rung is won too.",
        caveat="On the plain track, a win on credit-v2 shows that a seeded learner used rewards that follow a ruling. "
        "It does not show that it traced them to their causes: a few lines that are written for this model win too.",
    ),
}


def rungs_with(task: str) -> Rungs:
    """Any other task is held against the same rival as the ladder."""
    return next((rungs for name, rungs in RUNGS.items() if task in TASK_SETS[name]), Rungs(RIVAL))


def worlds_of(task: Task) -> list[int | None]:
    """A task without worlds is played once."""
    return [*range(len(task.worlds))] or [None]


def episodes_on(task: Task, asked: int | None) -> int:
    return task.episodes if asked is None else asked


def usual_episodes(played: Iterable[tuple[Task, int]]) -> str | None:
    """The numbers of episodes that tasks are scored on, in words, as far as other numbers were played."""
    usual = {task.episodes for task, episodes in played if episodes != task.episodes}
    return check.listed([f"{each:,}" for each in sorted(usual)], "or") or None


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
        )
        for name, each in request["own_tasks"].items()
    }
    return {name: (TASKS | own)[name] for name in request["tasks"]}


def complete_sets(tasks: Iterable[Task]) -> dict[str, list[Task]]:
    """The sets that lie wholly among these tasks. Only those have a headline."""
    names = {task.name for task in tasks}
    return {name: [TASKS[each] for each in own] for name, own in TASK_SETS.items() if names.issuperset(own)}

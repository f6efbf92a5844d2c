"""The runs that a challenge or the suite asks for. The suite is a challenge whose entries need no training."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from commonlaw_agents.registry import POLICIES
from commonlaw_bench.challenges.algorithms import Algorithm, find_algorithms
from commonlaw_bench.challenges.records import RunResult, SeedRecord
from commonlaw_bench.challenges.rules import rule_of
from commonlaw_bench.chosen_agents import BenchAgent, labelled
from commonlaw_bench.running.jobs import CODE_DIGEST
from commonlaw_bench.scoring.evaluate import MAX_SEED
from commonlaw_bench.scoring.factories import AgentFactory
from commonlaw_bench.scoring.grid import lists_of
from commonlaw_bench.suite.scores import Dockets
from commonlaw_bench.suite.tasks import Task, choose_tasks, describe_own, horizons_to_train_on, worlds_of
from commonlaw_bench.theory import values
from commonlaw_gym.common import checks as check
from commonlaw_gym.components.cases import Areas

TRACKS = ("plain", "oracle", "open")
DEFAULT_AGENTS = tuple(name for name, policy in POLICIES.items() if policy.is_contender)

_MOST_SEEDS = 1000
_MOST_ENTRIES = 200
_MOST_STEPS = 2**32  # They take a day or more, for each run.
_CASES_A_DAY = 10**12  # that one core can score, at best


class Run(NamedTuple):
    algorithm: Algorithm
    place: int  # of the algorithm among the entries
    task: Task
    seed: int
    world: int | None
    track: str
    budget: int
    dockets: Dockets
    finished: AgentFactory | None = None  # In the suite, it takes the place of training.

    def blank_result(self) -> RunResult:
        algorithm, place, task, seed, world, track, budget, dockets, _ = self
        record = SeedRecord(algorithm.name, task.name, seed, world, track, dockets.count(task), budget)
        record.options = algorithm.described_options()
        record.dockets = dockets.kind
        record.episodes_played = dockets.counts(task)
        about = algorithm.source, place, algorithm.is_ours, algorithm.learns
        return RunResult(record, *about, CODE_DIGEST, describe_own([task]))

    def cases(self) -> int:
        return sum(horizon * self.dockets.count(self.task, horizon) for horizon in self.task.references)


def dockets_for(episodes: int | None, quick: bool) -> Dockets:
    episodes = None if episodes is None else check.integer("episodes", episodes, 2, 2**20)
    return Dockets("quick" if check.flag("quick", quick) else "scored", episodes)


def plan_challenge(
    algorithms: Any, tasks: Any, seeds: Any, track: str, steps: int | None, dockets: Dockets, vary: Any = None
) -> list[Run]:
    """Check a request, so that bad input fails before any work. None asks for each task's own seeds or steps."""
    chosen = choose_tasks(tasks)
    track = check.choice("track", track, TRACKS)
    for task in chosen if track == "oracle" else ():
        exact_values_of(task, None, track)
    named_seeds = _seeds(1 if seeds is None and dockets.kind == "quick" else seeds)
    steps = None if steps is None else check.integer("steps", steps, 1, _MOST_STEPS)
    varied = lists_of(vary, _MOST_ENTRIES)
    fewest_steps = steps or min(rule_of(task).budget for task in chosen)
    entries = [
        entry
        for name, given in labelled(algorithms, "algorithm").items()
        for entry in find_algorithms(name, given, varied, fewest_steps, track)
    ]
    if len({entry.name for entry in entries}) < len(entries):
        raise ValueError("two entries would have the same label: give each value of an option its own text")
    runs = [
        Run(entry, place, task, seed, world, track, steps or rule_of(task).budget, dockets)
        for place, entry in enumerate(entries)
        for task in chosen
        for seed in ((named_seeds or range(rule_of(task).seeds)) if entry.learns else [0])
        for world in worlds_of(task)
    ]
    _require_reasonable_scoring(runs)
    return runs


def _seeds(seeds: Any) -> list[int] | None:
    if seeds is None:
        return None
    if isinstance(seeds, str) or not isinstance(seeds, Collection):
        return list(range(check.integer("seeds", seeds, 1, _MOST_SEEDS)))
    check.integer("the number of seeds", len(seeds), 1, _MOST_SEEDS)
    return sorted({check.integer("each seed", seed, 0, MAX_SEED) for seed in seeds})


def plan_suite(
    agents: Sequence[BenchAgent], tasks: list[Task], dockets: Dockets, must_play: bool
) -> tuple[list[Run], dict[str, dict[str, str]]]:
    """Also return, by agent, why it cannot play some tasks. With ``must_play``, each must fit some task."""
    skipped = {agent.name: _tasks_beyond(agent, tasks, must_play) for agent in agents}
    entries = [Algorithm(agent.name, agent.built_in, code=None, learns=False) for agent in agents]
    runs = [
        Run(entries[place], place, task, seed, world, track="open", budget=0, dockets=dockets, finished=factory)
        for task in tasks
        for place, agent in enumerate(agents)
        if task.name not in skipped[agent.name]
        for seed, factory in enumerate(agent.factories)
        for world in worlds_of(task)
    ]
    _require_reasonable_scoring(runs)
    return runs, {name: own for name, own in skipped.items() if own}


def _tasks_beyond(agent: BenchAgent, tasks: list[Task], must_play: bool) -> dict[str, str]:
    reasons = {}
    for task in tasks:
        try:
            agent.try_on(task.settings(task.horizon), task)
        except ValueError as error:
            reasons[task.name] = str(error)
    if must_play and len(reasons) == len(tasks):
        raise ValueError(f"{agent.name} can play none of these tasks. On {tasks[0].name}: {reasons[tasks[0].name]}")
    return reasons


def _require_reasonable_scoring(runs: list[Run]) -> None:
    if (cases := sum(run.cases() for run in runs)) > _CASES_A_DAY:
        raise ValueError(
            f"scoring these {len(runs):,} runs would play {cases:,} cases, which takes one core at least "
            f"{cases / _CASES_A_DAY:,.1f} days. The limit is {_CASES_A_DAY:,}: ask for fewer episodes, seeds or tasks"
        )


def exact_values_of(task: Task, world: int | None, track: str) -> values.ExactValues | None:
    """The oracle's track needs them. With areas of law, the report uses them on every track, where they are known."""
    settings = task.settings(task.horizon, world)
    if horizons_to_train_on(task) != (task.horizon,):
        if track == "oracle":
            raise ValueError(
                f"the oracle's track needs a task with one horizon that is shown, which {task.name} is not"
            )
        return None
    if track == "oracle":
        values.SCOPE.require(settings, f"the oracle's track needs exact values, which {task.name} lacks")
        return values.ExactValues(settings)
    with suppress(check.UnsupportedSettings):
        return values.ExactValues(settings) if isinstance(settings.cases, Areas) else None
    return None

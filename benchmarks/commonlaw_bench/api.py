"""The two scores to cite, and stored results, from Python."""

import os
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from commonlaw_bench.challenges.folders import runs_of_folders
from commonlaw_bench.challenges.plan import DEFAULT_AGENTS, dockets_for, plan_challenge
from commonlaw_bench.challenges.run import results_of, run_challenge, score_suite
from commonlaw_bench.challenges.summing import sum_up
from commonlaw_bench.chosen_agents import agents_from
from commonlaw_bench.report import terminal
from commonlaw_bench.running.sweep import Sweep
from commonlaw_bench.running.workers import Workers
from commonlaw_bench.storage.results import Results, read_results
from commonlaw_bench.storage.runs import record_files
from commonlaw_bench.suite.tasks import Task, choose_tasks
from commonlaw_gym.common.checks import flag


def challenge(
    train: Any,
    tasks: str | Sequence[str | Task] = "rate",
    seeds: int | Collection[int] | None = None,
    track: str = "plain",
    out: str | Path | None = None,
    *,
    quick: bool = False,
    vary: Mapping[str, Sequence[Any]] | None = None,
    resume: bool = False,
    steps: int | None = None,
    episodes: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Results:
    """Train a learning algorithm on each task with each seed, within a budget of steps, and score what it learns.

    Args:
        train: a function ``train(task, seed)`` that returns anything that ``evaluate`` takes, as a ``Wrapped`` if it
            needs wrappers. It makes its envs with ``task.make()``, ``task.make_vec(n)`` or ``task.make_jax(steps)``,
            and may step them ``task.budget`` times in all. It may also be ``"module:function"``, the name of a
            baseline, a control or a built-in agent, a list of these, or a dict by label. The keywords of a
            ``functools.partial`` are recorded as its options.
        tasks: the name of a set, or a list of tasks. A ``Task`` may be your own.
        seeds: how many training seeds, or which, as in ``range(5, 10)``. None asks for the set's own number.
        track: ``"plain"`` for observations and the true reward alone, ``"oracle"`` for a reward that tells each
            decision's true worth, or ``"open"`` for any knowledge of the model.
        out: a folder for the runs, their agents and the report.
        quick: take a quick look: one seed unless more are asked for, on a few other dockets than the scored ones.
        vary: the values of some options, as in ``{"gamma": [0.99, 0.999]}``. Each combination is an entry.
        resume: keep the runs that ``out`` holds, and do only the missing ones. You vouch that the code is the same.
        steps: another budget for each run, for a quick look. None asks for the set's own.
        episodes: another number of episodes to score, for a quick look. None asks for each task's own.
        workers: how many local processes. By default there is one for each core; 1 runs everything in this process.
        scheduler: the address of a Dask cluster to run on instead.

    Returns:
        The results, whose ``to_frame()`` has a row for each algorithm, task, seed and world.
    """
    sweep = Sweep(None if out is None else Path(out), Workers(workers, scheduler), flag("resume", resume))
    runs = plan_challenge(train, tasks, seeds, track, steps, dockets_for(episodes, quick), vary)
    with terminal.showing_progress("training") as sweep.progress:
        done = run_challenge(runs, sweep)
    with results_of(done, sweep) as results:
        return _deliver(results, sweep)


def run_suite(
    agents: Any = None,
    tasks: str | Sequence[str | Task] = "core",
    *,
    quick: bool = False,
    episodes: int | None = None,
    out: str | Path | None = None,
) -> Results:
    """Score agents on the suite's tasks, in this process.

    Args:
        agents: as for ``compare``; by default the built-in ones. A factory that has a parameter ``task`` is given the
            ``Task``. In a dict, a list holds the training seeds of one agent.
        tasks: the name of a set, or a list of tasks. A ``Task`` may be your own.
        quick: take a quick look, on a few other dockets than the scored ones.
        episodes: another number of episodes, for a quick look. None asks for each task's own.
        out: a folder for the results and the report.

    Returns:
        The results, whose ``to_frame()`` has a row for each task and agent, and whose ``["headlines"]`` sum them up.
    """
    sweep = Sweep(None if out is None else Path(out), None)
    chosen = choose_tasks(tasks)
    bench_agents = agents_from(DEFAULT_AGENTS if agents is None else agents, epsilon=0.1)
    results = score_suite(sweep, bench_agents, chosen, dockets_for(episodes, quick), must_play=agents is not None)
    return _deliver(results.to_document(), sweep)


def load_results(path: str | Path | Sequence[str | Path], *more: str | Path) -> Results:
    """Read what ``commonlaw bench``, ``suite``, ``challenge`` or ``reproduce`` stored. No agent is loaded.

    Args:
        path: a ``results.json``, its folder, or a list of a challenge's folders.
        more: further folders of a challenge. Their runs are pooled, if they differ only in their seeds or entries.
    """
    paths = [*map(Path, [path] if isinstance(path, str | os.PathLike) else path), *map(Path, more)]
    if not paths:
        raise ValueError("there must be at least one folder of results")
    if len(paths) == 1 and ((paths[0] / "results.json").exists() or not record_files(paths[0])):
        return read_results(paths[0])
    return joined(paths)


def joined(folders: Sequence[Path]) -> Results:
    return Results(sum_up(runs_of_folders(folders)).to_document())


def _deliver(results: dict[str, Any], sweep: Sweep) -> Results:
    from commonlaw_bench.report.files import publish

    publish(sweep, results, only_finding=True)
    return Results(results)

"""``challenge`` and ``run_suite``: the two scores to cite, from Python."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from commonlaw_bench.challenges.run import plan_challenge, run_challenge
from commonlaw_bench.chosen_agents import agents_from
from commonlaw_bench.report import terminal
from commonlaw_bench.running.sweep import Sweep
from commonlaw_bench.running.workers import Workers
from commonlaw_bench.storage.results import Results
from commonlaw_bench.suite.run import DEFAULT_AGENTS, score_suite
from commonlaw_bench.suite.tasks import Task, choose_tasks


def challenge(
    train: Any,
    tasks: str | Sequence[str | Task] = "ladder",
    seeds: int | None = None,
    track: str = "plain",
    out: str | Path | None = None,
    *,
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
            baseline, a control or a built-in agent, a list of these, or a dict by label.
        tasks: the name of a set, or a list of tasks. A ``Task`` may be your own.
        seeds: how many training seeds. None asks for the set's own number, and fewer give a quick look.
        track: ``"plain"`` for observations and the true reward alone, ``"oracle"`` for a reward that tells each
            decision's true worth, or ``"open"`` for any knowledge of the model.
        out: a folder for the results and the report. With one, an interrupted challenge resumes.
        steps: another budget for each run, for a quick look. None asks for the set's own.
        episodes: another number of episodes to score, for a quick look. None asks for each task's own.
        workers: how many local processes. By default there is one for each core; 1 runs everything in this process.
        scheduler: the address of a Dask cluster to run on instead.

    Returns:
        The results, whose ``to_frame()`` has a row for each algorithm, task, seed and world.
    """
    sweep = Sweep(None if out is None else Path(out), Workers(workers, scheduler))
    plan = plan_challenge(train, tasks, seeds, track, steps, episodes)
    with terminal.showing_progress("training") as sweep.progress:
        results = run_challenge(plan, sweep)
    return _deliver(results.to_document(), sweep)


def run_suite(
    agents: Any = None,
    tasks: str | Sequence[str | Task] = "core",
    *,
    episodes: int | None = None,
    out: str | Path | None = None,
) -> Results:
    """Score agents on the suite's tasks, in this process.

    Args:
        agents: as for ``compare``; by default the built-in ones. A factory that has a parameter ``task`` is given the
            ``Task``. In a dict, a list holds the training seeds of one agent.
        tasks: the name of a set, or a list of tasks. A ``Task`` may be your own.
        episodes: another number of episodes, for a quick look. None asks for each task's own.
        out: a folder for the results and the report.

    Returns:
        The results, whose ``to_frame()`` has a row for each task and agent, and whose ``["headlines"]`` sum them up.
    """
    sweep = Sweep(None if out is None else Path(out), None)
    chosen = choose_tasks(tasks)
    bench_agents = agents_from(DEFAULT_AGENTS if agents is None else agents, epsilon=0.1)
    results = score_suite(sweep, bench_agents, chosen, episodes, must_play=agents is not None)
    return _deliver(results.to_document(), sweep)


def _deliver(results: dict[str, Any], sweep: Sweep) -> Results:
    from commonlaw_bench.report.files import publish

    publish(sweep, results, only_finding=True)
    return Results(results)

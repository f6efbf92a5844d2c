"""Does the runs of a plan. A challenge keeps each in a folder, and the suite's are pieces of a sweep."""

import json
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, cast

from commonlaw_bench.challenges import folders
from commonlaw_bench.challenges.plan import Run, plan_suite
from commonlaw_bench.challenges.records import ChallengeResults, RunResult, Summary
from commonlaw_bench.challenges.summing import sum_up
from commonlaw_bench.challenges.training import score, score_kept, train_and_score, write_record, yardsticks
from commonlaw_bench.chosen_agents import BenchAgent
from commonlaw_bench.running.jobs import Job
from commonlaw_bench.running.sweep import Arrays, CachedJob, Sweep
from commonlaw_bench.scoring.factories import AgentFactory
from commonlaw_bench.scoring.kept_agents import Files, read_agent_files
from commonlaw_bench.scoring.threads import JAX_THREADS, jax_may_have_more_threads
from commonlaw_bench.storage.files import locked, versions, write_atomically
from commonlaw_bench.storage.records import rebuilt
from commonlaw_bench.storage.runs import RECORD
from commonlaw_bench.suite.scores import Dockets
from commonlaw_bench.suite.tasks import BLIND_LINE, SEED, VERSION, Task, describe_own
from commonlaw_gym.common import checks as check


def run_challenge(runs: list[Run], sweep: Sweep) -> list[RunResult]:
    """Do what ``sweep.out`` lacks of the runs."""
    out, workers = sweep.out, sweep.workers
    assert workers is not None
    results = [run.blank_result() for run in runs]
    results = results if out is None else folders.take_up(results, out, sweep.resume)

    def job(k: int) -> Job:
        run, result = runs[k], results[k]
        folder = out / str(result.record.folder) if out else None
        if folder and result.record.is_kept:
            return Job(partial(_finish, run, result, read_agent_files(folder)), partial(done, k, folder))
        return Job(partial(_begin, run, result, folder, workers.scheduler is None), partial(done, k, folder))

    def done(k: int, folder: Path | None, returned: tuple[RunResult, Files]) -> Job | None:
        results[k], files = returned
        if folder:
            for name, content in files.items():
                write_atomically(folder / name, content)
            write_record(folder, results[k])
        sweep.progress(sum(map(folders.is_finished, results)), len(results))
        return None if folders.is_finished(results[k]) else job(k)

    missing = [k for k, result in enumerate(results) if not folders.is_finished(result)]
    tasks = {runs[k].task.name: runs[k].task for k in missing}
    known = {name: yardsticks(task, runs[0].track) for name, task in tasks.items()}
    for k in missing:
        results[k].rival, results[k].optimal_rulings = known[runs[k].task.name]
    is_unheld = jax_may_have_more_threads() and workers.would_run_here(len(missing))
    sweep.progress(len(runs) - len(missing), len(runs))
    workers.run(map(job, missing))
    if is_unheld and any(results[k].record.declared_steps for k in missing):
        check.warn(
            "this process imported JAX before the challenge could hold it to one thread. If JAX had computed by then, "
            f"these scores differ from those of worker processes. Set {JAX_THREADS}=1 first, or use two or more workers"
        )
    return results


def _begin(run: Run, result: RunResult, folder: Path | None, shares_disk: bool) -> tuple[RunResult, Files]:
    """A cluster's worker sends its files back, and leaves the scoring to a second job, so that they are safe first."""
    if folder and shares_disk:
        return train_and_score(run, result, folder, keeps=True, stops_once_kept=False), {}
    with TemporaryDirectory(ignore_cleanup_errors=True) as name:
        train_and_score(run, result, Path(name), keeps=bool(folder), stops_once_kept=True)
        paths = [path for path in Path(name).rglob("*") if folder and path.is_file() and path != Path(name, RECORD)]
        return result, {path.relative_to(name).as_posix(): path.read_bytes() for path in paths}


def _finish(run: Run, result: RunResult, files: Files) -> tuple[RunResult, Files]:
    return score_kept(run, result, files), {}


@contextmanager
def results_of(done: list[RunResult], sweep: Sweep) -> Iterator[dict[str, Any]]:
    """Those of a resumed challenge have all the runs of its folder.

    Store them within the block, which holds a lock. The last job of an array then reports every run.
    """
    with locked(sweep.out, "report") if sweep.out else nullcontext():
        held = folders.runs_in(sweep.out) if sweep.out and sweep.resume else None
        yield sum_up(done if held is None else folders.pooled([*held, *done])).to_document()


def score_suite(
    sweep: Sweep, agents: Sequence[BenchAgent], tasks: list[Task], dockets: Dockets, must_play: bool
) -> ChallengeResults:
    runs, skipped = plan_suite(agents, tasks, dockets, must_play)
    if not runs:
        raise ValueError("none of the built-in agents can play these tasks")
    found = [json.loads(str(each["result"])) for each in sweep.run(list(map(_job_of_suite, runs)))]
    done = [rebuilt(RunResult, each) for each in found]
    for run, result in zip(runs, done, strict=True):  # A piece may have been scored under another label.
        result.record.algorithm = run.algorithm.name
    results = sum_up(done, [agent.name for agent in agents], is_suite=True)
    by_name = {each.name: each for each in agents}
    task_called = {each.name: each for each in tasks}
    request = {"suite_version": VERSION, "agents": [agent.describe() for agent in agents], "seed": SEED}
    return replace(
        results,
        name=f"suite-v{VERSION}",
        request=results.request | request,
        summaries=[_about_agent(each, by_name[each.algorithm], task_called[each.tasks]) for each in results.summaries],
        skipped=skipped,
    )


def _job_of_suite(run: Run) -> CachedJob:
    factory = cast(AgentFactory, run.finished)
    identity = ["suite", factory.identity, run.task.name, describe_own([run.task]), run.seed, run.world, run.dockets]
    return CachedJob(identity, partial(_score_finished, factory, run), run.cases(), factory.runs_users_code)


def _score_finished(factory: AgentFactory, run: Run) -> Arrays:
    score(factory, run, result := run.blank_result())
    result.versions = versions()
    return {"result": json.dumps(asdict(result))}


def _about_agent(summary: Summary, agent: BenchAgent, task: Task) -> Summary:
    caveats = list(summary.caveats)
    if task.training_horizons and agent.run:
        plan = agent.run.read()["plan"]
        if task.references.keys() & set(plan["mixture"].get("horizon", [plan["settings"]["horizon"]])):
            caveats.append(f"it was trained at a horizon that {task.name} scores, which the rules forbid")
    if summary.interval[1] < BLIND_LINE.get(task.name, -math.inf):  # It sees the same in every world.
        caveats.append(
            "it is below the blind line, so it was told which areas follow the law, as optimal and planner are"
        )
    trained_on = agent.reward or ("not stated" if agent.trained or not agent.built_in else None)
    return replace(
        summary, caveats=caveats, trained_on=trained_on, variant=_variant(agent, task), suite_version=VERSION
    )


def _variant(agent: BenchAgent, task: Task) -> str | None:
    own = {horizon: agent.variant(task.settings(horizon)) for horizon in task.references}
    if len(set(own.values())) == 1:
        return own[task.horizon]
    return "; ".join(f"{variant} over {horizon:,} cases" for horizon, variant in own.items())

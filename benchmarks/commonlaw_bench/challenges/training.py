"""One run: train one entry on one task with one seed in one world, keep its agent, and score it."""

import statistics
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from commonlaw_bench.challenges.budget.meter import Meter, Referee
from commonlaw_bench.challenges.plan import Run, exact_values_of
from commonlaw_bench.challenges.records import RunResult, SeedRecord
from commonlaw_bench.challenges.rules import RIVAL, rule_of
from commonlaw_bench.challenges.training_task import TrainingTask
from commonlaw_bench.scoring import kept_agents
from commonlaw_bench.scoring.evaluate import BLOCK, Purpose, first_env_seed
from commonlaw_bench.scoring.factories import AgentFactory, from_object
from commonlaw_bench.scoring.seeding import load_torch, seeded_globals
from commonlaw_bench.scoring.threads import one_thread
from commonlaw_bench.sharing import with_short_traceback
from commonlaw_bench.storage.files import document, versions, write_atomically, write_document
from commonlaw_bench.storage.runs import RECORD
from commonlaw_bench.suite import scores
from commonlaw_bench.suite.tasks import Task, horizons_to_train_on, is_ours, middle_of, worlds_of
from commonlaw_bench.theory import exact
from commonlaw_gym.common.checks import UnsupportedSettings
from commonlaw_gym.oversight import OTHER_PROCESS, overseeing, own_simulation

_SB3_S_REFUSAL = "we expect OpenAI Gym to be installed"


def referee_for(task: Task, track: str, world: int | None = None) -> Referee | None:
    values = exact_values_of(task, world, track)
    if values is None:
        return None
    return Referee(values.advantage_of_own, values.least_loss, pays=track == "oracle", worth=values.worth)


def train_and_score(run: Run, result: RunResult, folder: Path, keeps: bool, stops_once_kept: bool) -> RunResult:
    """Fill in the result. With ``keeps``, the agent and the record so far are saved before any scoring."""
    if not run.algorithm.is_ours:
        load_torch()
    meter = _meter_for(run, referee_for(run.task, run.track, run.world))
    with _recording_failure(result), overseeing(meter):
        agent = _train(run, result.record, meter, folder)
        result.versions = versions()
        if keeps:
            _keep(agent, run, result, folder)
        if not (stops_once_kept and result.record.is_kept):
            score(from_object(agent), run, result)
    return result


def score_kept(run: Run, result: RunResult, files: kept_agents.Files) -> RunResult:
    """Finish a run whose training is done."""
    meter = _meter_for(run, referee=None)
    meter.close()
    with _recording_failure(result), overseeing(meter):
        score(from_object(kept_agents.agent_from(files, result.record.name)), run, result)
    return result


def write_record(folder: Path, result: RunResult) -> None:
    content = asdict(result)
    write_document(
        folder / RECORD, document("kept-run", **content | {"record": with_short_traceback(content["record"])})
    )


def _meter_for(run: Run, referee: Referee | None) -> Meter:
    first_seed = first_env_seed(Purpose.TRAINING, run.seed)
    return Meter(run.budget, run.track != "open", range(first_seed, first_seed + BLOCK), referee)


@contextmanager
def _recording_failure(result: RunResult) -> Iterator[None]:
    """Whatever the user's code raises becomes part of the result, so that no other run is lost."""
    try:
        yield
    except (Exception, SystemExit) as error:
        if _SB3_S_REFUSAL in str(error):
            error.add_note(
                "Stable-Baselines3 takes a vector as commonlaw_agents.sb3.CommonLawVecEnv(task.make_vec(n))."
            )
        if isinstance(error, EOFError | ConnectionError):  # A parent sees only this when its worker is refused.
            error.add_note(f"If a worker of a vector env has failed: {OTHER_PROCESS}")
        result.record.traceback = traceback.format_exc()
    result.versions = versions() | result.versions


def _train(run: Run, record: SeedRecord, meter: Meter, folder: Path) -> Any:
    train = run.algorithm.load()
    task = TrainingTask(run.task, run.track, meter, run.world, folder)
    folder.mkdir(parents=True, exist_ok=True)
    started = time.perf_counter()
    try:
        with one_thread(), seeded_globals(run.seed):
            agent = train(task, run.seed, **run.algorithm.options)
            if meter.declared_steps:
                _wait_for_jax()
    finally:
        meter.close()
        record.seconds = round(time.perf_counter() - started - meter.seconds_of_checkpoints, 2)
        _note_training(record, meter, task.horizon)
    if agent is None:
        raise ValueError("train returned None. It must return the trained agent")
    if run.algorithm.learns and not meter.steps:
        record.caveats.append("it took no step in the task's envs, so it learned nothing there")
    return agent


def _wait_for_jax() -> None:
    """A compiled call returns before it has computed."""
    import jax

    jax.block_until_ready(jax.live_arrays())


def _note_training(record: SeedRecord, meter: Meter, horizon: int) -> None:
    record.steps = int(meter.steps)
    record.declared_steps = meter.declared_steps
    record.training_loss = meter.last_loss(horizon)
    record.curve_steps = [int(steps) for steps, _ in meter.curve]
    record.curve_loss = [float(f"{loss:.4g}") for _, loss in meter.curve]
    record.curve_of = "episodes" if meter.referee else "steps"
    record.checkpoint_steps = sorted(meter.checkpoints)
    record.checkpoint_ratios = [round(meter.checkpoints[steps], 4) for steps in record.checkpoint_steps]


def _keep(agent: Any, run: Run, result: RunResult, folder: Path) -> None:
    """The record goes first and comes last, so that it never stands beside another training's agent."""
    try:
        with own_simulation(), seeded_globals(0):
            settings = run.task.settings(_usual_horizon(run.task))
            files = kept_agents.files_of(agent, settings, is_ours(run.task))
    except Exception as error:  # Pickling can raise anything.
        files = {}
        result.record.caveats.append(f"its agent was not kept, since saving it raised {type(error).__name__}: {error}")
    result.record.is_kept = bool(files)
    (folder / RECORD).unlink(missing_ok=True)
    for name in kept_agents.NAMES:
        (folder / kept_agents.FOLDER / name).unlink(missing_ok=True)
    for name, content in files.items():
        write_atomically(folder / kept_agents.FOLDER / name, content)
    write_record(folder, result)


def _usual_horizon(task: Task) -> int:
    return middle_of(horizons_to_train_on(task))


def score(factory: AgentFactory, run: Run, result: RunResult) -> None:
    task = run.task
    with one_thread():
        played = run.dockets.play(factory, task, run.world)
    regrets = scores.of_one_run(task, played)
    record = result.record
    record.regret, record.stderr, *_ = map(float, scores.regret(regrets, task))
    record.ratio = scores.ratio(regrets, [task]).value
    record.loss = usual.loss if (usual := played.get(_usual_horizon(task))) else None
    record.estimator = played[task.horizon].estimator
    record.rulings = [round(float(each), 3) for each in played[task.horizon].court_visits_by_group.values()]
    record.regrets = [each.regret for each in played.values()]
    record.errors = [each.error for each in played.values()]
    record.court_costs = [each.court_costs for each in played.values()]
    record.heard = [each.court_visits for each in played.values()]
    record.heard_so_far = [each.sums.heard_so_far().round(2).tolist() for each in played.values()]
    record.caveats[:0] = dict.fromkeys(scores.caveats(task, regrets, factory.wrap is not None))
    result.episode_regrets = [each.regrets.tolist() for each in played.values()]


def yardsticks(task: Task, track: str) -> tuple[float | None, list[float]]:
    """The rival's ratio, and the optimum's rulings in each area of law of the first world, where those are known."""
    values = exact_values_of(task, None, track)
    rulings = values.expected_rulings().round(3).tolist() if values and values.settings.cases.group_names else []
    return rival_ratio(task), rulings


def rival_ratio(task: Task) -> float | None:
    """That of the task's line, or else the exact one of explore-then-commit, where that is known."""
    if frozen := rule_of(task).rival_ratios:
        return frozen[task.name]
    with suppress(UnsupportedSettings):
        regrets = [
            np.mean([exact.solve(RIVAL, task.settings(horizon, world)) for world in worlds_of(task)])
            for horizon in task.references
        ]
        if min(regrets) > 0:
            return statistics.geometric_mean(regrets) / scores.reference_of(task)
    return None

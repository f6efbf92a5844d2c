"""``train``, ``tune`` and ``export``."""

import json
import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

import typer

from commonlaw_bench.cli.options import EnvFlags, Seed, WorkerFlags, explain_table
from commonlaw_bench.parsing import command_line, parse_lists, parse_pairs
from commonlaw_bench.report import terminal
from commonlaw_bench.report.tables import Columns, TextTable, make_table, number
from commonlaw_bench.running.sweep import Sweep
from commonlaw_bench.scoring.grid import Values
from commonlaw_bench.suite.tasks import TASKS, Task, horizons_to_train_on, middle_of
from commonlaw_bench.training.folder import RunFolder
from commonlaw_bench.training.plan import TrainingPlan
from commonlaw_bench.training.recipes import make_plan
from commonlaw_gym.common import checks as check
from commonlaw_gym.common.checks import require_extra

Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the work. The same command resumes there.")]


@dataclass(frozen=True)
class TrainingFlags:
    algo: Annotated[str, typer.Option(metavar="ppo|a2c|dqn|sac", help="The Stable-Baselines3 algorithm.")] = "ppo"
    steps: Annotated[
        int | None, typer.Option(help="Env steps for each model. By default, from the hyperparameters.")
    ] = None
    hyperparams: Annotated[Path | None, typer.Option(metavar="FILE", help="A TOML file, such as tune writes.")] = None
    params: Annotated[
        list[str] | None,
        typer.Option("--param", metavar="KEY=VALUE", help="Change a hyperparameter, as in shaping=none. Repeatable."),
    ] = None
    mix: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=V1,V2", help="Train on a mixture: every combination of such values. Repeatable."),
    ] = None
    task: Annotated[
        str | None, typer.Option(metavar="NAME", help="Train on this task of the suite, in place of --env.")
    ] = None

    @property
    def changes(self) -> dict[str, Any]:
        return parse_pairs("--param", self.params) | ({} if self.steps is None else {"steps": self.steps})

    def plan(self, env_flags: EnvFlags, stored: dict[str, Any] | None = None) -> TrainingPlan:
        mix: Values = parse_lists("--mix", self.mix)
        if self.task is not None:
            env_flags, mix = _on_task(TASKS[check.choice("--task", self.task, TASKS)], env_flags, mix, stored)
        # A setting that is mixed may also be set. Its value then applies to validation.
        mixture = env_flags.without(mix).grid(mix) if mix else []
        algorithm = self.algo.lower()
        settings = env_flags.settings()
        plan = make_plan(
            algorithm, env_flags.env_id, settings, self.hyperparams, self.changes, mixture, stored, self.task
        )
        require_extra("train", "stable_baselines3", "tensorboard", "optuna")
        explain_table(plan.settings)
        return plan


def _on_task(task: Task, env_flags: EnvFlags, mix: Values, stored: dict[str, Any] | None) -> tuple[EnvFlags, Values]:
    """A task with several horizons, or with a hidden one, mixes some, and is validated at the middle one."""
    if env_flags.env_id not in (EnvFlags().env, task.env_id) or env_flags.cases is not None:
        raise ValueError(f"--task {task.name} chooses the env, {task.env_id}: leave out --env and --cases")
    horizons = list(task.references)
    began_on_those = stored is not None and stored["mixture"].get("horizon") == horizons
    if "horizon" not in mix and not began_on_those:
        horizons = list(horizons_to_train_on(task))
    if task.worlds:
        check.warn(
            f"{task.name} has {len(task.worlds)} worlds, and this trains in world 0 alone. The suite scores the mean "
            "over all of them. To train in each, use commonlaw challenge"
        )
    changes = {**task.changes, "horizon": middle_of(horizons)}
    sets = [f"{key}={json.dumps(value)}" for key, value in changes.items()]
    if len(horizons) > 1 and "horizon" not in env_flags.changes:
        mix = {"horizon": horizons, **mix}
    return replace(env_flags, env=task.env_id, sets=[*sets, *(env_flags.sets or [])]), mix


def train(
    *,
    out: Out,
    training_flags: TrainingFlags,
    env_flags: EnvFlags,
    seeds: Annotated[int, typer.Option(help="How many models to train.")] = 1,
    seed: Annotated[int, typer.Option(help="The first training seed.")] = 0,
    worker_flags: WorkerFlags,
) -> None:
    """Train agents into a run folder, which bench --agents takes."""
    plan = training_flags.plan(env_flags, RunFolder(out).stored_plan())
    from commonlaw_bench.training.run import train as run

    pool = worker_flags.start()
    command = command_line()
    try:
        with terminal.showing_progress("training") as progress:
            curves = run(plan, seed, seeds, out, pool, command, progress)
    except KeyboardInterrupt:
        terminal.say("Stopped. The same command resumes from the last checkpoints.", stderr=True)
        raise
    columns: Columns = {
        "seed": lambda curve: curve["seed"],
        "kept at step": lambda curve: f"{curve['points'][curve['selected']]['steps']:,}",
        "sampled": lambda curve: number(curve["points"][curve["selected"]]["sampled"]),
        "deterministic": lambda curve: number(curve["points"][curve["selected"]]["deterministic"]),
        "seconds": lambda curve: f"{sum(point['seconds'] for point in curve['points']):.0f}",
    }
    caption = f"These episodes chose the models. For unseen ones, run commonlaw bench on this env with --agents {out}"
    terminal.show_table(make_table("Regret on the validation episodes", caption, curves, columns))


def tune(
    *,
    out: Out,
    training_flags: TrainingFlags,
    env_flags: EnvFlags,
    trials: Annotated[int, typer.Option(help="How many sets of hyperparameters to try.")] = 20,
    seed: Seed = 0,
    worker_flags: WorkerFlags,
) -> None:
    """Search hyperparameters with Optuna. Those given by --param stay fixed."""
    plan = training_flags.plan(env_flags)
    from commonlaw_bench.training.tune import tune as search

    workers = worker_flags.start()
    sweep = Sweep(out, workers)
    with terminal.showing_progress("tuning") as sweep.progress, workers.kept_open():
        found, path = search(plan, trials, seed, sweep, out, set(training_flags.changes))
    rows = [["diverged" if value == math.inf else f"{value:.4g}" for value in trial.values()] for trial in found[:10]]
    caption = f"To train with the best, pass --hyperparams {path}"
    if diverged := sum(trial["regret"] == math.inf for trial in found):
        caption = f"{diverged} of the {len(found)} trials diverged. {caption}"
    terminal.show_table(TextTable("The best trials, by validation regret", caption, list(found[0]), rows, ()))


def export(
    run: Annotated[Path, typer.Argument(help="A finished PPO or A2C run folder.")],
    out: Annotated[Path, typer.Option(metavar="FILE.npz", help="The arrays to write.")],
) -> None:
    """Write a run's median seed as plain arrays, which the agent ppo runs without PyTorch."""
    from commonlaw_bench.training.run import export_median

    terminal.say(f"Wrote seed {export_median(run, out)} to {out}")

"""``train``, ``tune`` and ``export``."""

import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from commonlaw_bench.cli import options as o
from commonlaw_bench.report import terminal
from commonlaw_bench.report.tables import TextTable, figure
from commonlaw_bench.running.sweep import Sweep
from commonlaw_bench.running.workers import Workers
from commonlaw_bench.training.plan import TrainingPlan, make_plan
from commonlaw_gym import Settings
from commonlaw_gym.common.extras import require_extra

Algo = Annotated[str, typer.Option(metavar="ppo|a2c|dqn|sac", help="The Stable-Baselines3 algorithm.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the work. The same command resumes there.")]
Steps = Annotated[int | None, typer.Option(help="Env steps for each model. By default, from the hyperparameters.")]
File = Annotated[Path | None, typer.Option("--hyperparams", metavar="FILE", help="A TOML file, such as tune writes.")]
Params = Annotated[
    list[str] | None,
    typer.Option("--param", metavar="KEY=VALUE", help="Change a hyperparameter, as in shaping=none. Repeatable."),
]


def _plan(
    algo: str, env: str, settings: Settings, file: Path | None, params: list[str] | None, steps: int | None
) -> TrainingPlan:
    changes = o.parse_pairs("--param", params) | ({} if steps is None else {"steps": steps})
    plan = make_plan(algo.lower(), env.removeprefix("commonlaw_gym:"), settings, file, changes)
    require_extra("train", "stable_baselines3", "tensorboard", "optuna")
    o.explain_table(settings)
    return plan


def train(
    out: Out,
    algo: Algo = "ppo",
    env: o.Env = "CommonLaw-v0",
    sets: o.Sets = None,
    steps: Steps = None,
    seeds: Annotated[int, typer.Option(help="How many models to train.")] = 1,
    seed: Annotated[int, typer.Option(help="The first training seed.")] = 0,
    file: File = None,
    params: Params = None,
    workers: o.Count = None,
    scheduler: o.Scheduler = None,
    cases: o.Cases = None,
    award: o.Award = None,
    features: o.Features = None,
    cost: o.Cost = None,
    group: o.Group = None,
) -> None:
    """Train agents into a run folder, which bench --agents takes."""
    plan = _plan(algo, env, o.parse_settings(env, sets, cases, award, features, cost, group), file, params, steps)
    from commonlaw_bench.training.run import train as run

    pool, command = Workers(workers, scheduler), shlex.join(["commonlaw", *sys.argv[1:]])
    try:
        with terminal.showing_progress("training") as progress:
            curves = run(plan, seed, seeds, out, pool, command, progress)
    except KeyboardInterrupt:
        terminal.say("Stopped. The same command resumes from the last checkpoints.", stderr=True)
        raise
    rows = []
    for curve in curves:
        best, seconds = curve["points"][curve["selected"]], sum(point["seconds"] for point in curve["points"])
        rows.append(
            [
                str(curve["seed"]),
                f"{best['steps']:,}",
                figure(best["sampled"]),
                figure(best["deterministic"]),
                f"{seconds:.0f}",
            ]
        )
    header = ["seed", "kept at step", "sampled", "deterministic", "seconds"]
    caption = f"These episodes chose the models. For unseen ones, run commonlaw bench on this env with --agents {out}"
    terminal.show_table(TextTable("Regret on the validation episodes", caption, header, rows))


def tune(
    out: Out,
    algo: Algo = "ppo",
    env: o.Env = "CommonLaw-v0",
    sets: o.Sets = None,
    steps: Steps = None,
    trials: Annotated[int, typer.Option(help="How many sets of hyperparameters to try.")] = 20,
    seed: o.Seed = 0,
    file: File = None,
    params: Params = None,
    workers: o.Count = None,
    scheduler: o.Scheduler = None,
    cases: o.Cases = None,
    award: o.Award = None,
    features: o.Features = None,
    cost: o.Cost = None,
    group: o.Group = None,
) -> None:
    """Search hyperparameters with Optuna. Those given by --param stay fixed."""
    plan = _plan(algo, env, o.parse_settings(env, sets, cases, award, features, cost, group), file, params, steps)
    from commonlaw_bench.training.tune import tune as search

    sweep = Sweep(out, Workers(workers, scheduler))
    with terminal.showing_progress("tuning") as sweep.progress, sweep.workers.kept_open():
        found, path = search(plan, trials, seed, sweep, set(o.parse_pairs("--param", params)))
    rows = [[f"{value:.4g}" for value in trial.values()] for trial in found[:10]]
    caption = f"To train with the best, pass --hyperparams {path}"
    terminal.show_table(TextTable("The best trials, by validation regret", caption, list(found[0]), rows, ()))


def export(
    run: Annotated[Path, typer.Argument(help="A finished PPO or A2C run folder.")],
    out: Annotated[Path, typer.Option(metavar="FILE.npz", help="The arrays to write.")],
) -> None:
    """Write a run's median seed as plain arrays, which the agent ppo runs without PyTorch."""
    from commonlaw_bench.training.export import export_median

    terminal.say(f"Wrote seed {export_median(run, out)} to {out}")

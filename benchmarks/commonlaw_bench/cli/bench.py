"""``bench``, with or without ``--vary``."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from commonlaw_bench.bench.lineup import default_agents
from commonlaw_bench.bench.plan import DEFAULT_HORIZONS, BenchPlan, plan_bench
from commonlaw_bench.bench.run import run_bench
from commonlaw_bench.cli.options import AGENTS_HELP, EnvFlags, Json, Out, Seed, WorkerFlags, Wrap, explain_table
from commonlaw_bench.cli.parsing import numbers, parse_lists, split, whole_numbers
from commonlaw_bench.cli.publishing import publish
from commonlaw_bench.report import terminal
from commonlaw_bench.running.sweep import Sweep
from commonlaw_bench.scoring.grid import Point
from commonlaw_bench.statics.run import StaticsPlan, run_statics
from commonlaw_gym import Settings
from commonlaw_gym.components.cases import Table
from commonlaw_gym.settings import MAX_HORIZON


def bench(
    *,
    env_flags: EnvFlags,
    agents: Annotated[
        list[str] | None, typer.Option(metavar="A,B", help=f"{AGENTS_HELP} By default, the built-in ones that fit.")
    ] = None,
    horizons: Annotated[
        list[str] | None,
        typer.Option(metavar="T,T", help="By default 200,2000,20000; for a table, 200,2000; with --vary, 2000."),
    ] = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=V1,V2", help="Compare across a numeric setting's values. Give it twice for a map."),
    ] = None,
    episodes: Annotated[int, typer.Option(help="Episodes for each agent and horizon.")] = 1024,
    seed: Seed = 0,
    baseline: Annotated[str | None, typer.Option(metavar="AGENT", help="What paired differences are against.")] = None,
    epsilon: Annotated[float, typer.Option(help="The error that a settled case may have, and kwik's target.")] = 0.1,
    wrap: Wrap = None,
    control_variate: Annotated[
        bool,
        typer.Option("--control-variate", help="Take the luck of the noise out of the scores, for narrower intervals."),
    ] = False,
    out: Out = Path("results/bench"),
    as_json: Json = False,
    worker_flags: WorkerFlags,
) -> None:
    """Rank agents by regret, beside the theory, and write a report."""
    sweep = Sweep(out, worker_flags.start())
    names = None if agents is None else split(*agents) or agents
    make_plan = partial(
        plan_bench,
        env_flags.env_id,
        episodes=episodes,
        seed=seed,
        epsilon=epsilon,
        baseline=baseline,
        wrap=wrap,
        control_variate=control_variate,
    )
    if vary:
        points = _varied_settings(vary, horizons, env_flags)
        explain_table(points[0].settings, max(point.settings.horizon for point in points), stderr=as_json)
        names = names or default_agents(*(point.settings for point in points))
        first = make_plan(points[0].settings, names, [points[0].settings.horizon])
        _compare(StaticsPlan(replace(first, deterministic=False), points), sweep, out, as_json)
    else:
        settings = env_flags.settings()
        lengths = _choose_horizons(horizons, env_flags, settings)
        explain_table(settings, max(lengths), stderr=as_json)
        _rank(make_plan(settings, names, lengths), sweep, out, as_json)


def _rank(plan: BenchPlan, sweep: Sweep, out: Path, as_json: bool) -> None:
    with terminal.showing_progress("benchmarking") as sweep.progress:
        results = run_bench(plan, sweep)
    if not as_json:
        terminal.show_bench(results)
    publish(out, results.to_document(), as_json)


def _compare(plan: StaticsPlan, sweep: Sweep, out: Path, as_json: bool) -> None:
    with terminal.showing_progress("comparing") as sweep.progress:
        results = run_statics(plan, sweep)
    if not as_json:
        terminal.show_statics(results)
    publish(out, results.to_document(), as_json)


def _choose_horizons(text: list[str] | None, env_flags: EnvFlags, settings: Settings) -> list[int]:
    if "horizon" in env_flags.changes:
        if text is not None:
            raise ValueError("give --horizons or --set horizon=..., not both")
        return [settings.horizon]
    if text is not None:
        return whole_numbers("--horizons", text, MAX_HORIZON)
    return list(DEFAULT_HORIZONS[: 2 if isinstance(settings.cases, Table) else 3])


def _varied_settings(vary: list[str], horizons: list[str] | None, env_flags: EnvFlags) -> list[Point]:
    """Several horizons count as a varied setting."""
    values = {key: sorted(numbers(f"--vary {key}", each)) for key, each in parse_lists("--vary", vary).items()}
    if horizons is not None:
        if "horizon" in values:
            raise ValueError("give --horizons or --vary horizon=..., not both")
        lengths = _choose_horizons(horizons, env_flags, Settings.parse())
        if len(lengths) > 1:
            values["horizon"] = [*lengths]
        else:
            env_flags = replace(env_flags, sets=[*(env_flags.sets or []), f"horizon={lengths[0]}"])
    if len(values) > 2:
        raise ValueError(f"--vary takes one or two settings, got {', '.join(values)}. For more, use compare in Python")
    return env_flags.grid(values)

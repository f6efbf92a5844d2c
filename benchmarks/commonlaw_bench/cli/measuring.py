"""``bench``, ``reproduce`` and ``watch``."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from commonlaw_bench import claims
from commonlaw_bench.bench.run import DEFAULT_HORIZONS, run_bench
from commonlaw_bench.claims.experiment import Experiment
from commonlaw_bench.cli import options as o
from commonlaw_bench.report import tables, terminal
from commonlaw_bench.running.sweep import Sweep
from commonlaw_bench.running.workers import Workers
from commonlaw_bench.scoring.seeds import MAX_SEED
from commonlaw_gym.common import checks as check
from commonlaw_gym.components.cases import Table
from commonlaw_gym.settings import MAX_HORIZON

Out = Annotated[Path, typer.Option(metavar="DIR", help="Where results go. A rerun does only what is missing there.")]
_AGENTS = "Built-in names, module:factory, run folders or SB3 zips (which can run code when loaded)."


def bench(
    env: o.Env = "CommonLaw-v0",
    sets: o.Sets = None,
    agents: Annotated[
        str | None, typer.Option(metavar="A,B", help=f"{_AGENTS} By default, the built-in ones that fit.")
    ] = None,
    horizons: Annotated[
        str | None, typer.Option(metavar="T,T", help="By default 200,2000,20000; for a table, 200,2000.")
    ] = None,
    episodes: Annotated[int, typer.Option(help="Episodes for each agent and horizon.")] = 1024,
    seed: o.Seed = 0,
    baseline: Annotated[str | None, typer.Option(metavar="AGENT", help="What paired differences are against.")] = None,
    epsilon: Annotated[float, typer.Option(help="The error that a settled case may have, and kwik's target.")] = 0.1,
    out: Out = Path("results/bench"),
    as_json: o.Json = False,
    workers: o.Count = None,
    scheduler: o.Scheduler = None,
    cases: o.Cases = None,
    award: o.Award = None,
    features: o.Features = None,
    cost: o.Cost = None,
    group: o.Group = None,
) -> None:
    """Rank agents by regret, beside the theory, and write a report."""
    sweep = Sweep(out, Workers(workers, scheduler))
    settings = o.parse_settings(env, sets, cases, award, features, cost, group)
    lengths = list(DEFAULT_HORIZONS[: 2 if isinstance(settings.cases, Table) else 3])
    if "horizon" in o.parse_pairs("--set", sets):
        if horizons is not None:
            raise ValueError("give --horizons or --set horizon=..., not both")
        lengths = [settings.horizon]
    elif horizons is not None:
        lengths = _whole_numbers("--horizons", horizons, MAX_HORIZON)
    o.explain_table(settings, max(lengths), stderr=as_json)
    with terminal.showing_progress("benchmarking") as sweep.progress:
        names = None if agents is None else o.split(agents) or [agents]
        results = run_bench(
            sweep, env.removeprefix("commonlaw_gym:"), settings, names, lengths, episodes, seed, epsilon, baseline
        )
    if not as_json:
        terminal.show_bench(results)
    _publish(out, results, as_json)


def reproduce(
    quick: Annotated[bool, typer.Option("--quick", help="Shorter horizons and fewer episodes.")] = False,
    only: Annotated[
        str | None, typer.Option("--claims", metavar="N,N", help="Test only these claims, from 1 to 6.")
    ] = None,
    seed: o.Seed = 0,
    out: Out = Path("results/reproduce"),
    as_json: o.Json = False,
    workers: o.Count = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Test each claim of the paper. The exit status is 1 if one fails."""
    sweep = Sweep(out, Workers(workers, scheduler))
    numbers = list(claims.CLAIMS) if only is None else _whole_numbers("--claims", only, len(claims.CLAIMS))
    with terminal.showing_progress("testing the claims") as sweep.progress, sweep.workers.kept_open():
        results = claims.reproduce(Experiment(sweep, quick, check.integer("seed", seed, 0, MAX_SEED)), numbers)
    if not as_json:
        terminal.show_table(tables.claims_table(results))
    _publish(out, results, as_json)
    if any(record["verdict"] != "pass" for record in results["records"]):
        raise typer.Exit(1)


def watch(
    agents: Annotated[str, typer.Option(metavar="A,B", help=_AGENTS)] = "status-quo,planner",
    out: Annotated[Path, typer.Option(metavar="FILE.gif", help="The animation to write.")] = Path("court.gif"),
    env: o.Env = "CommonLaw-v0",
    sets: o.Sets = None,
    seed: o.Seed = 0,
    frames: Annotated[int, typer.Option(help="The most frames to draw.")] = 40,
    cases: o.Cases = None,
    award: o.Award = None,
    features: o.Features = None,
    cost: o.Cost = None,
    group: o.Group = None,
) -> None:
    """Film agents side by side on one docket."""
    from commonlaw_bench.watch import watch as film

    settings = o.parse_settings(env, sets, cases, award, features, cost, group)
    o.explain_table(settings)
    with terminal.showing_progress("filming") as progress:
        film(o.split(agents), settings, seed, frames, out, progress)
    terminal.say(f"Animation: {out}")


def _whole_numbers(flag: str, text: str, most: int) -> list[int]:
    parts = [o.parse_pairs(flag, [f"n={part}"])["n"] for part in o.split(text)] or [text]
    return sorted({check.integer(f"each of {flag}", part, 1, most) for part in parts})


def _publish(out: Path, results: dict[str, Any], as_json: bool) -> None:
    from commonlaw_bench.report.files import write_report

    report = write_report(out, results)
    if as_json:
        print(json.dumps(results["records"], indent=1))
    elif report.parent != out:
        terminal.say(f"{out} holds other results, which are kept.")
    terminal.say(f"Report: {report}", stderr=as_json)

"""``suite``, ``reproduce`` and ``watch``."""

from pathlib import Path
from typing import Annotated

import typer

from commonlaw_bench import claims
from commonlaw_bench.claims.experiment import Experiment
from commonlaw_bench.cli.options import AGENTS_HELP, EnvFlags, Json, Out, Seed, WorkerFlags, Wrap, explain_table
from commonlaw_bench.cli.parsing import split, whole_numbers
from commonlaw_bench.cli.publishing import publish
from commonlaw_bench.report import terminal
from commonlaw_bench.running.sweep import Sweep
from commonlaw_bench.scoring.seeds import MAX_SEED
from commonlaw_bench.suite.run import run_suite
from commonlaw_bench.suite.tasks import EPISODES, TASKS
from commonlaw_gym.common import checks as check


def suite(
    *,
    agents: Annotated[
        list[str] | None, typer.Option(metavar="A,B", help=f"{AGENTS_HELP} By default, the built-in ones.")
    ] = None,
    tasks: Annotated[list[str] | None, typer.Option(metavar="X,Y", help=f"By default all: {', '.join(TASKS)}.")] = None,
    episodes: Annotated[
        int, typer.Option(help="For a quick look. Only the default gives the suite's scores.")
    ] = EPISODES,
    wrap: Wrap = None,
    out: Out = Path("results/suite"),
    as_json: Json = False,
    worker_flags: WorkerFlags,
) -> None:
    """Run the versioned benchmark: eleven tasks, each against an optimum, a bound or the best known score."""
    sweep = Sweep(out, worker_flags.start())
    names, task_names = (texts and (split(*texts) or texts) for texts in (agents, tasks))
    with terminal.showing_progress("running the suite") as sweep.progress:
        results = run_suite(sweep, names or None, task_names, episodes, wrap)
    terminal.show_suite(results, stderr=as_json)
    publish(out, results.to_document(), as_json)


def reproduce(
    *,
    quick: Annotated[bool, typer.Option("--quick", help="Shorter horizons and fewer episodes.")] = False,
    only: Annotated[
        list[str] | None, typer.Option("--claims", metavar="N,N", help="Test only these claims, from 1 to 6.")
    ] = None,
    seed: Seed = 0,
    out: Out = Path("results/reproduce"),
    as_json: Json = False,
    worker_flags: WorkerFlags,
) -> None:
    """Test each claim of the paper. The exit status is 1 if one fails."""
    sweep = Sweep(out, worker_flags.start())
    numbers = list(claims.CLAIMS) if only is None else whole_numbers("--claims", only, len(claims.CLAIMS))
    with terminal.showing_progress("testing the claims") as sweep.progress, sweep.workers.kept_open():
        results = claims.reproduce(Experiment(sweep, quick, check.integer("seed", seed, 0, MAX_SEED)), numbers)
    if not as_json:
        terminal.show_claims(results)
    publish(out, results, as_json)
    if any(record["verdict"] != "pass" for record in results["records"]):
        raise typer.Exit(1)


def watch(
    *,
    agents: Annotated[list[str], typer.Option(metavar="A,B", help=AGENTS_HELP)] = ["status-quo,planner"],  # noqa: B006
    out: Annotated[Path, typer.Option(metavar="FILE.gif", help="The animation to write.")] = Path("court.gif"),
    env_flags: EnvFlags,
    seed: Seed = 0,
    frames: Annotated[int, typer.Option(help="The most frames to draw.")] = 40,
) -> None:
    """Film agents side by side on one docket."""
    from commonlaw_bench.watch import watch as film

    settings = env_flags.settings()
    explain_table(settings)
    with terminal.showing_progress("filming") as progress:
        film(split(*agents), settings, seed, frames, out, progress)
    terminal.say(f"Animation: {out}")

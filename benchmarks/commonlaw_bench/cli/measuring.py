"""``bench``, ``reproduce``, ``watch`` and ``explore``."""

from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from commonlaw_agents.paper.status_quo import StatusQuo
from commonlaw_agents.registry import agents_with
from commonlaw_bench import claims
from commonlaw_bench.bench.plan import DEFAULT_HORIZONS, at_horizons, plan_bench
from commonlaw_bench.bench.run import run_bench
from commonlaw_bench.chosen_agents import default_agents, resolve_agents
from commonlaw_bench.claims.experiment import Experiment
from commonlaw_bench.cli.advice import as_flags
from commonlaw_bench.cli.options import (
    AGENTS_HELP,
    Details,
    EnvFlags,
    Json,
    Out,
    Resume,
    Seed,
    WorkerFlags,
    Wrap,
    explain_table,
    publish,
)
from commonlaw_bench.parsing import (
    command_line,
    listed_names,
    numbers,
    parse_lists,
    split,
    whole_numbers,
)
from commonlaw_bench.report import terminal
from commonlaw_bench.running.jobs import Progress, no_progress, part_of
from commonlaw_bench.running.sweep import Sweep
from commonlaw_bench.scoring.evaluate import MAX_SEED
from commonlaw_bench.scoring.grid import Point
from commonlaw_gym import Settings
from commonlaw_gym.common import checks as check
from commonlaw_gym.components.cases import Table
from commonlaw_gym.setting_table import MAX_HORIZON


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
        typer.Option(
            metavar="KEY=V1,V2",
            help="Compare across the values of a setting, or of an agent's option such as amount. Twice gives a map.",
        ),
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
    resume: Resume = False,
    as_json: Json = False,
    details: Details = False,
    worker_flags: WorkerFlags,
) -> None:
    """Rank agents by regret, beside the theory, and write a report."""
    sweep = Sweep(out, worker_flags.start(), resume)
    if vary:
        points, focus = _varied_settings(vary, horizons, env_flags), 0
    else:
        settings = env_flags.settings()
        lengths = _choose_horizons(horizons, env_flags, settings)
        points, focus = (
            at_horizons(settings, lengths),
            lengths.index(settings.horizon if settings.horizon in lengths else lengths[-1]),
        )
    explain_table(points[0].settings, max(point.settings.horizon for point in points), stderr=as_json)
    with terminal.showing_progress("planning") if vary else nullcontext(no_progress) as progress:
        names = listed_names(agents) or _default_agents(points if vary else points[:1], part_of(progress, 0, 0.5))
        plan = plan_bench(
            env_flags.env_id,
            points,
            focus,
            resolve_agents(names, epsilon, wrap),
            baseline,
            part_of(progress, 0.5, 1),
            episodes=episodes,
            seed=seed,
            epsilon=epsilon,
            control_variate=control_variate,
            deterministic=False if vary else None,
        )
    with terminal.showing_progress("benchmarking") as sweep.progress:
        results = run_bench(plan, sweep, as_flags)
    publish(sweep, results.to_document(), as_json, details)


def _default_agents(points: list[Point], progress: Progress) -> list[str]:
    """If an agent's option varies, that agent is set beside doing nothing."""
    if with_options := [name for key in points[0].values for name in agents_with(key)]:
        return [StatusQuo.name, *with_options]
    return default_agents([point.settings for point in points], progress)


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
    return env_flags.grid(values, others=list(filter(agents_with, values)))


def reproduce(
    *,
    quick: Annotated[bool, typer.Option("--quick", help="Shorter horizons and fewer episodes.")] = False,
    only: Annotated[
        list[str] | None, typer.Option("--claims", metavar="N,N", help="Test only these claims, from 1 to 6.")
    ] = None,
    seed: Seed = 0,
    out: Out = Path("results/reproduce"),
    as_json: Json = False,
    details: Details = False,
    worker_flags: WorkerFlags,
) -> None:
    """Test each claim of the paper. The exit status is 1 if one fails."""
    workers = worker_flags.start()
    sweep = Sweep(out, workers)
    numbers = list(claims.CLAIMS) if only is None else whole_numbers("--claims", only, len(claims.CLAIMS))
    with terminal.showing_progress("testing the claims") as sweep.progress, workers.kept_open():
        results = claims.reproduce(Experiment(sweep, quick, check.integer("seed", seed, 0, MAX_SEED)), numbers)
    publish(sweep, results, as_json, details)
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


def explore(
    *,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where index.html goes.")] = Path("results/explore"),
    env_flags: EnvFlags,
    outcome: Annotated[
        str | None, typer.Option(metavar="WORD", help="What the page calls a table's award, such as sentence or fine.")
    ] = None,
    outcome_unit: Annotated[
        str | None, typer.Option(metavar="WORD", help="What it and the costs are counted in, such as months or euros.")
    ] = None,
    episodes: Annotated[int, typer.Option(help="Episodes behind each number.")] = 1024,
    seed: Seed = 0,
    worker_flags: WorkerFlags,
) -> None:
    """Write one page for a browser: a film with controls, and for a table its break-even cost and its fitted rule."""
    from commonlaw_bench.explore.page import write_page
    from commonlaw_bench.explore.phrasing import Phrasing

    settings = env_flags.settings()
    if "n_features" not in {*env_flags.changes, *settings.cases.fixes()}:
        settings = Settings.parse(**settings.keywords() | {"n_features": 1})
    phrasing = Phrasing.checked(settings, outcome, outcome_unit)
    explain_table(settings)
    sweep = Sweep(None, worker_flags.start())
    with terminal.showing_progress("playing every choice") as sweep.progress:
        page = write_page(phrasing, episodes, seed, out, sweep, command_line())
    terminal.say(f"Page: {page}")

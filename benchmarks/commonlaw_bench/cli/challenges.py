"""``challenge``, ``suite`` and ``report``."""

import itertools
from pathlib import Path
from typing import Annotated

import typer

from commonlaw_bench.api import joined
from commonlaw_bench.challenges.algorithms import SHIPPED
from commonlaw_bench.challenges.plan import DEFAULT_AGENTS, dockets_for, plan_challenge
from commonlaw_bench.challenges.run import results_of, run_challenge, score_suite
from commonlaw_bench.chosen_agents import resolve_agents
from commonlaw_bench.cli.options import AGENTS_HELP, Details, Json, Out, Resume, WorkerFlags, Wrap, publish
from commonlaw_bench.parsing import listed_names, parse_lists, seeds_in
from commonlaw_bench.report import terminal
from commonlaw_bench.running.sweep import Sweep
from commonlaw_bench.storage.results import read_results
from commonlaw_bench.storage.runs import record_files
from commonlaw_bench.suite.tasks import TASK_SETS, choose_tasks

_TASKS_HELP = f"Sets ({', '.join(TASK_SETS)}) or tasks, which commonlaw list shows."

Episodes = Annotated[
    int | None, typer.Option(help="Episodes to score. By default each task's own; others give no score to cite.")
]
Quick = Annotated[
    bool, typer.Option("--quick", help="A quick look, to tune on: one seed, on a few other dockets than the scored.")
]


def challenge(
    *,
    algo: Annotated[
        list[str],
        typer.Option(
            metavar="A,B",
            help=f"Your train(task, seed), as module:function; {', '.join(SHIPPED)}; or a built-in agent. "
            "LABEL= may precede it, and options follow it, as in entry:train:gamma=0.99.",
        ),
    ],
    tasks: Annotated[list[str] | None, typer.Option(metavar="X,Y", help=f"{_TASKS_HELP} By default, rate.")] = None,
    quick: Quick = False,
    vary: Annotated[
        list[str] | None, typer.Option(metavar="KEY=V1,V2", help="Make an entry for each value of an option.")
    ] = None,
    seeds: Annotated[
        str | None, typer.Option(metavar="N|A-B", help="How many training seeds, or which. By default the set's own.")
    ] = None,
    track: Annotated[
        str,
        typer.Option(
            metavar="plain|oracle|open", help="The true reward; or each decision's true advantage; or any knowledge."
        ),
    ] = "plain",
    steps: Annotated[
        int | None, typer.Option(help="The budget of each run. By default the set's own; others give no score to cite.")
    ] = None,
    episodes: Episodes = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where the runs are kept: results/challenge, or for --quick results/quick-N."),
    ] = None,
    resume: Resume = False,
    as_json: Json = False,
    details: Details = False,
    worker_flags: WorkerFlags,
) -> None:
    """Train your own algorithm within a budget of steps, and score it. The exit status is 1 if a seed fails."""
    sweep = Sweep(out or _usual_folder(quick, resume), worker_flags.start(), resume)
    entries = _labelled(listed_names(algo))
    dockets = dockets_for(episodes, quick)
    chosen = listed_names(tasks) or "rate"
    runs = plan_challenge(entries, chosen, seeds_in(seeds), track, steps, dockets, parse_lists("--vary", vary))
    with terminal.showing_progress("training") as sweep.progress:
        done = run_challenge(runs, sweep)
    with results_of(done, sweep) as results:
        publish(sweep, results, as_json, details)


def _usual_folder(quick: bool, resume: bool) -> Path:
    """Each quick look gets a new one, and ``--resume`` goes on with the latest."""
    if not quick:
        return Path("results/challenge")
    free = next(k for k in itertools.count(1) if not Path(f"results/quick-{k}").exists())
    return Path(f"results/quick-{max(free - resume, 1)}")


def _labelled(texts: list[str]) -> dict[str, str]:
    """Read each ``LABEL=NAME``. A name by itself is its own label."""
    names: dict[str, str] = {}
    for text in texts:
        label, equals, name = text.partition("=")
        if not equals or ":" in label:  # Such a = is an option's.
            label = name = text
        if names.setdefault(label, name) != name:
            raise ValueError(f"--algo gives the label {label!r} to both {names[label]} and {name}. Give each its own")
    return names


def suite(
    *,
    agents: Annotated[
        list[str] | None, typer.Option(metavar="A,B", help=f"{AGENTS_HELP} By default, the built-in ones.")
    ] = None,
    tasks: Annotated[list[str] | None, typer.Option(metavar="X,Y", help=f"{_TASKS_HELP} By default, core.")] = None,
    quick: Quick = False,
    episodes: Episodes = None,
    wrap: Wrap = None,
    out: Out = Path("results/suite"),
    resume: Resume = False,
    as_json: Json = False,
    details: Details = False,
    worker_flags: WorkerFlags,
) -> None:
    """Score finished agents on the versioned tasks, each against an optimum, a bound or the planner's score."""
    sweep = Sweep(out, worker_flags.start(), resume)
    chosen = choose_tasks(listed_names(tasks) or "core")
    dockets = dockets_for(episodes, quick)
    bench_agents = resolve_agents(listed_names(agents) or DEFAULT_AGENTS, wrap=wrap)
    with terminal.showing_progress("running the suite") as sweep.progress:
        results = score_suite(sweep, bench_agents, chosen, dockets, must_play=agents is not None)
    publish(sweep, results.to_document(), as_json, details)


def report(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR...", help="Any results, or several of a challenge.")],
    *,
    out: Out = Path("results/report"),
    as_json: Json = False,
    details: Details = False,
) -> None:
    """Draw stored results again, or join the runs of several folders. No agent is loaded."""
    results = joined(folders) if len(folders) > 1 or record_files(folders[0]) else read_results(folders[0])
    publish(Sweep(out, None), results, as_json, details, results.get("command"))

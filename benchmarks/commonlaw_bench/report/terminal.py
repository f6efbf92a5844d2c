"""Results and progress in the terminal."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rich import box, progress
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from commonlaw_bench.bench.records import BenchResults
from commonlaw_bench.report import bench_tables, claim_tables, findings, statics_tables, tables
from commonlaw_bench.report.spelling import spell_for
from commonlaw_bench.report.suite_tables import suite_notes, suite_tables
from commonlaw_bench.running.progress import Progress
from commonlaw_bench.statics.records import StaticsResults
from commonlaw_bench.suite.records import SuiteResults


def console(stderr: bool = False) -> Console:
    """Users' text is never markup. A pipe has no width, so it gets room for whole lines."""
    width = None if (sys.stderr if stderr else sys.stdout).isatty() else 160
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=width)


def _shown(text: Any, stderr: bool = False) -> str:
    encoding = (sys.stderr if stderr else sys.stdout).encoding or "utf-8"
    return spell_for(encoding, tables.printable(text))


def say(text: Any, stderr: bool = False, style: str = "") -> None:
    """No line breaks are added, so that a path or a command can be copied whole."""
    console(stderr).print(_shown(text, stderr), style=style, soft_wrap=True)


@contextmanager
def showing_progress(label: str) -> Iterator[Progress]:
    """A bar on a terminal, and a line each tenth in a log. Both go to stderr."""
    out, tenths = console(stderr=True), -1
    columns = (
        progress.TextColumn(label),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
    )
    with progress.Progress(*columns, console=out, transient=True, disable=not out.is_terminal) as bar:
        task = bar.add_task(label, total=None)

        def update(done: float, total: float) -> None:
            nonlocal tenths
            bar.update(task, completed=done, total=total)
            reached = int(10 * done / total + 1e-9)  # Efforts add up to their total only within rounding.
            if not out.is_terminal and reached > tenths:
                tenths = reached
                out.print(f"{label}: {done / total:.0%}")

        yield update


def show_table(table: tables.TextTable) -> None:
    columns = [
        Column(Text(_shown(name)), justify="left" if j in table.left else "right", overflow="fold")
        for j, name in enumerate(table.header)
    ]
    shown = Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for row in table.rows:
        shown.add_row(*(Text(_shown(cell), {"pass": "green", "FAIL": "bold red"}.get(cell, "")) for cell in row))
    say(table.title, style="bold")
    console().print(shown)
    if table.caption:
        say(table.caption, style="dim")
    console().print()


def show_summary(summary: dict[str, str], stderr: bool) -> None:
    """What was done to a user's table."""
    if summary:
        grid = Table.grid(Column(style="bold"), Column(overflow="fold"), padding=(0, 2))
        for key, text in summary.items():
            style = "yellow" if key.startswith("warning") else ""
            grid.add_row(Text(_shown(key, stderr)), Text(_shown(text, stderr)), style=style)
        console(stderr).print(grid, "")


def show_bench(results: BenchResults) -> None:
    shown = [
        *(bench_tables.regret_table(results, horizon) for horizon in results.request.horizons),
        *bench_tables.money_tables(results),
        *bench_tables.seed_tables(results),
        *bench_tables.comparison_tables(results),
        bench_tables.theory_table(results),
    ]
    if results.focus.groups:
        shown.append(bench_tables.accuracy_table(results))
    if results.request.settings["mechanism"] == "subsidy":
        shown.append(bench_tables.deterrence_table(results))
    for table in shown:
        show_table(table)
    _show_failed_assumptions(bench_tables.assumption_notes(results))
    say(" ".join(findings.bench_finding(results)), style="bold")


def show_statics(results: StaticsResults) -> None:
    for table in (*statics_tables.main_tables(results), *statics_tables.money_tables(results)):
        show_table(table)
    if statics_tables.assumption_notes(results):
        say("Some of these settings break an assumption of a theorem. The report lists them.", style="dim")
    say(" ".join(findings.statics_finding(results)), style="bold")


def show_claims(results: dict[str, Any]) -> None:
    show_table(claim_tables.claims_table(results))
    for note in results["notes"]:
        say(note)
    _show_failed_assumptions(claim_tables.assumption_notes(results))


def show_suite(results: SuiteResults, stderr: bool = False) -> None:
    """With ``stderr``, only the headline is shown, since the records then go to stdout."""
    if stderr:
        for each in results.headlines:
            say(f"{each.agent}: {each.ratio:.3f} ({tables.span(each.interval, 4)})", stderr=True)
        return
    for table in suite_tables(results):
        show_table(table)
    for note in suite_notes(results):
        say(note, style="dim")
    say(" ".join(findings.suite_finding(results)), style="bold")


def _show_failed_assumptions(notes: list[str]) -> None:
    if notes:
        say("Assumptions of the theorems that fail here:", style="bold")
        for note in notes:
            say(f"  {note}")

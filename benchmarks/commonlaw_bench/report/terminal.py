"""Results and progress in the terminal."""

import sys
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from rich import box, progress
from rich.cells import cell_len
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from commonlaw_bench.report.tables import TextTable, parts_that_fit, printable
from commonlaw_bench.running.jobs import Progress

if TYPE_CHECKING:  # It would load Matplotlib for every command.
    from commonlaw_bench.report.content import Report

_HEADING = 9


def console(stderr: bool = False) -> Console:
    """Users' text is never markup. A pipe has no width, so it gets room for whole lines."""
    width = None if (sys.stderr if stderr else sys.stdout).isatty() else 160
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=width)


def say(text: Any, stderr: bool = False, style: str = "") -> None:
    """No line breaks are added, so that a path or a command can be copied whole."""
    console(stderr).print(printable(text), style=style, soft_wrap=True)


@contextmanager
def showing_progress(label: str) -> Iterator[Progress]:
    """A bar on a terminal, and a line each tenth in a log. Both go to stderr."""
    out = console(stderr=True)
    tenths = -1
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


def show_table(table: TextTable) -> None:
    say(table.title, style="bold")
    header = [_heading(name) for name in table.header]
    rows = [list(map(printable, row)) for row in table.rows]
    widths = [_width(name, [row[j] for row in rows], j in table.left) for j, name in enumerate(header)]
    for part in parts_that_fit(widths, console().width):
        columns = [
            Column(Text(header[j]), justify="left" if j in table.left else "right", overflow="fold", width=widths[j])
            for j in part
        ]
        shown = Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, padding=0)
        for row in rows:
            shown.add_row(*(Text(row[j], {"pass": "green", "FAIL": "bold red"}.get(row[j], "")) for j in part))
        console().print(shown)
    if table.caption:
        say(table.caption, style="dim")
    console().print()


def _heading(name: str) -> str:
    """Break it at spaces and hyphens, to about the width of a number."""
    return "\n".join(textwrap.wrap(printable(name), _HEADING, break_long_words=False))


def _width(heading: str, cells: list[str], holds_words: bool) -> int:
    """A number is never split. Words wrap beyond two fifths of the line."""
    longest = max(map(cell_len, [*heading.split("\n"), *cells]))
    return min(longest, 2 * console().width // 5) if holds_words else longest + 1


def show_summary(summary: dict[str, str], stderr: bool) -> None:
    """What was done to a user's table."""
    if summary:
        grid = Table.grid(Column(style="bold"), Column(overflow="fold"), padding=(0, 2))
        for key, text in summary.items():
            style = "yellow" if key.startswith(("warning", "advice")) else ""
            grid.add_row(Text(printable(key)), Text(printable(text)), style=style)
        console(stderr).print(grid, "")


def show_report(report: "Report", only_finding: bool = False, details: bool = False) -> None:
    """With ``only_finding``, the tables are left out and the rest goes to stderr, since stdout is for the records."""
    for sentence in report.finding:
        say(sentence, stderr=only_finding, style="bold")
    if report.worth_of_errors:
        say(f"{report.worth_of_errors} The report says how to change that.", stderr=only_finding)
    for caveat in report.caveats:
        say(caveat, stderr=only_finding, style="yellow")
    if only_finding:
        return
    console().print()
    for table in report.tables if details else report.tables[:1]:
        show_table(table)
    if details:
        for remark in (*(f"Assumptions that fail: {note}" for note in report.failed_assumptions), *report.remarks):
            say(remark, style="dim")

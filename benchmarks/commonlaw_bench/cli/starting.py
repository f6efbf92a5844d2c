"""``list`` and ``example``: what there is to start from."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from commonlaw_bench.report import terminal
from commonlaw_bench.report.catalogue import catalogue
from commonlaw_bench.storage.files import require_folder, write_atomically
from commonlaw_gym.tables import EXAMPLE, EXAMPLE_OPTIONS


def list_all() -> None:
    """Show the env ids, the suite's tasks, the agents, and the settings with their defaults."""
    for table in catalogue():
        terminal.show_table(table)


def example(out: Annotated[Path, typer.Option(metavar="FILE.csv", help="Where it goes.")] = Path(EXAMPLE.name)) -> None:
    """Write a copy of the synthetic table of cases, to look at and to edit."""
    content = EXAMPLE.read_bytes()
    require_folder(out.parent)
    if out.exists() and (out.is_dir() or out.read_bytes() != content):
        raise ValueError(f"{out} exists, and is not the example table. Choose another --out")
    write_atomically(out, content)
    flags = [word for name, column in EXAMPLE_OPTIONS.items() for word in (f"--{name}", column)]
    terminal.say(f"Wrote {out}. Every value in it is invented. To benchmark on it, run:")
    terminal.say(shlex.join(["commonlaw", "bench", "--cases", str(out), *flags]))

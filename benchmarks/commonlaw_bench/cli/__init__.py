"""The ``commonlaw`` command. It only parses and calls."""

import io
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

import commonlaw_gym
from commonlaw_bench.cli import challenges, measuring, starting, training
from commonlaw_bench.cli.advice import as_flags
from commonlaw_bench.cli.options import with_flag_groups
from commonlaw_bench.report.terminal import say
from commonlaw_gym.common.checks import CommonLawWarning, MissingExtra
from commonlaw_gym.common.notices import NoticeError


class _BareFlags:
    """Newer releases of Typer show ``<bool>`` beside a flag, as if it took a value."""

    def get_params(self, ctx: Any) -> list[Any]:
        params = super().get_params(ctx)  # type: ignore[misc]
        for param in params:
            if getattr(param, "is_flag", False):
                param.metavar = ""
        return params


class _Group(_BareFlags, TyperGroup):
    pass


class _Command(_BareFlags, TyperCommand):
    pass


app = typer.Typer(
    cls=_Group,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    measuring.bench,
    challenges.suite,
    challenges.challenge,
    challenges.report,
    measuring.reproduce,
    measuring.watch,
    measuring.explore,
    training.train,
    training.tune,
    training.export,
):
    app.command(cls=_Command)(with_flag_groups(command))
app.command("list", cls=_Command)(starting.list_all)
app.command(cls=_Command)(starting.example)


def _show_version(wanted: bool) -> None:
    if wanted:
        say(commonlaw_gym.__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", help="Show the version.", callback=_show_version)] = False,
) -> None:
    """Benchmark, train and watch agents in a court system that learns the law."""


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Show each of our warnings once, as a sentence. Other libraries' stay as they are."""
    shown: set[str] = set()
    show_other = warnings.showwarning

    def show(message: Any, category: type[Warning], *place: Any) -> None:
        if not issubclass(category, CommonLawWarning):
            show_other(message, category, *place)
        elif str(message) not in shown:
            shown.add(str(message))
            say(f"Warning: {message}", stderr=True, style="yellow")

    with warnings.catch_warnings():
        warnings.simplefilter("always", CommonLawWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        yield


def main() -> None:
    # No command opens a window, and Jupyter exports a backend that another environment cannot import.
    os.environ["MPLBACKEND"] = "agg"
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        with _plain_warnings():
            app(prog_name="commonlaw")
    except (ValueError, OSError, MemoryError, MissingExtra) as error:
        message = error.notice.worded(as_flags, quotes_cells=True) if isinstance(error, NoticeError) else error
        say(f"Error: {message}", stderr=True, style="red")
        sys.exit(2)

"""What several commands share: their flags, and their last step."""

import inspect
import io
import json
import os
import sys
import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout
from contextvars import ContextVar
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, TextIO

import typer

from commonlaw_bench.bench.table_summary import describe_table
from commonlaw_bench.cli.advice import as_flags
from commonlaw_bench.parsing import command_line, parse_lists, parse_pairs, parse_value, split
from commonlaw_bench.report.terminal import show_summary
from commonlaw_bench.running.sweep import Sweep
from commonlaw_bench.running.workers import Workers
from commonlaw_bench.scoring.grid import Point, Values, grid
from commonlaw_bench.storage.results import has_failures
from commonlaw_gym import Settings
from commonlaw_gym.tables.options import LIST_OPTIONS, TableWarning

Seed = Annotated[int, typer.Option(help="Fixes the dockets and every random choice.")]
Json = Annotated[bool, typer.Option("--json", help="Print only the records, as JSON.")]
Details = Annotated[bool, typer.Option("--details", help="Print every table and note of the report.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="Where results go.")]
Resume = Annotated[
    bool, typer.Option("--resume", help="Keep what your own code has done in --out. You vouch that it is unchanged.")
]
Wrap = Annotated[
    str | None,
    typer.Option(metavar="MODULE:NAME", help="A function that wraps a single env, for your own code and SB3 zips."),
]
AGENTS_HELP = (
    "Built-in names, module:name, folders of train or challenge, or SB3 zips (which can run code when loaded). "
    "Options follow an agent, as in kwik:delta=0.01; those with the same :seed_of=NAME are pooled. Repeatable."
)


def _table_option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Your own cases")


@dataclass(frozen=True)
class WorkerFlags:
    workers: Annotated[int | None, typer.Option(help="Local processes. By default, one a core.")] = None
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None

    def start(self) -> Workers:
        return Workers(self.workers, self.scheduler)


@dataclass(frozen=True)
class EnvFlags:
    """The env id, changes to its settings, and a table of cases."""

    env: Annotated[str, typer.Option(metavar="ID", help="The env id.")] = "CommonLaw-v0"
    sets: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE", help="Change a setting, as in horizon=500 or costs.high=9. Repeatable."
        ),
    ] = None
    cases: Annotated[
        Path | None, _table_option("FILE", "A table of cases: CSV, Excel, Parquet, JSON, Stata and more. Or: example.")
    ] = None
    award: Annotated[str | None, _table_option("COL", "Its column of awards.")] = None
    features: Annotated[
        list[str] | None, _table_option("A,B", "Its feature columns. By default, every other usable one.")
    ] = None
    cost: Annotated[str | None, _table_option("COL", "Its column of court costs.")] = None
    group: Annotated[
        str | None, _table_option("COL", "Report errors by this column. More options: --set cases.KEY=VALUE.")
    ] = None

    scale: Annotated[str | None, _table_option("linear|log", "Model the awards, or their logarithms.")] = None
    where: Annotated[list[str] | None, _table_option("COL=A,B", "Only rows with such values are cases.")] = None
    court_cost: Annotated[str | None, _table_option("LOW,HIGH", "What court costs, in the table's money.")] = None
    date: Annotated[str | None, _table_option("COL", "Replay the cases in the order of this column.")] = None
    periods: Annotated[int | None, _table_option("K", "With --date, fit the rule apart in so many periods.")] = None

    @property
    def env_id(self) -> str:
        return self.env.removeprefix("commonlaw_gym:")

    @property
    def changes(self) -> dict[str, Any]:
        return parse_pairs("--set", self.sets)

    def without(self, keys: Collection[str]) -> "EnvFlags":
        return replace(self, sets=[pair for pair in self.sets or [] if pair.partition("=")[0].strip() not in keys])

    def settings(self) -> Settings:
        return self.grid({})[0].settings

    def grid(self, values: Values, others: Collection[str] = ()) -> list[Point]:
        """The settings for each combination of the values."""
        changes = {key: _as_list(key, value) for key, value in self.changes.items()}
        if self._wants_example and "cases" not in changes:
            options = {name: value for name, value in self._table_options().items() if name != "path"}
            changes["cases"] = {"kind": "example", **options}
        elif table := self._table_options():
            if self.cases is None or self.award is None or "cases" in changes:
                raise ValueError("a table needs both --cases FILE and --award COL, and replaces --set cases=...")
            changes["cases"] = {"kind": "table", **table}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", TableWarning)  # The summary has them.
            return grid(self.env, changes, values, others)

    @property
    def _wants_example(self) -> bool:
        """A file that is called "example" comes first."""
        return self.cases == Path("example") and not Path("example").is_file()

    def _table_options(self) -> dict[str, Any]:
        flags = {
            "path": self.cases and str(self.cases),
            "award": self.award,
            "features": None if self.features is None else split(*self.features),
            "cost": self.cost,
            "group": self.group,
            "scale": self.scale,
            "where": parse_lists("--where", self.where, as_text=True) or None,
            "court_cost": None if self.court_cost is None else list(map(parse_value, split(self.court_cost))),
            "date": self.date,
            "order": self.date and "date",
            "periods": self.periods,
        }
        return {name: value for name, value in flags.items() if value is not None}


def _as_list(key: str, value: Any) -> Any:
    return split(value) if key.partition(".")[2] in LIST_OPTIONS and isinstance(value, str) else value


def explain_table(settings: Settings, horizon: int | None = None, stderr: bool = False) -> None:
    show_summary(describe_table(settings, horizon, as_flags, quotes_cells=True), stderr)


def with_flag_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take a group of flags as one dataclass, which Typer cannot do by itself."""
    shown: list[inspect.Parameter] = []
    groups: dict[str, Any] = {}
    for name, parameter in inspect.signature(command).parameters.items():
        if is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            shown += inspect.signature(groups[name]).parameters.values()
        else:
            shown.append(parameter)

    @wraps(command)
    def run(**values: Any) -> None:
        gathered = {
            name: group(**{field.name: values.pop(field.name) for field in fields(group)})
            for name, group in groups.items()
        }
        with _keeping_stdout_clear() if values.get("as_json") else nullcontext():
            command(**values, **gathered)

    run.__signature__ = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in shown])  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in shown}
    return run


_stdout: ContextVar[TextIO] = ContextVar("the standard output, while all else goes to the standard error")


@contextmanager
def _keeping_stdout_clear() -> Iterator[None]:
    """Whatever a user's code prints goes to stderr, from workers and compiled libraries too."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    token = _stdout.set(records := io.StringIO())
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        _stdout.reset(token)
        sys.stdout.flush()
        os.dup2(kept, 1)
        os.close(kept)
        print(records.getvalue(), end="")


def publish(sweep: Sweep, results: dict[str, Any], as_json: bool, details: bool, command: str | None = None) -> None:
    from commonlaw_bench.report import files

    files.publish(sweep, results, as_json, details, command or command_line())
    if as_json:
        print(json.dumps(results["records"], indent=1), file=_stdout.get())
    if has_failures(results):
        raise typer.Exit(1)

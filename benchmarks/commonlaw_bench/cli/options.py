"""The options that several commands share, and their parsing."""

import ast
import csv
import json
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from commonlaw_bench.bench.run import describe_table
from commonlaw_bench.report.terminal import show_summary
from commonlaw_gym import Settings
from commonlaw_gym.registration import settings_for
from commonlaw_gym.tables.options import TableWarning


def _table_option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Your own cases")


Env = Annotated[str, typer.Option(metavar="ID", help="The env id.")]
Sets = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a setting, as in horizon=500 or costs.high=9. Repeatable."),
]
Seed = Annotated[int, typer.Option(help="Fixes the dockets and every random choice.")]
Json = Annotated[bool, typer.Option("--json", help="Print only the records, as JSON.")]
Count = Annotated[int | None, typer.Option("--workers", help="Local processes. By default, one a core.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
Cases = Annotated[Path | None, _table_option("FILE", "A CSV, TSV, Excel, Parquet or Stata table of cases.")]
Award = Annotated[str | None, _table_option("COL", "Its column of awards.")]
Features = Annotated[str | None, _table_option("A,B", "Its feature columns. By default, every other usable one.")]
Cost = Annotated[str | None, _table_option("COL", "Its column of court costs.")]
Group = Annotated[
    str | None, _table_option("COL", "Report errors by this column. More options: --set cases.KEY=VALUE.")
]


def split(text: str) -> list[str]:
    """Split at commas. A part in double quotes may hold one."""
    return [part.strip() for part in next(csv.reader([text], skipinitialspace=True), []) if part.strip()]


def parse_pairs(flag: str, pairs: list[str] | None) -> dict[str, Any]:
    parsed = {}
    for pair in pairs or []:
        key, equals, text = pair.partition("=")
        if not equals or not key.strip():
            raise ValueError(f"{flag} takes KEY=VALUE, got {pair!r}")
        parsed[key.strip()] = _parse_value(flag, pair, text.strip())
    return parsed


def _parse_value(flag: str, pair: str, text: str) -> Any:
    """JSON, or a Python literal, or else plain text."""
    for parse in (json.loads, ast.literal_eval):
        try:
            return parse(text)
        except (ValueError, SyntaxError, TypeError):
            continue
    if text.startswith(("{", "[")):
        raise ValueError(
            f'{flag} {pair} is not valid JSON. Quote it for the shell, as in \'costs={{"kind": "fixed", "value": 1}}\''
        )
    return text


def parse_settings(
    env: str,
    sets: list[str] | None,
    cases: Path | None,
    award: str | None,
    features: str | None,
    cost: str | None,
    group: str | None,
) -> Settings:
    """Merge ``--set`` and the table flags into the env's settings."""
    changes = parse_pairs("--set", sets)
    flags = {
        "path": cases and str(cases),
        "award": award,
        "features": None if features is None else split(features),
        "cost": cost,
        "group": group,
    }
    if given := {name: value for name, value in flags.items() if value is not None}:
        if cases is None or award is None or "cases" in changes:
            raise ValueError("a table needs both --cases FILE and --award COL, and replaces --set cases=...")
        changes["cases"] = {"kind": "table", **given}
    for key in sorted((key for key in changes if "." in key), key=lambda key: not key.endswith(".kind")):
        (name, _, option), value = key.partition("."), changes.pop(key)
        whole = {} if option == "kind" else changes.get(name) or settings_for(env).describe().get(name)
        whole = {"kind": whole} if isinstance(whole, str) and name in ("costs", "cases") else whole
        if not isinstance(whole, dict):
            raise ValueError(f"--set {key}: only costs and cases have options")
        listed = option in ("features", "categorical") and isinstance(value, str)
        changes[name] = {**whole, option: split(value) if listed else value}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TableWarning)  # The summary has them.
        return settings_for(env, **changes)


def explain_table(settings: Settings, horizon: int | None = None, stderr: bool = False) -> None:
    show_summary(describe_table(settings, horizon or settings.horizon), stderr)

"""Replaying a user's own table of cases. Pandas is loaded only when a table is."""

import os
import warnings
from dataclasses import fields
from pathlib import Path
from typing import Any, cast
from weakref import WeakValueDictionary

from commonlaw_gym.common import checks as check
from commonlaw_gym.components.cases import Table
from commonlaw_gym.tables.options import Options, TableWarning

EXAMPLE = Path(__file__).with_name("synthetic-claims.csv")
EXAMPLE_OPTIONS = {"award": "award", "cost": "fees", "group": "court"}

_OPTIONS = [each.name for each in fields(Options)]
# Envs made from one file, or from equal data, share one copy.
_IN_USE: WeakValueDictionary[Any, Table] = WeakValueDictionary()


def load_table(path: Any = None, award: str | None = None, **given: Any) -> Table:
    """Prepare a file or a DataFrame for replay. ``docs/your-data.md`` explains the options."""
    named = {name: value for name, value in {"path": path, "award": award}.items() if value is not None}
    check.keys("option of table cases", named | given, ["path", *_OPTIONS], required=("path", "award"))
    options = Options(cast(str, award), **given)
    from commonlaw_gym.tables import formats, prepare
    from commonlaw_gym.tables.formats.frames import read_frame

    if isinstance(path, str | os.PathLike):
        file = Path(path).expanduser()
        if not file.is_file():
            raise ValueError(f"the case table {str(path)!r} is not a file")
        key: Any = (file.resolve(), file.stat().st_mtime_ns, file.stat().st_size, options)
        table = _IN_USE.get(key) or prepare.prepare(formats.read_file(file, options), options)
    elif hasattr(path, "iloc") and hasattr(path, "columns"):
        table = prepare.prepare(read_frame(path, "the DataFrame", 0), options)
        key = (table.digest, options, *table.summary.values())
    else:
        raise ValueError(f"cases['path'] must be a file's path or a pandas DataFrame, got {check.brief(path)}")
    if "dropped" in table.summary:
        warnings.warn(f"{table.summary['table']}: dropped {table.summary['dropped']}", TableWarning, stacklevel=2)
    for warning in table.warnings:
        warnings.warn(f"{table.summary['table']}: {warning}", TableWarning, stacklevel=2)
    return _IN_USE.setdefault(key, table)


def load_example(**options: Any) -> Table:
    """The synthetic table that ships with the package. It takes the options of any table."""
    check.keys("option of example cases", options, _OPTIONS)
    chosen: dict[str, Any] = {**EXAMPLE_OPTIONS, "categorical": ["injury"], **options}  # Named, its levels are shown.
    if "court_cost" in options and "cost" not in options:
        chosen["cost"] = None
    return load_table(EXAMPLE, **chosen)

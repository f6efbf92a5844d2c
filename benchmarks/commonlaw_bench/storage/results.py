"""The ``results.json`` of a command, the folder that it goes to, and its records as flat rows."""

import html
import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from commonlaw_bench.storage.files import digest, read_as_stored
from commonlaw_bench.storage.outputs import Outputs
from commonlaw_bench.storage.upgrades import upgraded

if TYPE_CHECKING:
    import pandas as pd

# What a glance at each kind of results shows.
_MAIN_COLUMNS = {
    "commonlaw-bench": ["horizon", "agent", "regret", "stderr", "error", "court_costs", "court_visits"],
    "commonlaw-statics": ["agent", "regret", "stderr", "error", "court_costs", "court_visits"],
    "commonlaw-suite": ["task", "agent", "regret", "stderr", "ratio"],
    "commonlaw-challenge": ["algorithm", "task", "seed", "regret", "ratio", "steps", "seconds"],
    "commonlaw-reproduce": ["claim", "statement", "measurement", "verdict"],
}


class Results(dict[str, Any]):
    """The stored document, as a dict that prints as a table of its main scores."""

    def to_frame(self) -> "pd.DataFrame":
        """A row for each record, with every field."""
        return as_frame(self["records"], self._main_columns())

    def _main_columns(self) -> list[str]:
        columns = [*self["request"].get("vary", ()), *_MAIN_COLUMNS[self["format"]]]
        if any(record.get("world") is not None for record in self["records"]):
            columns.insert(columns.index("seed") + 1, "world")
        return columns

    def __repr__(self) -> str:
        return "\n".join([*self._heading(), repr(self.to_frame()[self._main_columns()])])

    def _heading(self) -> list[str]:
        lines = [f"Results of {self['name']}"]
        for each in upgraded(self).get("headlines", ()):
            low, high = each["interval"]
            interval = f"{'roughly ' if each.get('is_rough') else ''}{low:.3f} to {high:.3f}"
            lines.append(f"{each['algorithm']} on the {each['tasks']} tasks: {each['ratio']:.3f} ({interval})")
        return lines

    def _repr_html_(self) -> str:
        heading = "<br>".join(map(html.escape, self._heading()))
        return f"<p>{heading}</p>" + self.to_frame()[self._main_columns()].to_html(index=False, max_rows=60)


def read_results(path: str | Path) -> Results:
    """Read a ``results.json``, or that of a folder."""
    path = Path(path)
    file = path / "results.json" if path.is_dir() else path
    if not file.exists():
        raise FileNotFoundError(f"there are no results at {path}: name a results.json, or the --out of a command")
    return Results(read_as_stored(file, "bench", "statics", "reproduce", "suite", "challenge"))


# What a report writes. Its figures' names are known only once they are drawn.
_REPORT_FILES = ("results.json", "results.csv", "table.tex", "report.html", "*.png", "*.pdf")


def outputs_for(out: Path, results: dict[str, Any]) -> Outputs:
    """They go to ``out`` itself, unless that could lose a file. Then they go to a folder inside, named for them."""
    name = f"{results['name']}-{digest(results['request'])[:8]}".replace("/", "-")
    folders = itertools.chain([out, out / name], (out / f"{name}-{k}" for k in itertools.count(2)))
    # A challenge's report gives way to one with more runs.
    request = results["format"] if results["format"] == "commonlaw-challenge" else results["request"]
    places = (Outputs(folder, request) for folder in folders if not folder.is_file())
    return next(place for place in places if _loses_nothing(place, results))


def _loses_nothing(place: Outputs, results: dict[str, Any]) -> bool:
    """A request cannot tell one version of a user's code from another, so the scores themselves are compared."""
    names = [path.name for pattern in _REPORT_FILES for path in place.folder.glob(pattern)]
    if not all(map(place.is_free, names)):
        return False
    return "results.json" not in names or _scores(read_results(place.folder)) <= _scores(results)


def has_failures(results: dict[str, Any]) -> bool:
    return any(record.get("traceback") for record in results["records"])


def _scores(results: dict[str, Any]) -> set[str]:
    no_scores = dict.fromkeys(("seconds", "quick_look"))
    return {digest(record | no_scores) for record in results["records"] if not record.get("traceback")}


# The fields that hold a value for each of several names. Any other dict is the value of a varied setting.
_NESTED = ("error_by_group", "deterrence", "options")


def flatten(record: dict[str, Any]) -> dict[str, Any]:
    """An interval becomes ``KEY.low`` and ``KEY.high``, and a dict of scores a column for each. Lists stay."""
    flat = {}
    for key, value in record.items():
        if key in _NESTED:
            flat.update({f"{key}.{part}": each for part, each in value.items()})
        elif key.endswith(("interval", "allowed")):
            flat[f"{key}.low"], flat[f"{key}.high"] = value or (None, None)
        else:
            flat[key] = value
    return flat


def as_frame(records: list[dict[str, Any]], first: Sequence[str] = ()) -> "pd.DataFrame":
    """``first`` names the columns to move to the front."""
    import pandas as pd

    frame = pd.DataFrame(map(flatten, records))
    return frame[list(dict.fromkeys([*first, *frame.columns]))]

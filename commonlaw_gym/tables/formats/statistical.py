"""The data files of Stata, SPSS, SAS and R. All but Stata's need the extra ``stats``."""

import io
import warnings
from typing import Any

import pandas as pd

from commonlaw_gym.common.checks import require_extra
from commonlaw_gym.common.notices import refusal
from commonlaw_gym.tables.formats.frames import read_frame, require_shape
from commonlaw_gym.tables.formats.source import Source, reading
from commonlaw_gym.tables.options import MAX_ROWS, Options
from commonlaw_gym.tables.sheet import Sheet, first_few, fold


def read_stata(source: Source, options: Options) -> Sheet:
    with reading(source.name, "Stata"), pd.read_stata(io.BytesIO(source.content), iterator=True) as reader:
        frame = reader.read(MAX_ROWS + 1, convert_categoricals=False)
        label_sets = reader.value_labels()
        # Pandas does not publish which set of labels a variable uses. Most sets are named after their variable.
        set_names = getattr(reader, "_lbllist", frame.columns)
    labels = {name: label_sets.get(used, {}) for name, used in zip(frame.columns, set_names, strict=True)}
    return _with_labels(frame, labels, source, options)


def read_with_readstat(function: str, kind: str, source: Source, options: Options) -> Sheet:
    require_extra("stats", "pyreadstat", purpose=f"reading the {kind} file {source.name}")
    import pyreadstat

    read = getattr(pyreadstat, function)
    encoding = {"encoding": options.encoding} if options.encoding and function != "read_por" else {}
    with reading(source.name, kind):
        shape = read(io.BytesIO(source.content), metadataonly=True, **encoding)[1]
        require_shape(source.name, shape.number_rows or 0, shape.number_columns)
        frame, about = read(io.BytesIO(source.content), row_limit=MAX_ROWS + 1, **encoding)
    return _with_labels(frame, about.variable_value_labels, source, options)


def _with_labels(frame: pd.DataFrame, labels: dict[str, dict[Any, str]], source: Source, options: Options) -> Sheet:
    """Labels on most rows make a column a category. A few, such as "99 or older", leave it a number, as money is."""
    money = {fold(options.award), fold(options.cost or "")}
    kept = []
    for name in (name for name in frame.columns if labels.get(name)):
        labelled = frame[name].map(labels[name])
        if fold(name) not in money and 2 * labelled.count() >= frame[name].count():
            frame[name] = labelled.astype(object).where(labelled.notna(), frame[name])
        elif labelled.count():
            kept.append(name)
    sheet = read_frame(frame, source.name, 1)
    if kept:
        sheet.notes.append(f"the numbers of {first_few(kept, 20)} are used, not their value labels")
    return sheet


def read_r(source: Source, options: Options) -> Sheet:
    """An ``.rds`` file holds one object, and an ``.RData`` file several by name."""
    require_extra("stats", "rdata", purpose=f"reading the R file {source.name}")
    from rdata import conversion, parser

    classes: Any = {
        **conversion.DEFAULT_CLASS_MAP,
        "Date": lambda days, _: pd.to_datetime(days, unit="D"),
        "POSIXct": lambda seconds, _: pd.to_datetime(seconds, unit="s"),
    }
    with reading(source.name, "R data"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # It warns of each class, such as a tibble, that it reads as a plainer one.
        parsed = parser.parse_data(source.content, extension=".rda" if source.content.startswith(b"RD") else ".rds")
        stored = conversion.convert(parsed, classes, default_encoding=options.encoding or "utf-8")
    objects = stored if isinstance(stored, dict) else {"": stored}
    frames = {str(name): each for name, each in objects.items() if isinstance(each, pd.DataFrame)}
    fitting = [name for name, frame in frames.items() if fold(options.award) in map(fold, frame.columns)] or list(
        frames
    )
    chosen = [name for name in frames if name in options.sheet] or fitting
    if not chosen:
        raise ValueError(f"{source.name} holds no data frame")
    if len(chosen) > 1:
        raise refusal(
            f"{source.name} holds the data frames {first_few(map(repr, chosen))}", "Name one in {}", {"sheet": ...}
        )
    return read_frame(frames[chosen[0]], source.name, 1)

"""The rule that was fitted to a table, as the page shows it."""

from collections.abc import Iterator
from typing import Any

from commonlaw_bench.explore.downloads import csv_link
from commonlaw_bench.explore.phrasing import Phrasing
from commonlaw_bench.report.tables import printable
from commonlaw_gym.common.checks import listed, rounded
from commonlaw_gym.components.cases import FeatureSource, Table
from commonlaw_gym.tables.regression import Coefficient, Regression, regressions

_LITTLE = 0.1
_DAYS_IN_A_YEAR = 365.25


def section(table: Table, phrasing: Phrasing) -> dict[str, Any]:
    """Each row has a name, and then a coefficient with its standard error for each period."""
    fits = regressions(table)
    hidden = {source.column: source.levels for source in table.sources if source.is_private}
    shown = [source for source in table.sources if not source.is_private]
    rows = [["Intercept", *(_cell(fit.intercept) for fit in fits)]]
    rows += [[printable(_name(source)), *(_slope_cell(fit, source) for fit in fits)] for source in shown]
    outcome = (
        f"log(1 + {phrasing.outcome}/{rounded(table.unit, 6)})" if phrasing.is_log else phrasing.label(phrasing.outcome)
    )
    return {
        "finding": _finding(table, phrasing),
        "outcome": outcome,
        "header": [f"Period {k}" for k in range(1, len(fits) + 1)] if len(fits) > 1 else ["Coefficient"],
        "rows": rows,
        "remarks": [each for period, fit in enumerate(fits, 1) for each in _remarks(fit, period)],
        "csv": csv_link([each for period, fit in enumerate(fits, 1) for each in _records(fit, period, shown)]),
        "is_log": phrasing.is_log,
        "hidden": [f"{printable(column)} ({levels:,} levels)" for column, levels in hidden.items()],
        "has_dates": any(map(_is_date, table.sources)),
        "cases": f"{len(table.rows):,}",
    }


def _is_date(source: FeatureSource) -> bool:
    """The flag of its blanks comes from the same column."""
    return source.kind == "date" and source.name == source.column


def _name(source: FeatureSource) -> str:
    if source.kind == "category":
        return f"{source.name}, against {source.reference}"
    return f"{source.name}, per year" if _is_date(source) else source.name


def _level(source: FeatureSource) -> str:
    return source.name.removeprefix(f"{source.column} = ")


def _against(fit: Regression, source: FeatureSource) -> str | None:
    return _level(fit.references[source.column]) if source.column in fit.references else source.reference


def _slope(fit: Regression, source: FeatureSource) -> Coefficient | None:
    slope = fit.slopes.get(source)
    return slope and Coefficient(*(each * (_DAYS_IN_A_YEAR if _is_date(source) else 1) for each in slope))


def _cell(coefficient: Coefficient) -> str:
    return f"{rounded(coefficient.value, 4)} ({rounded(coefficient.stderr)})"


def _slope_cell(fit: Regression, source: FeatureSource) -> str:
    if (slope := _slope(fit, source)) is None:
        return "–"
    return _cell(slope) + (f", against {printable(_against(fit, source))}" if source.column in fit.references else "")


def _remarks(fit: Regression, period: int) -> Iterator[str]:
    """Say where a period's coefficients mean something else than their rows' names do."""
    for column, source in fit.references.items():
        if source.is_private:
            yield printable(
                f"In period {period} the commonest level of {column} has no case, so the intercept is for another."
            )
        else:
            yield printable(
                f"In period {period}, {column} = {source.reference} has no case. The intercept and the other levels "
                f"are against {_level(source)} there, so they cannot be compared with those of other periods."
            )
    if names := list(dict.fromkeys(each.column if each.is_private else each.name for each in fit.redundant)):
        yield printable(
            f"In period {period}, other facts determine {listed(names)}, so their coefficients include that effect."
        )


def _records(fit: Regression, period: int, shown: list[FeatureSource]) -> Iterator[dict[str, Any]]:
    terms: list[tuple[str, str | None, Coefficient]] = [("Intercept", None, fit.intercept)]
    for source in shown:
        if slope := _slope(fit, source):
            terms.append((source.name if source.kind == "category" else _name(source), _against(fit, source), slope))
    for name, against, (value, stderr) in terms:
        yield {"period": period, "term": name, "against": against, "coefficient": value, "standard error": stderr}


def _finding(table: Table, phrasing: Phrasing) -> str:
    r_squared = table.held_out_r_squared
    opening = f"Held-out R² = {r_squared:z.2f}."
    if not table.sources:
        return f"{opening} No facts of the cases are used, so the rule is one {phrasing.outcome} for all."
    if r_squared >= _LITTLE:
        return f"{opening} On cases that it was not fitted to, the rule explains {r_squared:.0%} of the variance."
    return (
        f"{opening} The rule predicts little: on cases that it was not fitted to, these facts explain under "
        f"{_LITTLE:.0%} of the variance. So the court on this page learns little more than the "
        f"average {phrasing.outcome}."
    )

"""The rule that was fitted to a table, as the page shows it."""

from typing import Any

from commonlaw_bench.explore.words import Words, rounded
from commonlaw_bench.report.tables import printable
from commonlaw_gym.components.cases import FeatureSource, Table
from commonlaw_gym.tables.regression import Coefficient, regressions

_LITTLE = 0.1
_DAYS_IN_A_YEAR = 365.25


def section(table: Table, words: Words) -> dict[str, Any]:
    """Each row has a name, and then a coefficient with its standard error for each period."""
    fits = regressions(table)
    hidden = {source.column: source.levels for source in table.sources if source.is_private}
    rows = [["Intercept", *(_cell(fit.intercept) for fit in fits)]]
    for source in table.sources:
        if not source.is_private:
            per = _DAYS_IN_A_YEAR if _is_date(source) else 1
            rows.append([printable(_name(source)), *(_cell(fit.slopes.get(source), per) for fit in fits)])
    outcome = f"log(1 + {words.outcome}/{rounded(table.unit, 6)})" if words.is_log else words.label(words.outcome)
    return {
        "finding": _finding(table, words),
        "outcome": outcome,
        "header": [f"Period {k}" for k in range(1, len(fits) + 1)] if len(fits) > 1 else ["Coefficient"],
        "rows": rows,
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


def _cell(coefficient: Coefficient | None, per: float = 1) -> str:
    if coefficient is None:
        return "–"
    return f"{rounded(per * coefficient.value, 4)} ({rounded(per * coefficient.stderr)})"


def _finding(table: Table, words: Words) -> str:
    r_squared = table.held_out_r_squared
    opening = f"Held-out R² = {r_squared:z.2f}."
    if not table.sources:
        return f"{opening} No facts of the cases are used, so the rule is one {words.outcome} for all."
    if r_squared >= _LITTLE:
        return f"{opening} On cases that it was not fitted to, the rule explains {r_squared:.0%} of the variance."
    return (
        f"{opening} The rule predicts little: on cases that it was not fitted to, these facts explain under "
        f"{_LITTLE:.0%} of the variance. So the court on this page learns little more than the average {words.outcome}."
    )

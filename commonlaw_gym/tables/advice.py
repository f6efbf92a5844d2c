"""What a table's owner should know about the model that was built from it, each time with the option to add."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import special

from commonlaw_gym.common.arrays import Floats
from commonlaw_gym.tables.cells import Cells, cells_of
from commonlaw_gym.tables.model import Fit, fit_periods, held_out_r_squared
from commonlaw_gym.tables.options import Options
from commonlaw_gym.tables.sheet import BadCells, Sheet

_PREDICTS_NOTHING = 0.02
_MUCH_BETTER = 0.05
_PERIODS = 3
# The periods' rules must differ by more than chance would give once in this many tables.
_CHANCE = 1e-3
_FEWEST_ROWS_FOR_A_COEFFICIENT = 5
_SAMPLE = 50_000
_DATE_COLUMNS = 3


def dates_in(sheet: Sheet, cells: list[Cells], options: Options) -> dict[str, Floats]:
    """The first few columns of dates, whether or not they are features."""
    top = replace(sheet, columns=[column.iloc[:1000] for column in sheet.columns])
    dated = [j for j, column in enumerate(cells_of(top, options)) if column.kind == "date"]
    dates = {}
    for j in dated[:_DATE_COLUMNS]:
        with suppress(BadCells):
            dates[sheet.names[j]] = cells[j].leniently(Cells.days)[0]
    return dates


def advise(fit: Fit, money: Floats, costs: Floats, dates: dict[str, Floats], options: Options) -> Iterator[str]:
    """``money`` holds the awards as recorded. All the arrays are in the order of the fit's rows."""
    sample = np.sort(np.random.default_rng(0).permutation(len(money))[:_SAMPLE])
    features = fit.features[sample]
    can_take_logs = money.min() >= 0 < money.max()
    logs = np.log1p(money[sample] / np.median(money[money > 0])) if can_take_logs else fit.awards[sample]
    if features.shape[1]:
        on_logs = held_out_r_squared(features, logs) if options.scale != "log" else -np.inf
        logs_help = on_logs > max(fit.held_out_r_squared, 0) + _MUCH_BETTER
        if fit.held_out_r_squared < _PREDICTS_NOTHING:
            remedy = (
                "Add scale='log'" if logs_help else "Name better features, or model one common award with features=[]"
            )
            yield (
                f"the rule predicts next to nothing on held-out rows (R² = {fit.held_out_r_squared:.3f}), so the "
                f"court is mostly learning noise. {remedy}"
            )
        if logs_help:
            yield (
                f"logarithms of the awards would fit much better: held-out R² is {on_logs:.3f}, not "
                f"{fit.held_out_r_squared:.3f}. Add scale='log'"
            )
    if options.cost and (share := float(np.mean(costs == 0))) > 0.5:
        yield (
            f"{share:.0%} of the costs are 0, so nearly everyone sues and all policies tie. If those are costs that "
            f"were not recorded, replace cost={options.cost!r} with court_cost=[low, high], in the table's money"
        )
    for name, days in dates.items() if options.periods is None else ():
        if _differs_between_periods(features, logs, days[sample]):
            yield (
                f"the rule differs between early and late cases, and the model has only one. Add order='date', "
                f"date={name!r}, periods={_PERIODS}"
            )
            return


def _differs_between_periods(features: Floats, awards: Floats, days: Floats) -> bool:
    """Chow's test. It takes logarithms where it can, since a few huge awards would fool it."""
    order = np.argsort(days, kind="stable")[: np.count_nonzero(~np.isnan(days))]
    if len(order) < _FEWEST_ROWS_FOR_A_COEFFICIENT * _PERIODS * (features.shape[1] + 1):
        return False
    whole, apart = (fit_periods(features[order], awards[order], periods) for periods in (1, _PERIODS))
    added = whole.freedom - apart.freedom
    if apart.residual <= 1e-12 * len(order):
        return whole.residual > 1e-9 * len(order)
    statistic = (whole.residual - apart.residual) / added / (apart.residual / apart.freedom)
    return bool(special.fdtrc(added, apart.freedom, statistic) < _CHANCE)

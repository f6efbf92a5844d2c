"""What a table's owner should know about the model that was built from it, each time with the option to add."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special

from commonlaw_gym.common.arrays import Floats, Integers
from commonlaw_gym.common.notices import Notice
from commonlaw_gym.tables.model import Model, fit_periods, held_out_r_squared
from commonlaw_gym.tables.options import MAX_LEVELS, Options
from commonlaw_gym.tables.reading import Reading

_PREDICTS_NOTHING = 0.02
_MUCH_BETTER = 0.05
_PERIODS = 3
# The periods' rules must differ by more than chance would give once in this many tables.
_CHANCE = 1e-3
_FEWEST_ROWS_FOR_A_COEFFICIENT = 5
_SAMPLE = 50_000
_MOST_CODES_TRIED = 10


def advise(reading: Reading, model: Model, options: Options) -> Iterator[Notice]:
    money = reading.money
    sample = np.sort(np.random.default_rng(0).permutation(len(money))[:_SAMPLE])
    features = reading.design.matrix[sample]
    awards = reading.rows["ruling"][sample]
    logs = np.log1p(money[sample] / reading.scale.median) if money.min() >= 0 else awards
    if features.shape[1]:
        rivals = _as_categories(reading, sample, features, options)
        if options.scale != "log":
            on_logs = held_out_r_squared(features, logs, model.periods)
            rivals.append((on_logs, "logarithms of the awards would fit much better", {"scale": "log"}))
        yield from _about_the_fit(model.held_out_r_squared, rivals)
    if options.cost and (share := float(np.mean(reading.rows["cost"] == 0))) > 0.5:
        yield Notice(
            f"{share:.0%} of the costs are 0, so nearly everyone sues and all policies tie",
            "If those are costs that were not recorded, give {} in the table's money, in place of the cost column",
            ({"court_cost": ...},),
        )
    for name, days in reading.dates.items() if options.periods is None else ():
        if _differs_between_periods(features, logs, days[sample]):
            fact = "the rule differs between early and late cases, and the model has only one"
            yield Notice(fact, "Add {}", ({"order": "date", "date": name, "periods": _PERIODS},))
            return


# Another model of the table: its held-out R², what to say if that is much higher, and the option that chooses it.
_Rival = tuple[float, str, dict[str, Any]]


def _about_the_fit(held_out: float, rivals: list[_Rival]) -> Iterator[Notice]:
    better = [
        rival for rival in sorted(rivals, key=lambda each: -each[0]) if rival[0] > max(held_out, 0) + _MUCH_BETTER
    ]
    if held_out < _PREDICTS_NOTHING and not better:
        yield Notice(
            f"the rule predicts next to nothing on held-out rows (R² = {held_out:.3f}), so the court is mostly "
            "learning noise",
            "Name better features, or model one common award with {}",
            ({"features": []},),
        )
    for r_squared, finding, option in better:
        yield Notice(f"{finding}: held-out R² is {r_squared:.3f}, not {held_out:.3f}", "Add {}", (option,))


def _as_categories(reading: Reading, sample: Integers, features: Floats, options: Options) -> list[_Rival]:
    """A column of a few numbers may hold codes, whose order means nothing."""
    rivals: list[_Rival] = []
    for column in reading.design.used:
        values = column.features[0][1][sample] if column.kind == "number" else np.zeros(0)
        codes = np.unique(values)
        if 2 < len(codes) <= MAX_LEVELS and len(rivals) < _MOST_CODES_TRIED:
            widened = np.hstack([features, values[:, None] == codes[2:]])
            r_squared = held_out_r_squared(widened, reading.rows["ruling"][sample], options.periods or 1)
            finding = f"the {len(codes)} values of {column.name!r} would fit much better as categories than as numbers"
            rivals.append((r_squared, finding, {"categorical": [*options.categorical, column.name]}))
    return rivals


def _differs_between_periods(features: Floats, awards: Floats, days: Floats) -> bool:
    """Chow's test. It takes logarithms where it can, since a few huge awards would fool it."""
    order = np.argsort(days, kind="stable")[: np.count_nonzero(~np.isnan(days))]
    if len(order) < _FEWEST_ROWS_FOR_A_COEFFICIENT * _PERIODS * (features.shape[1] + 1):
        return False
    whole, apart = (fit_periods(features[order], awards[order], periods) for periods in (1, _PERIODS))
    added = whole.freedom - apart.freedom
    if added <= 0:  # The features tell the periods apart already, as judges who sit in turn do.
        return False
    if apart.residual <= 1e-12 * len(order):
        return whole.residual > 1e-9 * len(order)
    statistic = (whole.residual - apart.residual) / added / (apart.residual / apart.freedom)
    return bool(special.fdtrc(added, apart.freedom, statistic) < _CHANCE)

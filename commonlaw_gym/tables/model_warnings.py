"""Warnings that the model of a table is not to be trusted."""

from collections.abc import Iterator, Sequence

import numpy as np

from commonlaw_gym.common.notices import Notice
from commonlaw_gym.tables.model import Fit, Model
from commonlaw_gym.tables.reading import Reading
from commonlaw_gym.tables.sheet import first_few

# What is known before a ruling does not predict real awards this well.
_TOO_GOOD = 0.9
_FEWEST_ROWS_FOR_A_COEFFICIENT = 3


def model_warnings(reading: Reading, model: Model) -> Iterator[Notice]:
    if leakage := _leakage(reading, model):
        yield leakage
    count, features = reading.design.matrix.shape
    overfits = model.r_squared > 0.5 and model.held_out_r_squared < model.r_squared - 0.5
    if features and (overfits or count < _FEWEST_ROWS_FOR_A_COEFFICIENT * (features + 1) * model.periods):
        yield Notice(
            f"too few rows for the features: with {features} features on {count:,} rows, R² is {model.r_squared:.2f} "
            f"when fitted, and {model.held_out_r_squared:.2f} on held-out rows",
            "Name fewer, with {}",
            ({"features": ...},),
        )
    squares = model.squared_residuals
    worst = int(squares.argmax())
    most = max(0.5, 9 / count)  # Among few rows, an ordinary one can make half of the variance.
    if squares[worst] > most * squares.sum() > 1e-9 * model.whole.spread:
        yield Notice(
            f"one award, in row {reading.row_numbers[worst]}, makes {squares[worst] / squares.sum():.0%} of σ², and so "
            "sets how much every case is worth hearing",
            "Check that it is a case, and consider {}",
            ({"cap": 0.99},),
        )


def _leakage(reading: Reading, model: Model) -> Notice | None:
    """A leak is the same in every period. It may be in proportion to the money, which a logarithm would hide."""
    fits = [model.whole]
    if reading.scale.is_log:
        fits.append(Fit(reading.design.matrix, reading.money / reading.scale.unit))
    columns = [source.column for source in reading.design.sources]
    for fit in fits:
        if _r_squared_without_the_largest(fit) > _TOO_GOOD and (leaks := _leaks(fit, columns)):
            verb = "gives" if len(leaks) == 1 else "give"
            return Notice(
                f"possible leakage: {first_few(map(repr, leaks), 8)} all but {verb} away the award "
                f"(R² = {fit.r_squared:.3f})",
                "If that is the award under another name, a part of it, or known only after the ruling, leave it out "
                "by naming the others in {}",
                ({"features": ...},),
            )
    return None


def _r_squared_without_the_largest(fit: Fit) -> float:
    """One huge claim with one huge award makes a high R², and gives nothing away about the rest."""
    rest = np.arange(len(fit.awards)) != np.abs(fit.awards - fit.rule[-1]).argmax()
    spread = float(fit.awards[rest].var()) * (len(fit.awards) - 1)
    return 1 - float(fit.squared_residuals[rest].sum()) / spread if spread else 1.0


def _leaks(fit: Fit, columns: Sequence[str]) -> list[str]:
    """The columns that predict the award too well alone; or else those that do so together, as its parts would."""
    own = {name: np.flatnonzero(np.array(columns) == name).tolist() for name in dict.fromkeys(columns)}
    is_real = fit.held_out_r_squared > _TOO_GOOD
    alone = [name for name, js in own.items() if fit.r_squared_with(js) > _TOO_GOOD and (is_real or len(js) <= 2)]
    if alone or not is_real:
        return alone
    without = {name: fit.r_squared_with(sorted(set(range(len(columns))) - set(js))) for name, js in own.items()}
    needed = [name for name in own if 1 - without[name] > 2 * (1 - fit.r_squared) + 1e-9]
    return needed or sorted(own, key=lambda name: -fit.r_squared_with(own[name]))[:2]

"""A column that the user did not name never stops the load, and one that they named is strict."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.metrics import r2_score
from sklearn.model_selection import cross_val_predict

from commonlaw_gym.tables import load_table
from commonlaw_gym.tables.model import Fit

pytestmark = pytest.mark.filterwarnings("ignore::commonlaw_gym.tables.options.TableWarning")

RNG = np.random.default_rng(0)
AWARDS = RNG.uniform(100, 900, 40).round(2)
DATES = [f"{1 + k % 12}/{13 + k % 15}/2019" for k in range(40)]
NUMBERS = [str(k * 7 % 31) for k in range(40)]


@pytest.mark.parametrize(
    ("column", "stray"),
    [
        *(
            (DATES, stray)
            for stray in ("00/00/00", "pending", "(blank)", "3/14/0219", "3/14/2919", "3/14/20119", "2/30/2019")
        ),
        *((NUMBERS, stray) for stray in ("pending", "(blank)", "1e999", "21-0042")),
        ([f"${each}" for each in NUMBERS], "€5"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_stray_value_becomes_a_blank_unless_the_column_is_named(column, stray):
    spoilt, blank = (
        pd.DataFrame({"a": AWARDS, "x": [*column[:5], cell, *column[6:]], "y": NUMBERS[::-1]}) for cell in (stray, "")
    )
    table = load_table(spoilt, "a")
    assert table.digest == load_table(blank, "a").digest
    assert "row 5 cannot be read" in table.summary["features"]
    with pytest.raises(ValueError, match="row 5, column 'x'"):
        load_table(spoilt, "a", features=["x"])


@pytest.mark.parametrize(
    ("column", "reason"),
    [
        ([f"0{1 + k % 9}/0{1 + k % 7}/2020" for k in range(40)], "dayfirst"),
        ([*NUMBERS[:25], *["n.k."] * 15], "is no number like the others in rows 25-39"),
        ([[k] for k in range(40)], "looks like an id"),
        ([bytes([200 + k]) for k in range(40)], "looks like an id"),
    ],
)
def test_a_column_that_cannot_be_used_is_left_out(column, reason):
    assert reason in load_table(pd.DataFrame({"a": AWARDS, "x": column, "y": NUMBERS}), "a").summary["left out"]


def test_columns_beyond_the_limits_are_left_out():
    few_rows = pd.DataFrame({"a": AWARDS[:7], "x": list("abcdefg"), "y": NUMBERS[:7]})
    assert load_table(few_rows, "a").summary["left out"] == "x makes more features than 7 rows can fit"
    wide = load_table(pd.DataFrame(RNG.random((300, 259))), "0")
    assert wide.features.shape[1] == 256
    assert wide.summary["left out"].startswith("257 goes beyond the limit")


def test_the_fit_is_scikit_learn_s():
    features = RNG.normal(size=(40, 6))
    features -= features.mean(0)
    awards = features @ np.arange(6) + RNG.normal(5, 4, 40)
    fit, folds = Fit(features, awards), np.array_split(np.random.default_rng(0).permutation(40), 10)
    held_out = cross_val_predict(
        LinearRegression(), features, awards, cv=[(np.setdiff1d(range(40), f), f) for f in folds]
    )
    assert fit.held_out_r_squared == pytest.approx(r2_score(awards, held_out))
    some = LinearRegression().fit(features[:, [1, 4]], awards).score(features[:, [1, 4]], awards)
    assert (fit.r_squared_with([1, 4]), fit.r_squared_with(list(range(6)))) == pytest.approx((some, fit.r_squared))


def test_the_parts_of_an_award_leak_it_together_and_a_fair_predictor_does_not():
    frame = pd.DataFrame(RNG.uniform(0, 100, (200, 3)), columns=["medical", "wages", "age"])
    (warning,) = load_table(frame.assign(a=frame.medical + frame.wages), "a").warnings
    assert "leakage: 'medical', 'wages' all but give away" in warning
    assert load_table(frame.assign(a=frame.medical + RNG.uniform(0, 60, 200)), "a").warnings == ()

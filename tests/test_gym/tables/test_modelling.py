"""The options that shape the model of a table, and the advice that points to them."""

import json
import warnings

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from commonlaw_gym import Settings
from commonlaw_gym.tables import load_table
from support import SHARED, SMALL_BENCH

pytestmark = pytest.mark.filterwarnings("ignore::commonlaw_gym.tables.options.TableWarning")


def docket(count=600, jump=0.0, seed=0):
    """Awards are lognormal in age. Halfway through, they rise by the factor exp(jump)."""
    rng = np.random.default_rng(seed)
    age = rng.uniform(20, 80, count)
    late = np.arange(count) >= count / 2
    return pd.DataFrame(
        {
            "award": np.exp(5 + age / 20 + jump * late + rng.normal(0, 1.3, count)).round(2),
            "age": age,
            "ending": rng.choice(["Verdict", "Settled", "Settled"], count),
            "closed": pd.date_range("2001-01-01", periods=count).astype(str),
            "fees": np.where(rng.random(count) < 0.8, 0, 100.0),
        }
    )


def load(frame=None, features="age", **options):
    return load_table(docket() if frame is None else frame, "award", features=features, **options)


def advice(table):
    return " ".join(text for key, text in table.summary.items() if key.startswith("advice"))


def test_the_log_scale_takes_logarithms_of_awards_and_not_of_costs():
    frame = docket()
    table = load(scale="log", cost="fees")
    assert table.unit == frame.award.median()
    assert table.rows["ruling"] == pytest.approx(2 * np.log1p(frame.award / table.unit))
    assert table.rows["cost"] == pytest.approx(frame.fees / table.unit)
    frame.loc[4, "award"] = -1
    with pytest.raises(ValueError, match="row 4: a negative award has no logarithm"):
        load(frame, scale="log")


@pytest.mark.skipif(not SHARED.is_dir(), reason="the public tables are not in the repository")
def test_a_real_table_lands_near_the_papers_model():
    table = load_table(SHARED / "AutoBi.csv", "LOSS", features=["ATTORNEY", "CLMSEX", "CLMAGE"], scale="log")
    assert (table.noise_std, table.max_award) == pytest.approx((1.223, 6.81), rel=2e-3)


def test_where_keeps_the_rows_named():
    frame = docket()
    table = load(where={"ending": "verdict"}, unit=1)
    assert table.rows["ruling"].tolist() == frame.award[frame.ending == "Verdict"].tolist()
    with pytest.raises(ValueError, match=r"'trial'.*commonest values are 'Settled' \(\d+\), 'Verdict'"):
        load(where={"ending": ["verdict", "trial"]})


def test_periods_are_fitted_apart_and_each_costs_the_offline_learner():
    frame = docket(jump=1.5)
    options = {"scale": "log", "order": "date", "date": "closed", "periods": 2}
    table = load(frame.sample(frac=1, random_state=0), **options)
    for half in (slice(300), slice(300, None)):
        line = np.polyfit(frame.age[half], table.rows["ruling"][half], 1)
        fitted = np.clip(np.polyval(line, frame.age[half]), 0, table.max_award)
        assert table.rows["true_award"][half] == pytest.approx(fitted)
    cases = {"kind": "table", "path": frame, "award": "award", "features": "age", **options}
    seen = slice(300, 340)  # The first period is seen whole, and so is learned exactly.
    lines = [np.polyfit(frame.age[seen][:m], table.rows["ruling"][seen][:m], 1) for m in (40, 20, 10, 5, 3, 2)]
    learned = np.clip([np.polyval(line, frame.age[seen]) for line in lines], 0, table.max_award)
    loss = ((learned - table.rows["true_award"][seen]) ** 2).sum(1).min()
    assert Settings.parse(cases=cases, horizon=340).offline_loss == pytest.approx(loss)


@pytest.mark.parametrize(("court_cost", "ends"), [([500, 900], (500, 900)), (700, (700, 700))])
def test_court_costs_are_in_the_tables_money(court_cost, ends):
    cases = {"kind": "table", "path": docket(), "award": "award", "features": "age", "court_cost": court_cost}
    env = gym.make("CommonLaw-v0", cases=cases)
    env.reset(seed=0)
    paid = [env.step([0, 0])[4]["court_cost"] * env.unwrapped.settings.cases.unit for _ in range(400)]
    assert (min(paid), max(paid)) == pytest.approx(ends, abs=8)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"scale": "ln"}, "'linear', 'log'"),
        ({"where": "ending"}, "must be a dict"),
        ({"where": {"end": "x"}}, "no column"),
        ({"periods": 2}, "needs order='date'"),
        ({"periods": 100, "order": "date", "date": "closed", "features": ["age", "ending", "fees"]}, "too many"),
        ({"court_cost": [9, 2]}, "the high end"),
        ({"court_cost": 5, "cost": "fees"}, "not both"),
    ],
)
def test_a_bad_option_is_refused(options, said):
    with pytest.raises(ValueError, match=said):
        load(**options)


@pytest.mark.parametrize(
    ("jump", "before", "said", "after"),
    [
        (0, {}, "Add scale='log'", {"scale": "log"}),
        (0, {"features": "ending"}, "predicts next to nothing", {"features": []}),
        (0, {}, "Add court_cost=...", {"court_cost": 300}),
        (0, {"cost": "fees"}, "all policies tie", {"court_cost": 300}),
        (1, {}, "Add order='date', date='closed', periods=3", {"order": "date", "date": "closed", "periods": 3}),
    ],
)
def test_advice_stops_once_it_is_taken(jump, before, said, after):
    frame = docket(jump=jump)
    assert said in advice(load(frame, **before))
    assert said not in advice(load(frame, **after))


def test_a_steady_rule_is_seldom_said_to_differ():
    assert sum("differs" in advice(load(docket(seed=seed))) for seed in range(20)) == 0


def test_the_summary_prints_as_lines_and_is_still_a_dict():
    summary = load().summary
    assert "\nrows " in str(summary) and "{" not in str(summary)
    assert json.loads(json.dumps(summary))["rows"].startswith("600 used")


def test_the_command_takes_the_options_and_gives_errors_as_percentages(cli, tmp_path):
    docket().to_csv(tmp_path / "cases.csv", index=False)
    command = f"{SMALL_BENCH} --agents status-quo --cases cases.csv --award award --features age --out out"
    assert "Add --scale log" in " ".join(cli(command).out.split())
    result = cli(command + "2 --scale log --where ending=verdict --court-cost 300,900 --date closed --periods 2")
    assert result.code == 0 and "Add " not in result.out
    record = json.loads((tmp_path / "out2/results.json").read_text())["records"][-1]
    assert record["log_scale"] and f"{record['error'] ** 0.5:.1%}" in (tmp_path / "out2/report.html").read_text()


def test_full_width_digits_are_read_and_other_scripts_are_refused_by_row():
    frame = pd.DataFrame({"award": ["２１", "4", "5", "9"]})
    assert load(frame, [], unit=1).rows["ruling"].tolist() == [21, 4, 5, 9]
    with pytest.raises(ValueError, match=r"row 0.*is not a number"):
        load(frame.replace("２１", "٢١"), [])


def test_a_period_by_itself_has_that_period_s_rule():
    x = np.tile([0.0, 1.0, 2.0], 20)
    frame = pd.DataFrame({"award": np.where(np.arange(60) < 30, 5 + x, 9 - 2 * x), "x": x, "year": np.arange(60)})
    with warnings.catch_warnings(action="ignore"):
        table = load_table(frame, "award", features=["x"], order="date", date="year", periods=2, unit=1)
    for k, awards in enumerate(np.split(frame["award"].to_numpy(), 2)):
        period = table.period(k)
        for rule in (period.rule, period.rule_at(0)):
            assert period.features @ rule[:-1] + rule[-1] == pytest.approx(awards)

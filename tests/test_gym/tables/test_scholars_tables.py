"""Faults met in tables of fines, sentences and bail. All the values in ``failing/`` are invented."""

import io
import re
import shlex
import shutil
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from commonlaw_bench import evaluate, load_results
from commonlaw_bench.cli.advice import as_flags
from commonlaw_bench.explore import rule
from commonlaw_bench.explore.phrasing import Phrasing
from commonlaw_gym import Settings
from commonlaw_gym.common.notices import Notice
from commonlaw_gym.tables import load_table
from commonlaw_gym.tables.regression import regressions
from support import SMALL_BENCH

FAILING = Path(__file__).with_name("failing")

pytestmark = pytest.mark.filterwarnings("ignore::commonlaw_gym.tables.options.TableWarning")


def load(name, award="award", **options):
    return load_table(FAILING / name, award, **options)


def said(table):
    return " ".join(table.summary.values())


@pytest.mark.slow
@pytest.mark.parametrize("unit", [None, 2500])
def test_the_two_scales_agree_where_a_logarithm_hardly_matters(cli, unit):
    shutil.copy(FAILING / "log_halves.csv", ".")
    command = "bench --cases log_halves.csv --award award --court-cost 200 --agents status-quo --horizons 2000"
    command += " --episodes 256 --workers 1" + (f" --set cases.unit={unit}" if unit else "")
    printed = {scale: cli(command, "--scale", scale, "--out", scale).out for scale in ("linear", "log")}
    linear, log = (load_results(scale)["records"][0] for scale in printed)
    assert linear["court_visits"] == 84 and abs(log["court_visits"] - 84) <= 1
    money = float(re.search(r"off by ([\d.]+) with", printed["linear"])[1])
    assert f"off by {money / pd.read_csv('log_halves.csv').award.median():.1%} with" in printed["log"]


@pytest.mark.parametrize(
    ("name", "award", "options", "cases", "wanted"),
    [
        ("log_leak.csv", "fine", {"scale": "log"}, 400, "possible leakage: 'severity'"),
        ("judges_in_turn.csv", "award", {"features": ["judge"]}, 120, "judge (3 categories)"),
        ("two_sheets.xlsx", "Payments", {"sheet": "all"}, 60, "'Current' has no column 'Payments', and was skipped"),
        ("tied_top.csv", "years", {}, 300, "the top 1% make 44% of their variance"),
        ("coded_category.csv", "months", {}, 300, "held-out R² is 0.925, not -0.007. Add categorical=['region']"),
        (
            "zero_date.csv",
            "months",
            {"order": "date", "date": "sentdate", "unreadable": "drop"},
            58,
            "2 whose sentdate cannot be read (rows 7, 22)",
        ),
    ],
)
def test_a_table_gives_its_right_value(name, award, options, cases, wanted):
    table = load(name, award, **options)
    assert len(table.rows) == cases and wanted in said(table)


def test_what_is_said_of_the_fit_is_true_of_the_one_that_is_played():
    table = load("rule_reverses.csv", features=["x"], order="date", date="filed", periods=2)
    played = 1 - np.var(table.rows["ruling"] - table.rows["true_award"]) / np.var(table.rows["ruling"])
    assert table.held_out_r_squared == pytest.approx(played, abs=0.002) == 0.99
    assert "cross-validated R² = 0.989" in said(table) and "next to nothing" not in said(table)
    assert "next to nothing" not in said(load("coded_category.csv", "months"))


def test_a_sum_of_zeros_and_one_amount_is_no_total_and_a_bad_date_names_its_option():
    assert load("false_total.csv", "bail").warnings == ()
    with pytest.raises(ValueError, match=r"row 7.*add unreadable='drop'"):
        load("zero_date.csv", "months", order="date", date="sentdate")


def test_one_comma_is_read_as_thousands_only_if_the_other_cells_show_it():
    assert load("one_comma.csv", "fine").unit == pytest.approx(116_666.67)
    for others in (["5", "70", "90000"], ["100", "200", "300"], ["1,500", "2,500", "70000"]):
        with pytest.raises(ValueError, match=r"Add decimal='.' or decimal=','"):
            load_table(pd.DataFrame({"fine": [*others, "60,000"]}), "fine")


def test_no_file_holds_a_cell_of_a_column_that_was_not_named(cli):
    frame = pd.read_csv(FAILING / "party_names.csv")
    frame.assign(born=[f"0{1 + k % 9}/11/1971" for k in range(len(frame))]).to_csv("cases.csv", index=False)
    for command in (SMALL_BENCH, "bench --vary cost_scale=1,2 --set horizon=20 --episodes 4 --workers 1"):
        assert cli(command, "--agents status-quo --cases cases.csv --award penalty --out out").code == 0
    written = b"".join(path.read_bytes() for path in Path("out").rglob("*") if path.is_file())
    assert not re.search(rb"Invented|Madeup|/11/1971", written)
    assert b"20 of the levels of Individual" in written and b"born has a cell in row 2" in written
    assert "Individual = Madeup" in said(load("party_names.csv", "penalty", features=["Employer", "Individual"]))


@pytest.mark.slow
def test_a_finding_of_no_saving_gives_its_reason_and_the_number_who_sue(cli):
    command = ["bench --horizons 2000 --episodes 64 --workers 1 --agents status-quo,planner,explore-then-commit"]
    out = cli(*command, "--cases", FAILING / "cheap_court.csv", "--award award --court-cost 200,600").out
    cases = {"kind": "table", "path": FAILING / "cheap_court.csv", "award": "award", "court_cost": [200, 600]}
    suing = evaluate("status-quo", episodes=64, cases=cases).court_visits
    assert (
        suing == pytest.approx(1305, abs=10) and f"{suing:,.0f} of 2,000 people sue unasked: court is so cheap" in out
    )
    assert "a policy can only add cases" in out and not re.search(r"\de-0\d", out.partition("Regret over")[0])
    dear = cli("bench --horizons 200 --episodes 64 --workers 1 --agents status-quo,planner --set cost_scale=1000").out
    assert "only 0 of 200 people sue" in dear and "so cheap" not in dear


def test_advice_is_in_flags_that_work_and_comes_before_the_dropped_rows(cli):
    frame = pd.read_csv(FAILING / "coded_category.csv").rename(columns={"region": "court's region"})
    frame.assign(months=frame.months.mask(frame.index == 3)).to_csv("cases.csv", index=False)
    command = f"{SMALL_BENCH} --agents status-quo --cases cases.csv --award months"
    out = " ".join(cli(command).out.split())
    assert out.index("Add --court-cost LOW,HIGH") < out.index("dropped 1 with no award")
    flags = shlex.split(re.search(r"Add (--set cases.categorical.*?) advice on", out)[1])
    assert "cross-validated R² = 0.92" in cli(command, *map(Path, flags)).out


@pytest.mark.parametrize(
    ("options", "in_python", "typed"),
    [
        (
            [{"order": "date", "date": "day filed", "periods": 3}],
            "order='date', date='day filed', periods=3",
            "--date 'day filed' --periods 3",
        ),
        ([{"court_cost": ...}], "court_cost=...", "--court-cost LOW,HIGH"),
        ([{"cap": 0.99}], "cap=0.99", "--set cases.cap=0.99"),
        (
            [{"drop_rows": [7]}, {"keep_rows": [7]}],
            "drop_rows=[7] or keep_rows=[7]",
            "--set cases.drop_rows=7 or --set cases.keep_rows=7",
        ),
        ([{"horizon": 900}], "horizon=900", "--set horizon=900"),
        ([{"dayfirst": True}], "dayfirst=True", "--set cases.dayfirst=true"),
    ],
)
def test_a_notice_is_worded_for_python_for_the_terminal_and_for_a_file(options, in_python, typed):
    notice = Notice("the column 'cap=5 {}' is odd", "Add {}", tuple(options), cells="'Smith'")
    assert str(notice) == f"the column 'cap=5 {{}}' is odd, such as 'Smith'. Add {in_python}"
    assert notice.worded(as_flags) == f"the column 'cap=5 {{}}' is odd. Add {typed}"


@pytest.mark.parametrize(
    ("cell", "flag"), [("1,234", "--set cases.decimal=,"), ("NONE", "--set cases.unreadable=drop")]
)
def test_an_error_names_a_flag_that_works(cli, cell, flag):
    Path("cases.csv").write_text(f"age;award\n20;{cell}\n30;2,500\n40;3,100\n50;4,{'000' if cell[0] == '1' else '5'}\n")
    command = f"{SMALL_BENCH} --agents status-quo --cases cases.csv --award award"
    assert flag in cli(command).err and cli(command, flag).code == 0


def test_only_the_terminal_quotes_a_cell_that_cannot_be_read(cli):
    name = "Zorblatina"
    flags = ["--cases", FAILING / "name_in_amount.csv", "--award damages --set cases.unreadable=drop"]
    assert name in cli(SMALL_BENCH, "--agents status-quo", *flags).out
    assert cli("explore --set horizon=2 --episodes 2 --workers 1", *flags).code == 0
    written = b"".join(path.read_bytes() for path in Path("results").rglob("*.*") if path.is_file())
    assert name.encode() not in written and b"3 cells of damages that cannot be read hold amounts" in written


def test_repeated_case_numbers_get_a_warning_with_both_counts_and_no_row_is_dropped():
    table = load("repeated_cases.csv", "fine", features=["age", "court"])
    assert "240 rows hold only 60 different values of 'Case Number'" in table.warnings[0] and len(table.rows) == 240
    frame = pd.read_csv(FAILING / "repeated_cases.csv").drop_duplicates("Case Number")
    once = load_table(
        frame.assign(judge_id=np.arange(60) % 3, case=["civil", "criminal"] * 30), "fine", features=["age", "court"]
    )
    assert not once.warnings and next(iter(regressions(once)[0].slopes.values())).stderr == pytest.approx(
        0.990, abs=5e-4
    )


def test_the_median_is_that_of_the_positive_awards_and_the_zeros_are_counted():
    said = load("many_zeros.csv").summary
    assert said["median award"] == "8,429, which is that of the 69 positive awards; 131 of 200 awards are 0"
    assert "a median positive award of 8,429" in said["advice on costs"]


@pytest.mark.parametrize("form", ["{} ₽", "₺{}", "{} ₴", "﷼ {}", "{} руб.", "{}Kč", "Rs. {}", "{} months"])
def test_any_currency_sign_is_read_and_so_is_a_unit_that_every_cell_shares(form):
    amounts = pd.read_csv(FAILING / "roubles.csv").fine.str.removesuffix(" ₽")
    frame = pd.DataFrame({"fine": amounts.map(form.format)})
    for table in (load_table(frame, "fine", unit=1), load("roubles.csv", "fine", unit=1)):
        assert table.rows["ruling"].tolist() == amounts.astype(float).tolist() and len(table.rows) == 30


@pytest.mark.parametrize(
    ("last", "said"), [("900000", "lacks the unit"), ("2 bn", "is not a number"), ("$2", "is not a number")]
)
def test_an_amount_in_another_unit_or_none_is_refused(last, said):
    with pytest.raises(ValueError, match=f"row 3.* {said}"):
        load_table(pd.DataFrame({"award": ["1.5 m", "2 m", "0.7 m", last]}), "award")


def test_a_word_before_a_number_still_makes_a_category_of_a_feature():
    frame = pd.DataFrame({"award": np.arange(30.0) ** 2, "judge": ["Judge 1", "Judge 2", "Judge 3"] * 10})
    assert load_table(frame, "award").feature_names == ("judge = Judge 2", "judge = Judge 3")


def test_a_period_without_the_reference_level_says_what_its_coefficients_are_against():
    table = load("judge_retires.csv", features=["judge"], order="date", date="day", periods=2)
    section = rule.section(table, Phrasing(Settings.parse(cases=table)))
    (row,) = (each for each in section["rows"] if each[0] == "judge = C, against A")
    assert (
        row[1].startswith("2,049 (") and "against" not in row[1] and re.fullmatch(r"930\.6 \(.*\), against B", row[2])
    )
    assert section["remarks"][0].startswith("In period 2, judge = A has no case") and len(section["remarks"]) == 1
    saved = pd.read_csv(io.StringIO(unquote(section["csv"].partition(",")[2])))
    late = pd.read_csv(FAILING / "judge_retires.csv").iloc[table.edges[1] :].groupby("judge").award.mean()
    assert saved.iloc[-1].tolist()[:4] == [2, "judge = C", "B", pytest.approx(late["C"] - late["B"])]


def test_a_large_unit_has_no_exponent_and_a_court_that_hears_everyone_is_not_called_idle(cli):
    frame = pd.DataFrame({"award": np.random.default_rng(0).lognormal(14, 1, 50)})
    assert re.match(r"\d,\d{3},\d{3} of", load_table(frame, "award").summary["unit"])
    out = cli("bench --horizons 50 --episodes 8 --workers 1 --agents status-quo,planner --set cost_scale=0.001").out
    assert "50 of 50 people sue unasked, which leaves a policy few cases to add" in out and "Although" not in out


@given(st.integers(0, 2**32), st.sampled_from(["linear", "log"]), st.sampled_from([1, 2]))
def test_the_regression_table_is_a_plain_least_squares_fit_in_the_columns_own_units(seed, scale, periods):
    rng = np.random.default_rng(seed)
    late = np.arange(80) >= 40
    frame = pd.DataFrame({"income": rng.lognormal(10, 1, 80), "year": 1950 + np.arange(80), "late": late * 1})
    frame["court"] = np.tile(["North", "North", "South", "East"], 20)
    frame["fine"] = rng.lognormal(6, 1, 80) + frame.income / 50
    names = ["income", "year", "late", "court"]
    table = load_table(frame, "fine", features=names, order="date", date="year", periods=periods, scale=scale)
    outcome = np.log1p(frame.fine / frame.fine.median()) if scale == "log" else frame.fine
    design = frame[names[:3]].assign(**{f"court = {name}": frame.court == name for name in ("South", "East")}, one=1)
    design = design.drop(columns=["late"] * (periods - 1)).astype(float)  # It is constant within a period.
    for fit, rows in zip(regressions(table), np.split(np.arange(80), periods), strict=True):
        inverse = np.linalg.pinv(design.iloc[rows])
        values = inverse @ outcome[rows]
        variance = np.sum((outcome[rows] - design.iloc[rows] @ values) ** 2) / (len(rows) - len(values))
        assert [source.name for source in fit.slopes] == list(design)[:-1]
        wanted = np.transpose([values, np.sqrt(variance * (inverse**2).sum(1))])
        assert np.array([*fit.slopes.values(), fit.intercept]) == pytest.approx(wanted, rel=1e-5)

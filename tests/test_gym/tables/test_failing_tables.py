"""Each file in ``failing/`` has the shape of a fault met in a published table. All their values are invented."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from commonlaw_gym.tables import load_table
from commonlaw_gym.tables.options import TableWarning
from support import SMALL_BENCH

FAILING = Path(__file__).with_name("failing")
NAMES = {"cp1251": "сумма", "gbk": "赔偿金额", "cp949": "배상액", "shift_jis": "賠償額"}

pytestmark = pytest.mark.filterwarnings("ignore::commonlaw_gym.tables.options.TableWarning")


def load(name, award="award", **options):
    return load_table(FAILING / name, award, **options)


def money(table):
    return len(table.rows), round(table.rows["ruling"].sum() * table.unit)


@pytest.mark.parametrize(
    ("name", "options", "said"),
    [
        *(
            (f"total_{name}", {}, "total or an average (row 14)")
            for name in ("unlabelled.csv", "unlabelled.xlsx", "phrase.csv", "then_note.csv")
        ),
        ("subtotals.csv", {}, "3 with a total or an average (rows 8, 15-16)"),
        ("unasked_date.csv", {}, "closed (date; row 7 cannot be read"),
        ("unasked_docket.csv", {}, "docket (number; row 13 cannot be read"),
        ("one_text_date.xlsx", {}, "closed has"),
        ("short_row.csv", {}, "fewer fields than the header in rows 3-5, 7-9, 11-13"),
        ("labelled_age.dta", {}, "the numbers of age are used"),
        ("duplicate_labels.dta", {}, "kind (2 categories)"),
        ("count_message.csv", {}, "11 values in 11 rows"),
        ("sheet_per_year.xlsx", {"sheet": "all"}, "the sheets '2020', '2021', stacked"),
        ("sheet_per_year.xlsx", {"sheet": [2021, 2020]}, "the sheets '2021', '2020', stacked"),
    ],
)
def test_a_fault_is_mended_and_reported(name, options, said):
    table = load(name, **options)
    assert money(table) == (12, 30_000)
    assert said in " ".join(table.summary.values())


@pytest.mark.filterwarnings("error::commonlaw_gym.tables.options.TableWarning")
@pytest.mark.parametrize("name", [path.name for path in sorted((FAILING / "formats").iterdir())])
def test_every_format_gives_the_clean_table_without_a_warning(name):
    table, clean = load(f"formats/{name}", NAMES.get(name[2:-4], "award")), load("base.csv")
    assert (table.rows == clean.rows).all() and (table.features == clean.features).all()


def test_labels_refunds_and_negative_awards():
    age = load("labelled_age.dta", features="age").features[:, 0]
    assert (age.max() - age.min()) / (age[1] - age[0]) == pytest.approx((99 - 24) / (45 - 31))
    assert money(load("labelled_zero.dta")) == (12, 28_500)
    with pytest.raises(ValueError, match=r"row 5, column 'fees'.*negative_costs"):
        load("negative_cost.csv", cost="fees")
    assert money(load("negative_cost.csv", cost="fees", negative_costs="drop")) == (11, 28_500)
    assert load("negative_cost.csv", cost="fees", negative_costs="zero").rows["cost"][3] == 0
    assert load("negative_award.csv").summary["negative awards"] == "1, used as recorded (row 5)"
    with pytest.raises(ValueError, match="or sheet='all'"):
        load("sheet_per_year.xlsx")


def test_one_blank_cell_does_not_double_the_largest_award():
    assert (
        load("one_blank.csv").max_award
        == pytest.approx(load("one_blank.csv", features=[]).max_award)
        == pytest.approx(5.8, abs=0.05)
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("leak.csv", "leakage: 'total_incurred'"),
        ("overfit_noise.csv", "26 features on 30 rows"),
        ("neg_regret.csv", "in row 9, makes 99%"),
    ],
)
def test_a_nonsense_model_is_named_in_python_the_terminal_and_the_report(name, cause, cli):
    with pytest.warns(TableWarning, match=cause):
        load(name)
    result = cli(SMALL_BENCH, "--agents status-quo,planner --out out --json --award award --cases", FAILING / name)
    assert cause in " ".join(result.err.split())
    assert cause.replace("'", "&#39;") in Path("out/report.html").read_text()
    assert all(record["regret"] > -4 * record["stderr"] for record in json.loads(result.out))


def test_the_command_finds_names_with_commas_and_takes_rows(cli):
    flags = ("--agents status-quo --cases", FAILING / "comma_name.csv", "--award", Path("Paid, net"))
    result = cli(SMALL_BENCH, *flags, "--features", Path("Age, years,court"), "--set cases.drop_rows=2,3")
    assert "10 used" in result.out and "from Age, years (number), court" in result.out


@pytest.mark.parametrize(
    ("name", "options", "cases", "total", "features", "said"),
    [
        ("placeholder_1970.csv", {}, 24, 228_063, 5, "1970-01-01 stands for no date in rows 7, 19"),
        ("placeholder_1970.csv", {"order": "date", "date": "closed"}, 22, 193_412, 4, "no date (rows 7, 19)"),
        ("case_number_as_feature.csv", {}, 24, 228_063, 2, "2, from kind"),
        ("category_spelling.csv", {}, 24, 100_558, 1, "court (2 categories)"),
        ("accounting_dash_zero.csv", {"award": "Buße"}, 24, 425, 3, ""),
        ("accounting_dash_zero_dollar.csv", {}, 24, 4250, 2, ""),
        ("two_lists.json", {}, 24, 228_063, 4, ""),
        ("total_in_free_text.csv", {}, 30, 143_889, 5, ""),
    ],
)
def test_a_table_is_read_rightly_with_no_warning(name, options, cases, total, features, said):
    table = load(name, **options)
    assert (money(table), table.features.shape[1], table.warnings) == ((cases, total), features, ())
    assert said in " ".join(table.summary.values())


@pytest.mark.parametrize(
    ("name", "options", "said"),
    [
        ("same_cases_two_sheets.xlsx", {"sheet": "all"}, "'By lawyer' repeat the awards of the others"),
        ("continuation_rows.csv", {}, "no case number in rows 6, 10, 14, 18, 22"),
        ("converted_currency.csv", {"unreadable": "drop"}, "4 cells of award that cannot be read hold amounts"),
        ("first_subtotal_of_three.csv", {}, "row 5, with 24,676.48, may be a total"),
        ("stale_total_after_gap.csv", {}, "row 28, with 31,870.55, may be a total"),
    ],
)
def test_a_doubt_gets_a_warning(name, options, said):
    assert said in " ".join(load(name, **options).warnings)


def test_dashes_outcomes_and_one_large_claim():
    assert money(load("plain_dash_zero.csv", unreadable="zero")) == (24, 3050)
    assert "leakage" not in " ".join(load("claim_is_not_leakage.csv").warnings)
    with pytest.raises(ValueError, match="code the outcome as 1 and 0"):
        load("win_lose.csv", "outcome")


def test_codes_are_not_read_as_quantities():
    sections = load("sections_as_numbers.csv", "fine")
    assert "section (6 categories)" in sections.summary["features"]
    assert sections.held_out_r_squared == pytest.approx(0.87, abs=0.005)
    marks = load("marks_refused.csv", "fine", features="mark")
    assert "mark (4 categories)" in marks.summary["features"]
    assert marks.held_out_r_squared == pytest.approx(0.51, abs=0.005)
    assert "the option categorical" in load("marks_refused.csv", "fine").summary["left out"]


def test_codes_without_leading_zeros_get_advice():
    frame = pd.read_csv(FAILING / "sections_as_numbers.csv", dtype=str)
    table = load_table(frame.assign(section=frame.section.str.lstrip("0")), "fine")
    assert "categorical=['section']" in " ".join(table.summary.values())


def test_a_file_number_is_an_id_whatever_it_is_called_and_a_large_amount_is_not():
    assert load("file_number_as_feature.csv", "fine").summary["left out"] == "docket looks like an id"
    frame = pd.read_csv(FAILING / "file_number_as_feature.csv")  # It loses the leading zeros.
    frame["turnover"] = np.random.default_rng(0).lognormal(24, 2, len(frame)).round()
    assert load_table(frame, "fine").feature_names == ("points", "turnover")


@pytest.mark.parametrize(
    ("cell", "said"),
    [("23/27/09", "no date in either order"), ("30/2/09", "no date in either order"), ("23/7/09", "the other order")],
)
def test_a_date_is_blamed_on_its_order_only_if_the_other_order_would_do(cell, said, tmp_path):
    (path := tmp_path / "t.csv").write_text((FAILING / "impossible_date.csv").read_text().replace("23/27/09", cell))
    with pytest.raises(ValueError, match=f"'{cell}' .*{said}"):
        load_table(path, "fine", order="date", date="decided")


def test_a_summary_counts_long_lists_of_rows_and_joins_a_header_s_lines():
    ages = [str(20 + k % 50) if k % 7 else "unknown" for k in range(3000)]
    table = load_table(pd.DataFrame({"Age at\r\ninjury": ages, "paid": np.arange(3000) % 11 + 1}), "paid")
    assert table.summary["features"].startswith("2, from Age at injury (number; rows ")
    assert " and 419 more cannot be read" in table.summary["features"] and len(table.summary["features"]) < 200

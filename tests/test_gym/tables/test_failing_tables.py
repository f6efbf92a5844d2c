"""Each file in ``failing/`` has the shape of a fault met in a published table. All their values are invented."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from commonlaw_bench import evaluate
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


@pytest.mark.parametrize("place", [0, 100, 240])
@pytest.mark.parametrize("spoil", [lambda total: total, lambda total: round(total, -3)])
def test_a_row_that_is_the_sum_of_all_the_others_stops_the_load_wherever_it_stands(place, spoil):
    with pytest.raises(ValueError, match=r"row 242: the award is the sum of all the others.*drop_rows=\[242\]"):
        load("total_with_a_year.csv")
    assert money(load("total_with_a_year.csv", drop_rows=[242])) == (240, 415_152)
    assert len(load("total_with_a_year.csv", keep_rows=[242]).rows) == 241
    cases = pd.read_csv(FAILING / "total_with_a_year.csv")[:-1]
    total = pd.DataFrame({"year": [2019], "age": [30], "award": [spoil(415_152)]})
    with pytest.raises(ValueError, match=f"row {place}: the award is the sum"):
        load_table(pd.concat([cases[:place], total, cases[place:]]), "award")


@pytest.mark.parametrize(
    ("name", "said"),
    [("side_tally.csv", "sum by decade is blank in all but 6 rows"), ("rank_as_feature.csv", "entry looks like an id")],
)
def test_a_tally_or_a_row_s_number_is_no_feature_unless_it_is_named(name, said):
    table = load(name)
    assert (table.feature_names, table.summary["left out"]) == (("age",), said)
    assert table.noise_std == pytest.approx(1.45, abs=0.05)
    assert load(name, features=said.partition(" is ")[0].partition(" looks ")[0]).feature_names


def test_a_quantity_whose_values_all_differ_stays_even_if_it_orders_the_file():
    rng = np.random.default_rng(0)
    claimed = np.sort(rng.choice(np.arange(500, 90_000), 240, replace=False))
    frame = pd.DataFrame({"claimed": claimed, "days": rng.permutation(240), "award": rng.lognormal(7, 1, 240)})
    assert load_table(frame.assign(countdown=np.arange(720, 0, -3)), "award").feature_names == ("claimed", "days")


def test_a_level_with_much_of_the_money_is_not_pooled():
    table = load("rare_dear_types.csv", features="kind")
    dear = table.features[:, table.feature_names.index("kind = fatal injury")] > 0
    assert dear.sum() == 5 and "the rarest 23 pooled" in table.summary["features"]
    assert table.rows["true_award"][dear] * table.unit == pytest.approx(2_007_838 / 5)


def test_the_rows_that_an_error_prints_can_be_pasted(cli):
    flags = [SMALL_BENCH, "--agents status-quo --award award --scale log --cases", FAILING / "refunds.csv"]
    said = cli(*flags).err
    assert "rows 9-12, 102" in said and cli(*flags, said[said.index("--set") :]).code == 0
    assert len(load("refunds.csv", scale="log", drop_rows="9-12, 102").rows) == 235
    for rows in ("12-9", "1-99999999999"):
        with pytest.raises(ValueError, match=f"the end of {rows} in cases..drop_rows"):
            load("refunds.csv", drop_rows=rows)


def test_where_everyone_sues_already_aid_has_nothing_to_buy(cli):
    flags = "bench --award award --court-cost 5,20 --vary amount=0,5,10 --horizons 50 --episodes 8 --workers 1 --cases"
    said = cli(flags, FAILING / "refunds.csv").out
    assert "50 of 50 people sue already, so aid has nothing to buy" in said and "loses least" not in said


def test_blank_awards_count_as_zero_if_asked_but_a_footnote_does_not():
    dropped = load("blank_means_nothing_paid.csv")
    assert len(dropped.rows) == 97 and "blank_awards='zero'" in dropped.summary["blank awards"]
    frame = pd.read_csv(FAILING / "blank_means_nothing_paid.csv")
    counted = load_table(
        pd.concat([frame, pd.DataFrame({"case": ["Source: the clerk"]})]), "award", blank_awards="zero"
    )
    assert money(counted) == (240, money(dropped)[1])
    assert counted.summary["blank awards"] == "143, which the option blank_awards counts as 0"


@pytest.mark.parametrize("scale", ["linear", "log"])
def test_deterrence_is_in_money_on_either_scale(scale):
    """Breaking the law pays the aid of 2,250, less a mean cost of 1,600 and the first settlement."""
    cases = {"kind": "table", "path": FAILING / "narrow_awards.csv", "award": "award", "court_cost": [200, 3000]}
    score = evaluate("flat-subsidy:amount=2250", episodes=4096, horizon=20, cases=cases | {"scale": scale})
    table = score.settings.cases
    payoffs, stderrs = score.payoffs()
    expected = 2250 - 1600 - table.scale.money_of(table.max_award / 2)
    assert abs(payoffs[0] * table.unit - expected) < 4 * stderrs[0] * table.unit and score.deterrence.deters is False

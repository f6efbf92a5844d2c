"""Totals are dropped, and cases never are."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from commonlaw_gym.common.notices import NoticeError
from commonlaw_gym.tables import load_table

pytestmark = pytest.mark.filterwarnings("ignore::commonlaw_gym.tables.options.TableWarning")

LAYOUTS = [
    ["case", "payee", "award", "fees", "cause", "department", "paid on"],
    ["case", "department", "age", "award"],
    ["paid on", "payee", "cause", "award"],
    ["department", "award", "fees"],
]
LABELS = [
    "",
    "TOTAL RESOLVED 2019:",
    "Total",
    "Итого",
    "合计",
    "Kokku",
    "Paid by the city",
    "TOTAL JUDGMENTS & CLAIMS BY BUREAU",
]


def cases(rng, count, round_amounts=False):
    amounts = (
        rng.choice([500, 1000, 1500, 2500, 5000, 10_000], count) if round_amounts else rng.lognormal(9, 1.3, count)
    )
    return [
        {
            "case": f"{rng.integers(15, 20)} C {1000 + k}",
            "payee": "".join(rng.choice(list("abcdefgh"), 7)).title(),
            "award": round(float(amounts[k]), 2),
            "fees": round(rng.uniform(0, 3000), 2),
            "age": int(rng.integers(18, 90)),
            "cause": rng.choice(["fall", "collision", "arrest"]),
            "department": ["Fire", "Police", "Water"][3 * k // count],
            "paid on": f"2019-{rng.integers(1, 13):02}-{rng.integers(1, 29):02}",
        }
        for k in range(count)
    ]


def total(rows, layout, label, form=np.sum):
    return {layout[0]: label, **{name: round(form([row[name] for row in rows]), 2) for name in ("award", "fees")}}


def by_department(rows):
    return [[row for row in rows if row["department"] == name] for name in ("Fire", "Police", "Water")]


def with_fees(rows, layout, label):
    return {layout[0]: label, "award": round(sum(row["award"] + row["fees"] for row in rows), 2)}


STYLES = {
    "below": lambda rows, layout, label: [*rows, total(rows, layout, label)],
    "above": lambda rows, layout, label: [total(rows, layout, label), {}, *rows],
    "footnotes": lambda rows, layout, label: [
        *rows, {}, total(rows, layout, label), {layout[0]: "Source: law department"}, {"award": "* provisional"}
    ],
    "rounded": lambda rows, layout, label: [*rows, total(rows, layout, label, lambda x: float(f"{sum(x):.3g}"))],
    "average": lambda rows, layout, label: [*rows, total(rows, layout, label), total(rows, layout, "", np.mean)],
    "second total": lambda rows, layout, label: [*rows, total(rows, layout, label), with_fees(rows, layout, label)],
    "subtotals": lambda rows, layout, label: [
        *(row for own in by_department(rows) for row in (*own, total(own, layout, label))), total(rows, layout, label)
    ],
    "subtotals above": lambda rows, layout, label: [
        total(rows, layout, label), *(row for own in by_department(rows) for row in (total(own, layout, label), *own))
    ],
    "summary block": lambda rows, layout, label: [
        *rows, {}, *(total(own, layout, f"{own[0]['department']} dept.") for own in by_department(rows)),
        total(rows, layout, label),
    ],
}  # fmt: skip


def load(rows, layout, **options):
    return load_table(pd.DataFrame(rows, columns=layout), "award", unit=1, **options)


@pytest.mark.slow
@pytest.mark.parametrize("style", STYLES)
@settings(max_examples=25)
@given(st.sampled_from(LAYOUTS[:3]), st.sampled_from(LABELS), st.integers(9, 60), st.booleans(), st.integers(0, 99))
def test_totals_of_every_style_are_dropped_and_listed(style, layout, label, count, round_amounts, seed):
    rows = cases(np.random.default_rng(seed), count, round_amounts)
    published = STYLES[style](rows, layout, label)
    table = load(published, layout)
    assert table.rows["ruling"].tolist() == [row["award"] for row in rows]
    listed = sorted(row for each in table.dropped_rows.values() for row in each)
    assert listed == [k for k, row in enumerate(published) if row and row not in rows]


@pytest.mark.slow
@settings(max_examples=150)
@given(st.sampled_from(LAYOUTS), st.integers(4, 40), st.sampled_from([0, 0.1]), st.integers(0, 999), st.data())
def test_a_case_is_never_dropped(layout, count, blanks, seed, data):
    """Not for its name, a blank or two, or an award that is the sum of those before it."""
    rng = np.random.default_rng(seed)
    rows = cases(rng, count, round_amounts=True)
    place = data.draw(st.sampled_from([2, 3, count - 1]))
    rows[place]["award"] = sum(row["award"] for row in rows[:place])
    rows[data.draw(st.sampled_from([0, place, -1]))]["payee"] = data.draw(
        st.sampled_from(["Total Oil", "Sum, Lee", "Total"])
    )
    for row in rows:
        # A row that says just "Total", has blanks and adds up the others is a total by every sign that there is.
        if rng.random() < 3 * blanks and row["payee"] != "Total":
            row[rng.choice([name for name in layout if name != "award"])] = None
    try:
        assert len(load(rows, layout).rows) == count
    except NoticeError as stop:
        (row,) = stop.notice.options[1]["keep_rows"]
        assert rows[row]["award"] == pytest.approx(sum(each["award"] for each in rows) / 2, rel=0.03)
        assert len(load(rows, layout, keep_rows=row).rows) == count


def table_of(text, tmp_path, **options):
    (tmp_path / "t.csv").write_text(text.replace(" / ", "\n"))
    return load_table(tmp_path / "t.csv", "award", unit=1, **options)


SIX = "a,110 / b,230 / c,470 / d,190 / e,320 / f,650"


@pytest.mark.parametrize(
    ("text", "count"),
    [
        (f"party,award / {SIX} / TOTAL PAID 2019:,1970", 6),
        (f"party,award / {SIX} / ,1970", 6),
        (f"party,award / {SIX} / Total,5000", 6),
        (f"party,award / {SIX} / Total Wine & More,500", 7),
        ("fees,award / 1,110 / 2,230 / 4,470 / 1,190 / 3,320 / 11,1320", 5),
        ("id,court,award / K1,N,5 / K2,S,7 / K3,N,9 / K4,S,8 / K5,N,6 / K6,,35 / K7,S,4", 7),
        ("id,court,award / K1,N,5 / ,N,5 / K2,S,7 / K3,S,9 / ,S,16 / K4,E,8 / K5,E,6 / K6,E,3 / ,E,17 / ,,38", 6),
        ("id,payee,cause,award / K1,a,x,50 / ,b,,50 / K2,c,y,70 / ,d,,70 / K3,e,x,90 / K4,f,y,10 / K5,g,y,20", 7),
        ("id,court,fees,award / K1,N,1,50 / K2,S,2,70 / K3,N,4,95 / K4,S,3,80 / ,,,305", 4),
    ],
)
def test_narrow_tables_and_awkward_rows(text, count, tmp_path):
    assert len(table_of(text, tmp_path).rows) == count


def test_an_unclear_row_is_kept_and_named_until_the_user_decides(tmp_path):
    text = f"party,award / {SIX} / Kokku,1970 / Tamm,400 / Saar,700"
    with pytest.warns(UserWarning, match=r"row 8, with 1,970, may be a total.*drop_rows=\[8\] or keep_rows=\[8\]"):
        assert len(table_of(text, tmp_path).rows) == 9
    kept, dropped = (table_of(text, tmp_path, **{option: [8]}) for option in ("keep_rows", "drop_rows"))
    assert (len(kept.rows), len(dropped.rows)) == (9, 8)
    assert "may be a total" not in " ".join([*kept.warnings, *dropped.warnings])
    assert len(table_of(text.replace("Kokku", "Total"), tmp_path, keep_rows=8).rows) == 9
    with pytest.raises(ValueError, match="drop_rows names row '80'"):
        table_of(text, tmp_path, drop_rows=80)


def test_a_large_table_with_many_subtotals():
    rng, published = np.random.default_rng(0), []
    for _ in range(1100):
        own = cases(rng, int(rng.integers(1, 6)))
        published += [*own, total(own, LAYOUTS[2], "")]
    assert len(load(published, LAYOUTS[2], features=[]).rows) == len(published) - 1100


@pytest.mark.parametrize("label", ["", "TOTAL 2019"])
def test_totals_are_found_among_thousands_of_cases_with_blanks(label):
    rng, published = np.random.default_rng(0), []
    for _ in range(3):
        year = cases(rng, 1200)
        for row in year[::2]:
            row["paid on"] = row["cause"] = None
        published += [*year, total(year, LAYOUTS[2], label)]
    assert load(published, LAYOUTS[2], features=[]).dropped_rows == {"with a total or an average": [1200, 2401, 3602]}


def test_stacked_sheets_lose_their_own_totals_and_name_rows_by_sheet(tmp_path):
    rng, layout = np.random.default_rng(0), LAYOUTS[1]
    years = {"2019": cases(rng, 8), "2020": cases(rng, 9)}
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        for above, (year, rows) in enumerate(years.items()):
            frame = pd.DataFrame([*rows, total(rows, layout, "")], columns=layout[:: -1 if above else 1])
            frame.rename(columns=str.upper if above else str).to_excel(
                book, sheet_name=year, index=False, startrow=above
            )
    table = load_table(tmp_path / "t.xlsx", "award", unit=1, sheet="all")
    assert table.rows["ruling"].tolist() == [row["award"] for rows in years.values() for row in rows]
    assert table.dropped_rows == {"with a total or an average": ["2019!10", "2020!12"]}


@pytest.mark.parametrize(("option", "awards"), [("drop", [10, 30, 45]), ("zero", [10, 0, 30, 45])])
def test_an_award_in_words_has_a_way_on(option, awards, tmp_path):
    text = "id,court,award / K1,N,10 / K2,S,NONE / K3,N,30 / K4,S,45"
    with pytest.raises(ValueError, match=r"row 3, column 'award': 'NONE' is not a number.*add unreadable='drop'"):
        table_of(text, tmp_path)
    assert table_of(text, tmp_path, unreadable=option).rows["ruling"].tolist() == awards

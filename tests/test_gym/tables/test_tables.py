import copy
import pickle
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata
from hypothesis import given
from hypothesis import strategies as st

from commonlaw_gym.tables import load_table
from commonlaw_gym.tables.options import TableWarning

pytestmark = pytest.mark.filterwarnings("ignore::commonlaw_gym.tables.options.TableWarning")

ROLES = {"award": "Award", "cost": "Fees", "group": "Court"}


@pytest.fixture
def frame():
    rng, rows = np.random.default_rng(0), 60
    age, court = rng.integers(18, 80, rows), rng.choice(["Zürich", "São Paulo", "New York, NY"], rows)
    return pd.DataFrame(
        {
            "Case ID": [f"C-{k}" for k in range(rows)],
            "Filed": pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.permutation(900)[:rows], "D"),
            "Court": court,
            "Age": age,
            "Fees": rng.uniform(100, 3000, rows).round(2),
            "Award": (9000 + 200 * age + 4000 * (court == "Zürich") + rng.normal(0, 2000, rows)).round(2),
        }
    )


def make(path, **options):
    return gym.make("CommonLaw-v0", cases={"kind": "table", "path": path, **ROLES, **options})


def test_the_replay_is_the_table_and_its_least_squares_fit(frame):
    env = make(frame, order="file", unit=1000)
    settings = env.unwrapped.settings
    design = np.column_stack([pd.get_dummies(frame.Court), frame.Age, (frame.Filed - frame.Filed[0]).dt.days]) * 1.0
    awards = frame.Award.to_numpy() / 1000
    fitted = design @ np.linalg.lstsq(design, awards)[0]
    observation, infos = env.reset(seed=0)[0], []
    for _ in range(60):
        assert np.linalg.norm(observation[: settings.n_features]) <= 1 + 1e-6
        observation, *_, info = env.step([1, 0])
        infos.append(info)
    replayed = pd.DataFrame(infos)
    assert replayed.true_award.tolist() == pytest.approx(fitted)
    assert replayed.court_cost.tolist() == pytest.approx(frame.Fees / 1000)
    assert [settings.cases.group_names[g] for g in replayed.group] == frame.Court.tolist()
    # The first award is the first recorded one, and with every ruling heard the learner has the true rule.
    assert (replayed.award[0], replayed.award[59]) == pytest.approx((awards[0], fitted[-1]))
    assert settings.noise_std == pytest.approx(np.sqrt(((awards - fitted) ** 2).sum() / (60 - 5)))
    assert env.step([0, 0])[4]["true_award"] == pytest.approx(fitted[0])


def test_date_order_and_random_order(frame):
    in_order = load_table(frame, **ROLES, order="date", date="filed", unit=1)
    assert in_order.rows["ruling"].tolist() == frame.sort_values("Filed").Award.tolist()
    env = gym.make_vec("CommonLaw-v0", 6000, cases={"kind": "table", "path": frame, **ROLES})
    env.reset(seed=0)
    counts = np.unique(env.step(np.zeros((6000, 2)))[4]["court_cost"], return_counts=True)[1]
    assert len(counts) == 60
    assert np.abs(counts - 100).max() < 4.5 * 10


def money(frame, form):
    return frame.assign(Award=frame.Award.map(form), Fees=frame.Fees.map(form))


def dates(frame, form):
    return frame.assign(Filed=frame.Filed.dt.strftime(form))


def with_title(frame, path):
    lines = frame.to_csv(index=False).splitlines()
    path.write_text("\r\n".join(["Award", "Exported, 2024", "", *lines[:9], "", ",,,,,", *lines[9:], ""]), "utf-8")


def to_excel(frame, path):
    with path.open("wb") as file, pd.ExcelWriter(file, engine="openpyxl") as book:
        pd.DataFrame([["Notes"]]).to_excel(book, sheet_name="About")
        frame.to_excel(book, sheet_name="Cases", index=False, startrow=2, startcol=1)


def for_r(frame):
    return frame.astype(dict.fromkeys(frame.select_dtypes("string"), "string[python]"))


SAVED = {
    "csv": lambda f, p: f.to_csv(p, index=False),
    "with its index": lambda f, p: f.to_csv(p),
    "tsv in utf-16": lambda f, p: f.to_csv(p, index=False, sep="\t", encoding="utf-16"),
    "utf-16 without a mark": lambda f, p: f.to_csv(p, index=False, encoding="utf-16-be"),
    "utf-8 with a mark": lambda f, p: f.to_csv(p, index=False, encoding="utf-8-sig"),
    "german": lambda f, p: dates(f, "%d.%m.%Y").to_csv(p, index=False, sep=";", decimal=",", encoding="cp1252"),
    "dollars": lambda f, p: money(f, "${:,.2f}".format).to_csv(p, index=False),
    "euros": lambda f, p: money(f, lambda x: f"{x:,.2f} €".translate({44: ".", 46: ","})).to_csv(p, index=False),
    "headers": lambda f, p: f.rename(columns=lambda name: f" {name.upper()} ").to_csv(p, index=False),
    "month first": lambda f, p: dates(f, "%m/%d/%Y").to_csv(p, index=False),
    "day first": lambda f, p: dates(f, "%d/%m/%y").to_csv(p, index=False),
    "month names": lambda f, p: dates(f, "%B %d, %Y").to_csv(p, index=False),
    "title and empty rows": with_title,
    "excel": to_excel,
    "excel, part text": lambda f, p: to_excel(
        f.assign(Fees=[*f.Fees[:5], *(f"{x}".replace(".", ",") for x in f.Fees[5:])]), p
    ),
    "gzip": lambda f, p: f.to_csv(p, index=False, compression="gzip"),
    "bzip2": lambda f, p: f.to_csv(p, index=False, compression="bz2"),
    "xz": lambda f, p: f.to_csv(p, index=False, compression="xz"),
    "zip": lambda f, p: f.to_csv(p, index=False, compression="zip"),
    "feather": lambda f, p: f.to_feather(p),
    "json": lambda f, p: f.to_json(p, orient="records", date_format="iso"),
    "json in an object": lambda f, p: f.to_json(p, orient="table", index=False),
    "json lines, compressed": lambda f, p: f.to_json(
        p, orient="records", date_format="iso", lines=True, compression="gzip"
    ),
    "spss": lambda f, p: pyreadstat.write_sav(f.rename(columns={"Case ID": "id"}), p),
    "sas": lambda f, p: pyreadstat.write_xport(f.rename(columns={"Case ID": "id"}), p),
    "rds": lambda f, p: rdata.write_rds(p, dates(f, "%Y-%m-%d").astype({"Court": "category"}).pipe(for_r)),
    "rdata": lambda f, p: rdata.write_rda(p, {"other": for_r(f[["Age"]]), "cases": for_r(dates(f, "%Y-%m-%d"))}),
    "parquet": lambda f, p: f.to_parquet(p),
    "stata": lambda f, p: f.rename(columns={"Case ID": "id"}).to_stata(p, write_index=False, version=118),
}


@pytest.mark.filterwarnings("ignore:.*cp1252")
@pytest.mark.parametrize("form", SAVED)
def test_a_file_as_people_save_it_equals_the_clean_table(frame, tmp_path, form):
    SAVED[form](frame, tmp_path / "cases")
    assert load_table(tmp_path / "cases", **ROLES).digest == load_table(frame, **ROLES).digest


@given(
    cents=st.lists(st.integers(-(10**11), 10**11), min_size=3, max_size=6),
    marks=st.sampled_from([",.", ".,", " ,", "'.", "\u00a0,"]),
    form=st.sampled_from(["{}", "${}", "{} €", "EUR {}"]),
    minus=st.sampled_from(["-{}", "({})", "−{}"]),
)
def test_any_spelling_of_money_is_read_exactly(cents, marks, form, minus):
    def spell(amount):
        text = form.format(f"{abs(amount):,.2f}".translate(str.maketrans(",.", marks)))
        return minus.format(text) if amount < 0 else text

    amounts = [each / 100 for each in cents]
    table = load_table(pd.DataFrame({"a": list(map(spell, amounts))}), "a", unit=1, max_award=1)
    assert table.rows["ruling"].tolist() == amounts


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("a;x\n1.200;1\n3.400;2\n5.600;4\n", {}, r"row 2, column 'a': '1.200' may have a decimal mark or"),
        ("a;x\n1,5;1\n2,5;2\n3.5;4\n", {}, r"row 4, column 'a': '3.5' does not have the decimal mark"),
        ("Title\n\na,x\n1,1\n\n2,ten\n3,4\n", {"features": "x"}, r"row 6, column 'x': 'ten' is not a number"),
        ("a,x\n$1,1\n€2,2\n$3,4\n", {}, r"row 3, column 'a'.*another currency"),
        ("a,x\n1,1\n1e999,2\n3,4\n", {}, r"row 3, column 'a'.*finite"),
        ("a,d\n1,01/02/2020\n2,03/04/2020\n3,05/06/2020\n", {"features": "d"}, r"row 2, column 'd'.*dayfirst"),
        ("a,d\n1,13/02/2020\n2,14/04/2020\n3,05/26/2020\n", {"features": "d"}, r"row 4, column 'd'.*other order"),
        ("a,d\n1,2020-02-01\n2,2020-02-30\n3,2020-03-01\n", {"features": "d"}, r"row 3, column 'd'.*calendar"),
        ("a,x\n1,1\n1,200,2\n3,4\n", {}, r"row 3: it has 3 fields and the header has 2"),
        ('a,x\n1,"p\n2,q\n3,r\n4,"s\n5,t\n6,t\n', {}, r"row 2, column 'x'.*quote"),
        ('a,x\n1,p\n2,q\n3,q\n4,"r\n5,s', {}, r"quote"),
        ("a,c\n1,1\n2,-2\n3,4\n", {"cost": "c"}, r"row 3, column 'c'.*negative"),
        ("a,age\n1,1\n2,2\n3,4\n", {"features": ["aeg"]}, r"Did you mean 'age'"),
        ("a,x,x\n1,1,1\n2,2,2\n3,4,4\n", {"features": ["x"]}, r"columns 2, 3 are all called"),
        ("a,x\n1,1\n2,2\n3,4\n", {"features": ["A"]}, r"is the award"),
        ("a,who\n" + "".join(f"{k},p{k}\n" for k in range(99)), {"features": ["who"]}, r"looks like an id"),
        ("a,who\n" + "".join(f"{k},p{k}\n" for k in range(99)), {"group": "who"}, r"the limit is 50"),
        ("a\n0\n0\n0\n", {}, r"Add unit="),
        ("a,x\n", {}, r"0 usable rows"),
        ("", {}, r"no header"),
        ("PAR1 cut short", {}, r"cannot read .* as Parquet"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_what_is_unclear_is_named(tmp_path, text, options, message):
    (tmp_path / "t.csv").write_text(text, "utf-8")
    with pytest.raises(ValueError, match=message):
        load_table(tmp_path / "t.csv", "a", **options)


def test_a_stray_byte_in_utf8_gets_a_warning_and_changes_no_amount(tmp_path):
    (tmp_path / "t.csv").write_bytes("a,x\n1,éééé\n2,é\n".encode() + b"3,\xe9\n")
    with pytest.warns(UserWarning, match="not UTF-8, so read as"):
        assert load_table(tmp_path / "t.csv", "a", features=[], unit=1).rows["ruling"].tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("text", "options", "awards"),
    [
        ("a;x\n1.200;1\n3.400;2\n5.600;4\n", {"decimal": ","}, [1200, 3400, 5600]),
        ("a;x\n1.200;1,5\n3.400;2\n5.600;4\n", {}, [1200, 3400, 5600]),
        ("a,x\n1.200,1\n3.400,2\n5.600,4\n", {}, [1.2, 3.4, 5.6]),
        ("a\n1,5\n2,5\n3\n", {}, [1.5, 2.5, 3]),
        (
            "a,d\n1,03/02/2020\n2,01/04/2020\n3,02/03/2020\n",
            {"order": "date", "date": "d", "dayfirst": True},
            [1, 3, 2],
        ),
        ("a\n1\n2\n3\n4\n500\n", {"cap": 0.75}, [1, 2, 3, 4, 4]),
    ],
)
def test_options_and_other_columns_settle_doubts(tmp_path, text, options, awards):
    (tmp_path / "t.csv").write_text(text)
    assert load_table(tmp_path / "t.csv", "a", unit=1, **options).rows["ruling"].tolist() == awards


def test_nothing_is_dropped_silently(tmp_path):
    (tmp_path / "t.csv").write_text("k,x,a\np,1,1\nq,,2\np,3,\np,7,4\nq,2,9\nq,5,3\nTotal,,19\nSource: the registry\n")
    with pytest.warns(TableWarning, match=r"text \(row 9\); 1 with a total .*\(row 8\); 1 with no award \(row 4\)"):
        table = load_table(tmp_path / "t.csv", "a")
    assert table.feature_names == ("k = p", "x", "x is blank")
    assert table.unit == pytest.approx(19 / 5)


def test_many_categories_are_pooled_and_ids_left_out():
    rng = np.random.default_rng(0)
    columns = {"a": rng.random(2000), "judge": rng.integers(300, size=2000), "CaseNum": rng.permutation(9999)[:2000]}
    table = load_table(pd.DataFrame(columns), "a", categorical=["judge"])
    assert table.features.shape == (2000, 20)
    assert table.summary["left out"] == "CaseNum looks like an id"


def test_a_file_beyond_the_limit_is_refused_unread(tmp_path, monkeypatch):
    monkeypatch.setattr(Path, "read_bytes", None)
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(2**30 + 1)
    with pytest.raises(ValueError, match="the limit is 1,073,741,824"):
        load_table(tmp_path / "big.csv", "a")


def test_envs_share_one_copy(frame, tmp_path):
    frame.to_csv(tmp_path / "t.csv", index=False)
    envs = gym.make_vec("CommonLaw-v0", 3, "sync", cases={"kind": "table", "path": tmp_path / "t.csv", **ROLES}).envs
    envs[0].reset(seed=0)
    assert len({id(env.unwrapped._engine.world.docket.table_features) for env in [*envs, copy.deepcopy(envs[0])]}) == 1
    assert pickle.loads(pickle.dumps(envs[0])).step([1, 0])[4] == envs[0].step([1, 0])[4]


def test_a_table_refuses_settings_that_it_determines(frame):
    with pytest.raises(ValueError, match="determine n_features themselves"):
        gym.make("CommonLawConstant-v0", cases={"kind": "table", "path": frame, **ROLES})

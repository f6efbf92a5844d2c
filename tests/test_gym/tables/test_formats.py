import gzip
import io
import sys
import zipfile

import pandas as pd
import pyreadstat
import pytest

from commonlaw_gym.common.checks import MissingExtra
from commonlaw_gym.tables import load_table
from commonlaw_gym.tables.formats import source
from support import run_python

CSV = b"award,x\n1,1\n2,5\n4,2\n"


def zipped(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("t.csv", b"%PDF-1.7\n\0\xff", "in none of these formats: CSV"),
        ("t.db", b"SQLite format 3\0\x10\0\1", "in none of these formats"),
        ("t.xls", b"<html><table>", "Its columns are '<html><table>'"),
        ("t.docx", zipped(**{"word/document.xml": "", "word/styles.xml": ""}), "holds word/document.xml"),
        ("t.zip", zipped(**{"a.csv": CSV, "b.csv": CSV}), "holds a.csv, b.csv"),
        ("t.gz", gzip.compress(CSV)[:-9], "cannot read t.gz as a compressed file"),
        ("t.json", b'{"award": [1, 2, 3]}', "one list of records"),
        ("t.jsonl", b'{"award": 1}\n{"award": 2\n', "line 2"),
        ("t.sav", b"$FL2 cut short", "cannot read t.sav as SPSS"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_refused_by_its_name(name, content, message, tmp_path):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ValueError, match=message):
        load_table(tmp_path / name, "award")


def test_a_zip_may_hold_notes_beside_its_table(tmp_path):
    (tmp_path / "t.zip").write_bytes(zipped(**{"d/t.csv": CSV, "README.txt": "", "__MACOSX/d/._t.csv": ""}))
    assert load_table(tmp_path / "t.zip", "award", features=[], unit=1).rows["ruling"].tolist() == [1, 2, 4]


@pytest.mark.parametrize("pack", [gzip.compress, lambda content: zipped(t=content)])
def test_the_limit_applies_after_unpacking(pack, tmp_path, monkeypatch):
    monkeypatch.setattr(source, "MAX_BYTES", 10_000)
    (tmp_path / "t").write_bytes(pack(CSV * 1000))
    with pytest.raises(ValueError, match="once unpacked, and the limit is 10,000"):
        load_table(tmp_path / "t", "award")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_a_bomb_is_refused_under_a_memory_cap(tmp_path):
    (tmp_path / "t.gz").write_bytes(gzip.compress(b"1,2\n" * 2**18) * 1100)
    code = (
        "import psutil, commonlaw_gym.tables.prepare, commonlaw_gym.tables.formats; p = psutil.Process();"
        "p.rlimit(psutil.RLIMIT_AS, (p.memory_info().vms + 2**28,) * 2); commonlaw_gym.tables.load_table('t.gz', 'a')"
    )
    assert "does not fit in this process's memory" in run_python("-c", code, cwd=tmp_path).stderr


@pytest.mark.parametrize(
    ("encoding", "places"),
    [
        ("cp1252", ["Zürich", "São Paulo", "Besançon"]),
        ("cp1252", ["£1,200", "O’Brien", "Muñoz"]),
        ("cp1251", ["Московский городской суд", "Верховный суд Республики Татарстан", "Новосибирский областной суд"]),
        ("gb18030", ["北京市第一中级人民法院", "上海市浦东新区人民法院", "广东省高级人民法院"]),
        ("cp932", ["東京地方裁判所", "大阪高等裁判所の支部", "さいたま地方裁判所"]),
        ("cp949", ["서울중앙지방법원", "부산고등법원", "대전지방법원 천안지원"]),
    ],
)
def test_a_legacy_encoding_is_detected_and_the_guess_points_to_the_option(encoding, places, tmp_path):
    pd.DataFrame({"award": range(1, 13), "court": places * 4}).to_csv(
        tmp_path / "t.csv", index=False, encoding=encoding
    )
    with pytest.warns(UserWarning, match="add encoding="):
        assert load_table(tmp_path / "t.csv", "award", group="court").group_names == tuple(places)
    with pytest.raises(ValueError, match=r"no column 'paid'.*add encoding="):
        load_table(tmp_path / "t.csv", "paid")


def test_labels_make_a_category_only_where_most_rows_have_one(tmp_path, monkeypatch):
    frame = pd.DataFrame({"award": [0, 5, 7, 3, 9, 4] * 3, "court": [1, 2, 7] * 6, "age": [99, *range(20, 54, 2)]})
    labels = {"award": {0: "none"}, "court": {1: "north", 2: "south", 7: "east"}, "age": {99: "or older"}}
    frame.to_stata(tmp_path / "t.dta", write_index=False, value_labels=labels)
    pyreadstat.write_sav(frame, tmp_path / "t.sav", variable_value_labels=labels)
    for name in ("t.dta", "t.sav"):
        table = load_table(tmp_path / name, "award", unit=1)
        assert table.feature_names == ("court = south", "court = east", "age")
        assert table.rows["ruling"].tolist() == frame.award.tolist()
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    with pytest.raises(MissingExtra, match=r"SPSS file t.sav needs pyreadstat.*'stats'.*pip install 'pyreadstat"):
        load_table(tmp_path / "t.sav", "award")

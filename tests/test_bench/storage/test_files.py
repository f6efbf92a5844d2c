import pytest

from commonlaw_bench import load_results
from commonlaw_bench.storage import files


def test_a_newer_format_is_refused(tmp_path):
    (tmp_path / "results.json").write_text('{"format": "commonlaw-bench", "version": 99}')
    with pytest.raises(ValueError, match="upgrade"):
        load_results(tmp_path)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    files.write_atomically(tmp_path / "f", "old")
    monkeypatch.setattr("os.fsync", lambda _: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        files.write_atomically(tmp_path / "f", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_full_disk_names_the_file_and_leaves_no_part(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(OSError, match=r"No space left on device: .*report\.html"):
        files.write_atomically(tmp_path / "report.html", "text")
    assert not list(tmp_path.iterdir())

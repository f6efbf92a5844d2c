import json
from pathlib import Path

import pytest

from commonlaw_bench import load_results
from commonlaw_bench.running import sweep
from support import SMALL_BENCH


@pytest.mark.slow
def test_a_rerun_does_only_what_is_missing_and_overwrites_nothing_else(cli, monkeypatch):
    played, play = [], sweep._play
    monkeypatch.setattr(sweep, "_play", lambda spec, *rest: played.append(spec) or play(spec, *rest))
    command = (SMALL_BENCH, "--agents status-quo,dynamic-compel --out out --json")
    first, kept = cli(*command).out, Path("out/results.json").read_bytes()
    gone, damaged, *_ = (path for path in Path("out/pieces").iterdir() if b"court_visits" in path.read_bytes())
    gone.unlink()
    damaged.write_bytes(damaged.read_bytes()[:100])
    assert cli(*command).out == first
    assert len(played) == 4 + 2
    other = cli(*command, "--set noise_std=2").out
    assert len(played) == 4 + 2 + 4
    assert Path("out/results.json").read_bytes() == kept
    assert load_results(next(Path("out").glob("CommonLaw-v0-*")))["records"] == json.loads(other) != json.loads(first)

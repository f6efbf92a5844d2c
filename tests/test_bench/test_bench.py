import csv
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from commonlaw_bench import evaluate, exact_regret, load_results
from commonlaw_bench.running import sweep
from commonlaw_bench.storage import files
from support import ROOT

SMALL = "bench --horizons 20,60 --episodes 16 --workers 1"
SHARED = ROOT.parent / "shared" / "data"


def test_the_default_agents_are_ranked_and_reported(cli):
    result = cli(SMALL, "--out out")
    assert result.code == 0
    assert "100%" in result.err
    for text in ("planner", "ppo (sampled)", "ppo (deterministic)", "rate", "α ≤ T^(1/6) (3 > 1.648)"):
        assert text in result.out
    assert {path.name for path in Path("out").glob("*.*")} == {
        "results.json", "results.csv", "report.html", "regret.png", "regret.pdf", "court.png", "court.pdf",
    }  # fmt: skip
    assert {link[:5] for link in re.findall(r'(?:src|href)="([^"]*)', Path("out/report.html").read_text())} == {"data:"}
    regrets = [record["regret"] for record in load_results("out")["records"] if record["horizon"] == 60]
    assert regrets == sorted(regrets)


def test_json_holds_the_same_numbers_as_the_library(cli):
    records = json.loads(
        cli(SMALL, "--env CommonLawConstant-v0 --set costs.high=9 --agents dynamic-compel,planner --seed 4 --json").out
    )
    assert len(records) == 4
    for record in records:
        settings = {"horizon": record["horizon"], "costs": {"kind": "uniform", "low": 2, "high": 9}}
        score = evaluate(record["agent"], record["env"], record["episodes"], 4, **settings)
        assert (record["regret"], record["stderr"]) == (score.regret, score.stderr)
        assert record["rate"] == pytest.approx(3 * (9 / record["horizon"]) ** 0.5)
        assert record["optimum"] == exact_regret("optimal", **settings)
        assert record["exact"] == (None if record["agent"] == "planner" else exact_regret(record["agent"], **settings))


def test_a_user_s_factory(cli):
    Path("my_court.py").write_text(
        "import numpy as np\n"
        "class Idle:\n"
        "    def predict(self, observation, **_): return np.zeros((len(observation), 2)), None\n"
        "def make(env): return Idle()\n"
    )
    records = json.loads(
        cli("bench --set horizon=30 --episodes 8 --workers 2 --agents my_court:make,status-quo --json").out
    )
    assert records[0]["regret"] == records[1]["regret"]
    assert records[0]["optimum"] is None


def test_a_rerun_does_only_what_is_missing_and_overwrites_nothing_else(cli, monkeypatch):
    played, play = [], sweep._play
    monkeypatch.setattr(sweep, "_play", lambda spec, batch: played.append(spec) or play(spec, batch))
    command = (SMALL, "--agents status-quo,dynamic-compel --out out --json")
    first, kept = cli(*command).out, Path("out/results.json").read_bytes()
    gone, damaged, *_ = Path("out/pieces").iterdir()
    gone.unlink()
    damaged.write_bytes(damaged.read_bytes()[:100])
    assert cli(*command).out == first
    assert len(played) == 4 + 2
    other = cli(*command, "--set noise_std=2").out
    assert len(played) == 4 + 2 + 4
    assert Path("out/results.json").read_bytes() == kept
    assert load_results(next(Path("out").glob("CommonLaw-v0-*")))["records"] == json.loads(other) != json.loads(first)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("bench --env CommonLaw-v9", "Did you mean 'CommonLaw-v0'"),
        ("bench --agents planer", "Did you mean 'planner'"),
        ("bench --agents optimal", "n_features=0"),
        ("bench --agents nowhere:make", "cannot import 'nowhere'"),
        ("bench --agents os:getcwd", "must take the env"),
        ("bench --agents .", "not a run folder"),
        ("bench --agents file", "not a Stable-Baselines3 model"),
        ("bench --set horizon", "KEY=VALUE"),
        ("bench --set costs={kind:fixed}", "not valid JSON"),
        ("bench --set horizon.x=1", "only costs and cases"),
        ("bench --horizons 10,x", "whole number"),
        ("bench --episodes 0", "episodes"),
        ("bench --workers 0", "workers"),
        ("bench --baseline kwik", "baseline"),
        ("bench --out file/out", "not a writable folder"),
        ("bench --cases file", "--award"),
        ("bench --cases missing.csv --award a", "not a file"),
        ("reproduce --claims 7", "from 1 to 6"),
        ("watch --out a.mp4", ".gif"),
        ("train --out run --algo dqn", "discrete actions"),
        ("train --out run --algo sac --env CommonLawCompel-v0", "continuous actions"),
        ("train --out run --param gama=1", "Did you mean 'gamma'"),
        ("train --out run --param batch_size=1", "refuses the hyperparameters"),
        ("train --out run --hyperparams file", "not valid TOML"),
        ("train --out run --seeds 0", "seeds"),
    ],
)
def test_bad_input_gets_a_message_and_writes_nothing(cli, arguments, message):
    Path("file").write_text("?")
    result = cli(arguments)
    assert result.code == 2
    assert message in result.err
    assert list(Path().iterdir()) == [Path("file")]


def test_a_missing_extra_is_named(cli, monkeypatch):
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    assert "pip install '.[train]'" in cli("train --out run").err
    assert "pip install '.[cluster]'" in cli("bench --scheduler tcp://127.0.0.1:1").err


def test_users_names_stay_text(cli):
    names = ["<script>alert(1)</script>", "=1+1", "$\\frac{$", "[/red]\x1b[2J", "_hidden"]
    rng = np.random.default_rng(0)
    columns = {"award": rng.random(100), "<b>x</b>": rng.random(100), "g": names * 20}
    pd.DataFrame(columns).to_csv("t.csv", index=False)
    Path("@mine.py").write_text(
        "from commonlaw_agents import make_agent\ndef make(env): return make_agent('kwik', env)"
    )
    result = cli(SMALL, "--cases t.csv --award award --group g --agents @mine:make --out out")
    assert "[/red]\\x1b[2J" in result.out
    assert "\x1b" not in result.out
    page = Path("out/report.html").read_text()
    assert "<script" not in page and "<b>" not in page and "&lt;script&gt;" in page
    with Path("out/results.csv").open(encoding="utf-8-sig") as file:
        cells = [cell for row in csv.reader(file) for cell in row]
    assert "'@mine:make" in cells
    assert not [cell for cell in cells if cell.startswith(("=", "@", "+"))]
    assert Path("out/groups.png").exists()


@pytest.mark.skipif(not SHARED.is_dir(), reason="the real tables are not part of the project")
@pytest.mark.parametrize(
    ("file", "flags", "rows"),
    [
        ("AutoBi.csv", "--award LOSS --group CLMSEX", "1,340"),
        ("lossalaefull.csv", "--award Loss --cost ALAE --features Limit", "1,500"),
        ("ausautoBI8999.csv", "--award AggClaim --group Legal --features InjType1,Legal,AccDate", "22,036"),
    ],
)
def test_every_agent_runs_on_the_real_tables(cli, file, flags, rows):
    result = cli(SMALL, "--json --cases", SHARED / file, flags)
    assert f"{rows} used" in result.err
    assert len({record["agent"] for record in json.loads(result.out)}) == 8
    assert (
        cli(
            "train --out run --steps 256 --param n_envs=4 --param batch_size=64 --set horizon=30 --cases",
            SHARED / file,
            flags,
        ).code
        == 0
    )


def test_watch_films_agents_side_by_side(cli):
    assert cli("watch --agents status-quo,status-quo,planner --frames 3 --set horizon=200 --out a/b.gif").code == 0
    with Image.open("a/b.gif") as film:
        film.seek(2)
        one, same, other = np.hsplit(np.asarray(film.convert("RGB")), 3)
    assert (one == same).all()
    assert (one[30:] != other[30:]).any()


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

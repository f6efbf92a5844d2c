import json
import re
from pathlib import Path

import pandas as pd
import pytest

from commonlaw_agents import AGENT_NAMES
from commonlaw_bench import evaluate, exact_regret, load_results, regret_bound
from commonlaw_bench.bench.run import describe_table
from commonlaw_gym import Settings
from support import SHARED, SMALL_BENCH


def test_the_default_agents_are_ranked_and_reported(cli):
    result = cli(SMALL_BENCH, "--out out --details")
    assert result.code == 0
    assert "100%" in result.err
    for text in ("planner", "ppo (sampled)", "ppo (deterministic)", "rate", "α ≤ T^(1/6) (3 > 1.648)"):
        assert text in result.out
    assert {path.name for path in Path("out").glob("?*.*")} == {
        "results.json", "results.csv", "report.html", "regret.png", "regret.pdf", "court.png", "court.pdf",
        "table.tex",
    }  # fmt: skip
    assert {link[:5] for link in re.findall(r'(?:src|href)="([^"]*)', Path("out/report.html").read_text())} == {"data:"}
    regrets = [record["regret"] for record in load_results("out")["records"] if record["horizon"] == 60]
    assert regrets == sorted(regrets)


def test_json_holds_the_same_numbers_as_the_library(cli):
    records = json.loads(
        cli(
            SMALL_BENCH, "--env CommonLawConstant-v0 --set costs.high=9 --agents dynamic-compel,planner --seed 4 --json"
        ).out
    )
    assert len(records) == 4
    for record in records:
        settings = {"horizon": record["horizon"], "costs": {"kind": "uniform", "low": 2, "high": 9}}
        score = evaluate(record["agent"], record["env"], record["episodes"], 4, **settings)
        assert (record["regret"], record["stderr"]) == (score.regret, score.stderr)
        difference = score.minus(evaluate("dynamic-compel", record["env"], record["episodes"], 4, **settings))
        assert (record["loss"], *record["interval"]) == pytest.approx((score.loss, *score.interval))
        assert record["difference_interval"] == pytest.approx([difference.low, difference.high])
        assert record["over_optimum"] == score.regret / record["optimum"]
        assert record["rate"] == pytest.approx(3 * (9 / record["horizon"]) ** 0.5)
        assert record["bound"] == pytest.approx(regret_bound(record["env"], **settings))
        assert record["over_bound"] == record["regret"] / record["bound"]
        assert record["optimum"] == exact_regret("optimal", **settings)
        assert record["exact"] == (None if record["agent"] == "planner" else exact_regret(record["agent"], **settings))


@pytest.mark.slow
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


@pytest.mark.slow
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
    result = cli(SMALL_BENCH, "--json --cases", SHARED / file, flags)
    assert f"{rows} used" in result.err
    agents = {record["agent"].removesuffix(" (deterministic)") for record in json.loads(result.out)}
    assert agents == set(AGENT_NAMES) - {"optimal", "random"}
    assert (
        cli(
            "train --out run --steps 256 --param n_envs=4 --param batch_size=64 --set horizon=30 --cases",
            SHARED / file,
            flags,
        ).code
        == 0
    )


def test_a_table_s_summary_gives_its_costs_and_says_when_it_starts_over():
    cases = {"kind": "table", "path": pd.DataFrame({"a": [1.0, 3, 2, 7]}), "award": "a", "order": "file"}
    once, twice = (describe_table(Settings.parse(cases=cases), horizon) for horizon in (4, 5))
    assert once["costs"].startswith("2 to 5 units, mean 3.5")
    assert "replay" not in once
    assert twice["replay"].startswith("starts over after row 4")

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats as scipy_stats

from commonlaw_agents import make_agent
from commonlaw_bench import evaluate, exact_regret, informed_optimum, load_results, regret_bound, run_suite
from commonlaw_bench.scoring import over_seeds
from commonlaw_bench.suite.tasks import BEST_KNOWN, INFORMED, OPTIMUM, TASK_SETS, TASKS


@pytest.mark.slow
@pytest.mark.parametrize("task", TASKS.values(), ids=TASKS)
def test_each_frozen_reference_is_what_it_says(task):
    for horizon, reference in task.references.items():
        settings = {"horizon": horizon, **task.changes}
        if task.reference_kind == BEST_KNOWN:
            score = evaluate("planner", task.env_id, 512, control_variate=task.name != "changing", **settings)
            assert abs(score.regret - reference) < 4 * score.stderr
        elif task.reference_kind == INFORMED:
            assert reference == pytest.approx(informed_optimum(task.env_id, **settings), rel=2e-5)
        elif task.reference_kind == OPTIMUM:
            assert reference == pytest.approx(exact_regret("optimal", task.env_id, **settings), rel=1e-4)
        else:
            assert reference == pytest.approx(regret_bound(task.env_id, **settings), rel=1e-3)


@pytest.fixture
def short_tasks(monkeypatch):
    """Every task at a fiftieth of its horizons."""
    for name, task in TASKS.items():
        monkeypatch.setitem(
            TASKS, name, replace(task, references={max(t // 50, 3): r for t, r in task.references.items()})
        )


def test_the_suite_scores_as_evaluate_does_and_only_complete_agents_get_a_headline(cli, short_tasks, monkeypatch):
    command = "suite --episodes 16 --workers 1 --out out --details"
    result = cli(command)
    results = load_results("out")
    records = {(each["task"], each["agent"]): each for each in results["records"]}
    scores = [
        evaluate("planner", "CommonLawAnytime-v0", 16, horizon=t, control_variate=True).regret for t in (4, 40, 400)
    ]
    anytime = records["anytime", "planner"]
    assert anytime["regrets"] == scores
    assert (anytime["regret"], anytime["ratio"]) == pytest.approx(
        (scipy_stats.gmean(scores), anytime["regret"] / anytime["reference"])
    )
    wide = evaluate("planner", episodes=16, horizon=40, n_features=10, control_variate=True)
    assert (records["wide", "planner"]["regret"], records["wide", "planner"]["stderr"]) == pytest.approx(
        (wide.regret, wide.stderr)
    )
    headlines = {each["agent"]: each["ratio"] for each in results["headlines"]}
    assert headlines.keys() == {"planner", "ppo", "status-quo"}
    assert headlines["planner"] == pytest.approx(
        scipy_stats.gmean([records[task, "planner"]["ratio"] for task in TASK_SETS["core"]])
    )
    assert list(headlines.values()) == sorted(headlines.values())
    for text in (
        "ppo: it was trained on a shaped reward",
        "explore-then-commit cannot play subsidy, anytime",
        "not a score to cite",
    ):
        assert text in result.out and text in Path("out/report.html").read_text()
    assert "against the planner&#39;s score" in Path("out/report.html").read_text()
    assert all(text in Path("out/table.tex").read_text() for text in ("not a score to cite", "a shaped reward"))
    monkeypatch.setattr("commonlaw_bench.challenges.run.score", lambda *_: pytest.fail("a rerun must play nothing"))
    assert json.loads(cli(command, "--json").out) == results["records"]


def test_a_user_s_agent_cannot_read_a_hidden_horizon_and_states_its_reward(cli, short_tasks):
    Path("peeking.py").write_text(
        "import numpy as np\n"
        "def make(env): return lambda rows: np.full((len(rows), 2), float(env.unwrapped.settings.horizon < 1000))\n"
    )
    command = "suite --tasks anytime,short --episodes 4 --workers 1 --json --agents status-quo,peeking:make:reward=true"
    records = {(each["task"], each["agent"][:7]): each for each in json.loads(cli(command).out)}
    assert records["anytime", "peeking"]["regret"] == records["anytime", "status-"]["regret"]
    assert records["short", "peeking"]["regret"] != records["short", "status-"]["regret"]
    assert (records["short", "peeking"]["trained_on"], records["short", "status-"]["trained_on"]) == ("true", None)
    assert "Did you mean 'flagship'" in cli("suite --tasks flagshp").err
    assert "can play none" in cli("suite --tasks flagship --agents optimal").err


@pytest.mark.parametrize("seeds", [1, 3])
def test_the_headline_s_interval_covers_the_truth_when_tasks_share_their_luck(seeds):
    rng, levels, covered = np.random.default_rng(0), np.array([1.0, 2.0, 8.0]), 0
    for _ in range(1000):
        shared = 0.05 * (seeds > 1) * rng.normal(size=(seeds, 1)) + 0.3 * rng.normal(size=50)
        scores = [level * (1 + shared + 0.2 * rng.normal(size=(seeds, 50))) for level in levels]
        found = over_seeds.geometric_mean(scores, [0.5, 0.25, 0.25])
        covered += found.low <= 2 <= found.high
    assert covered >= 920


def test_a_headline_is_the_geometric_mean_with_a_95_percent_interval(short_tasks):
    (headline,) = run_suite("dynamic-compel", "ladder", episodes=64)["headlines"]
    ratios = np.array(
        [
            evaluate("dynamic-compel", task.env_id, 64, horizon=t, control_variate=True, **task.changes).regrets / r
            for task in map(TASKS.get, TASK_SETS["ladder"])
            for t, r in task.references.items()
        ]
    )
    relative = (ratios / ratios.mean(1, keepdims=True)).mean(0)
    margin = np.exp(scipy_stats.t.ppf(0.975, 63) * scipy_stats.sem(relative))
    assert headline["tasks"] == "ladder"
    assert headline["ratio"] == pytest.approx(scipy_stats.gmean(ratios.mean(1)))
    assert headline["interval"] == pytest.approx([headline["ratio"] / margin, headline["ratio"] * margin])


def test_a_factory_is_told_its_task_and_seeds_are_pooled(cli):
    def make(env, task):
        return make_agent("explore-then-commit", env, rulings={"ladder-32": 2, "ladder-128": 5}[task.name])

    seeds = [f"explore-then-commit:rulings={count}" for count in (2, 5, 11)]
    tasks = ["ladder-32", TASKS["ladder-128"]]
    frame = run_suite(
        {"told": make, **dict(zip("abc", seeds, strict=True)), "pooled": seeds}, tasks, episodes=16
    ).to_frame()
    regrets = frame.pivot(index="agent", columns="task", values="regret")
    assert regrets.loc["told"].to_dict() == {
        "ladder-32": regrets["ladder-32"]["a"],
        "ladder-128": regrets["ladder-128"]["b"],
    }
    assert regrets.loc["pooled"].tolist() == pytest.approx(regrets.loc[["a", "b", "c"]].mean().tolist())
    pooled = ",".join(f"{seed}:seed_of=pooled" for seed in seeds)
    (record,) = json.loads(cli("suite --tasks ladder-32 --episodes 16 --workers 1 --json --agents", pooled).out)
    assert (record["agent"], record["training_seeds"]) == ("pooled", 3)
    assert record["regret"] == regrets["ladder-32"]["pooled"]


def test_a_caveat_about_one_task_names_it(cli):
    result = cli("suite --agents status-quo --tasks budget,changing --episodes 8 --workers 1")
    assert result.out.count("control variate") == result.out.count("status-quo: on changing, the control variate") == 1

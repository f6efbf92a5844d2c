import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from commonlaw_agents import make_agent
from commonlaw_bench import compare, evaluate, exact_regret, load_results
from commonlaw_bench.report.files import report_of
from commonlaw_bench.running import sweep

SMALL = "--set horizon=40 --episodes 16 --workers 1"


def test_each_row_is_what_evaluate_gives():
    vary = {"cost_scale": np.array([2, 0.5]), "costs.high": [5, 9]}
    frame = compare(["ppo", "dynamic-compel"], "CommonLaw-v0", vary=vary, episodes=16, seed=3, horizon=50)
    assert list(frame.columns[:4]) == ["cost_scale", "costs.high", "agent", "regret"]
    assert frame["agent"].tolist() == ["ppo", "dynamic-compel"] * 4
    assert frame["cost_scale"].tolist() == [2] * 4 + [0.5] * 4
    for row in frame.to_dict("records"):
        costs = {"kind": "uniform", "low": 2 * row["cost_scale"], "high": row["costs.high"] * row["cost_scale"]}
        score = evaluate(row["agent"], episodes=16, seed=3, horizon=50, costs=costs)
        names = ("regret", "stderr", "error", "court_visits", "court_costs")
        assert [row[name] for name in names] == pytest.approx([getattr(score, name) for name in names])
        assert (row["interval.low"], row["interval.high"]) == pytest.approx(score.interval)


def test_the_scores_follow_the_exact_values():
    frame = compare({"idle": "status-quo"}, "CommonLawConstant-v0", {"cost_scale": [0.1, 0.4]}, 2048, horizon=300)
    exact = [exact_regret("status-quo", horizon=300, cost_scale=scale) for scale in (0.1, 0.4)]
    assert frame["exact"].tolist() == exact
    assert (abs(frame["regret"] - exact) < 4 * frame["stderr"]).all()


def test_a_user_s_agents_are_made_afresh_and_meet_the_same_dockets():
    made_for = []

    def eager(env):
        made_for.append(env.unwrapped.settings.costs.high)
        return lambda observations: np.ones((len(observations), 2))

    def idle(observations):
        return np.zeros((len(observations), 2))

    frame = compare([eager, idle, "status-quo"], vary={"cost_scale": [1, 3]}, episodes=8, horizon=30)
    scores = frame.set_index(["agent", "cost_scale"])
    assert set(made_for) == {5, 15}
    assert scores.loc["idle", "regret"].tolist() == scores.loc["status-quo", "regret"].tolist()
    assert scores.loc[("eager", 3), "error"] == scores.loc[("eager", 1), "error"]
    assert scores.loc[("eager", 3), "court_costs"] == pytest.approx(3 * scores.loc[("eager", 1), "court_costs"])


def test_any_kind_of_value_may_vary_or_none():
    costs = [{"kind": "fixed", "value": 1}, {"kind": "uniform", "low": 1, "high": 2}]
    frame = compare("planner", vary={"mechanism": ["both", "compel"], "costs": costs}, episodes=4, horizon=9)
    assert frame["costs"].tolist() == costs * 2
    assert len(compare("planner", episodes=4, horizon=9)) == 1


@pytest.mark.parametrize(
    ("agents", "options", "message"),
    [
        ([], {}, "at least one"),
        (["planner", "planner"], {}, "two agents are called"),
        ([3], {}, "must be an object with a predict method"),
        ("planner", {"vary": {"horizon": range(1, 10**9)}}, "999,999,999 values"),
        ("planner", {"vary": [1, 2]}, "must be a dict"),
        ("planner", {"vary": {"cost_scale": 2}}, "non-empty list"),
        ("planner", {"vary": {"cost_scale": []}}, "non-empty list"),
        ("planner", {"vary": {"horizon": [5]}, "horizon": 6}, "both be set"),
        (make_agent("planner", gym.make("CommonLaw-v0")), {"vary": {"cost_scale": [1, 2]}}, "made for other settings"),
    ],
)
def test_bad_input_is_named(agents, options, message):
    with pytest.raises(ValueError, match=message):
        compare(agents, **options)


def test_the_command_equals_the_function_and_resumes(cli, monkeypatch):
    command = f"bench --agents status-quo,planner {SMALL} --out out --vary"
    result = cli(command, "cost_scale=2,0.5")
    assert "Regret by cost_scale" in result.out
    assert "planning: 100%" in result.err
    expected = compare(["status-quo", "planner"], vary={"cost_scale": [0.5, 2]}, episodes=16, horizon=40)
    found = load_results("out").to_frame().sort_values(["cost_scale", "agent"], ascending=[True, False])
    pd.testing.assert_frame_equal(found.reset_index(drop=True), expected, check_like=True)
    assert Path("out/statics.png").exists()
    played, play = [], sweep._play
    monkeypatch.setattr(
        sweep, "_play", lambda spec, *rest: played.append(spec.settings.cost_scale) or play(spec, *rest)
    )
    records = json.loads(cli(command, "cost_scale=0.5,1,2 --json").out)
    assert played == [1, 1]
    assert [record["cost_scale"] for record in records] == [0.5, 0.5, 1, 1, 2, 2]


def test_two_settings_on_a_table_give_a_map_and_money(cli):
    command = "bench --cases example --vary cost_scale=0.5,2 --vary cases.unit=5000,20000 --agents status-quo,kwik"
    result = cli(command, SMALL, "--out out --details")
    assert Path("out/best.png").exists()
    assert "In the table's money" in result.out
    frame = load_results("out").to_frame()
    assert frame["unit"].tolist() == frame["cases.unit"].tolist()
    # kwik hears every case here, so it spends the same money whatever the unit. The mean fee is about 24,000.
    spent = frame.query("agent == 'kwik'").eval("court_costs * unit / cost_scale")
    assert spent.tolist() == pytest.approx([spent.iloc[0]] * 4)
    assert spent.iloc[0] == pytest.approx(24_000, abs=4 * 7000 / (16 * 40) ** 0.5)


def test_the_default_agents_are_those_that_fit_every_value(cli):
    records = json.loads(cli("bench --vary n_features=0,1", SMALL, "--json").out)
    assert "optimal" not in {record["agent"] for record in records}
    assert len(records) == 16


def test_aid_is_swept_in_a_table_s_money_with_its_bill_and_deterrence(cli):
    result = cli("bench --cases example --vary amount=0,4000,8000 --horizons 300 --episodes 64 --workers 1 --out o")
    swept = [each for each in load_results("o")["records"] if each["agent"] == "flat-subsidy"]
    bills = [each["subsidy_paid"] * each["unit"] for each in swept]
    assert bills == pytest.approx([each["amount"] * each["court_visits"] for each in swept], rel=1e-6)
    table = report_of(load_results("o")).tables[0]
    assert [row[0] for row in table.rows] == ["no aid", "legal aid of 0", "legal aid of 4,000", "legal aid of 8,000"]
    assert [float(row[2].split()[0].replace(",", "")) for row in table.rows[1:]] == pytest.approx(bills, rel=5e-3)
    assert all(row[4].startswith("-") and row[5] == "yes" for row in table.rows)
    best = min(swept, key=lambda each: each["loss"])
    assert f"legal aid loses least at {best['amount']:,} in the table's currency" in result.out
    assert f"takes an error of {best['unit']:,.0f}"[:-2] in result.out
    assert all(text in Path("o/report.html").read_text() for text in ('href="#worth"', 'id="worth"'))


@pytest.mark.parametrize(
    ("amounts", "said"), [("0.25,0.5", "may lie above it"), ("3,4", "may lie below it"), ("0.25,1.25,4", None)]
)
def test_the_best_aid_may_lie_beyond_an_end_and_its_bill_has_student_s_interval(cli, amounts, said):
    result = cli(f"bench --vary amount={amounts} --horizons 500 --episodes 256 --workers 1 --out o")
    assert said in result.out if said else "may lie" not in result.out
    record = next(each for each in load_results("o")["records"] if each["agent"] == "flat-subsidy")
    paid = evaluate(f"flat-subsidy:amount={record['amount']}", episodes=256, horizon=500).sums.subsidy_paid
    assert record["subsidy_paid_interval"] == pytest.approx(stats.t.interval(0.95, 255, paid.mean(), stats.sem(paid)))


def test_with_no_aid_deterrence_is_never_unclear():
    costs = {"kind": "discrete", "values": [0.001, 1000], "probs": [0.5, 0.5]}
    assert evaluate("status-quo", episodes=4, horizon=50, costs=costs).deterrence.deters is True


def test_a_sweep_says_where_aid_rewards_breaking_the_law(cli):
    """Costs average 3.5 and settlements 0.15, so only the larger amount can pay."""
    result = cli("bench --vary amount=1,4.5 --set max_award=0.3", SMALL.replace("16", "256"))
    assert "Breaking the law pays at 4.5 units." in result.out


def test_any_numeric_option_of_an_agent_may_vary():
    frame = compare(["explore-then-commit", "status-quo"], vary={"rulings": [2, 7]}, episodes=4, mechanism="compel")
    assert frame["court_visits"].tolist() == [2, 0, 7, 0]
    frame = compare("flat-subsidy", "CommonLawConstant-v0", {"share": [0.2, 0.7]}, episodes=4, horizon=50)
    assert frame["exact"].tolist() == [exact_regret("flat-subsidy", share=each, horizon=50) for each in (0.2, 0.7)]


def test_a_policy_that_ties_with_its_twin_still_leads_clearly(cli):
    flags = "--vary cost_scale=1,2 --agents optimal,planner,status-quo --horizons 300 --episodes 256 --workers 1"
    assert "optimal and planner tie for best throughout" in cli("bench --env CommonLawAreas-v0", flags).out

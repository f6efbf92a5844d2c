"""The task ``rate``, and any other with several horizons or a hidden one."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from commonlaw_bench import TASKS, Task, challenge, evaluate, exact_regret, regret_bound, run_suite
from commonlaw_bench.challenges import controls
from commonlaw_bench.challenges.budget.meter import BudgetSpent
from commonlaw_bench.challenges.learners.jax_ppo import train_mixed
from commonlaw_bench.challenges.plan import Dockets, plan_challenge
from commonlaw_bench.challenges.records import shipped_entries
from commonlaw_bench.report.challenge import challenge_report
from commonlaw_bench.report.horizons import Horizons
from commonlaw_bench.scoring.curves import Curve
from commonlaw_bench.scoring.over_seeds import slope
from support import shipped, task_with

RATE = TASKS["rate"]
SHORT = Task("three", "short", "CommonLaw-v0", "best known", {30: 0.5, 120: 0.4, 480: 0.2}, {}, (), 64, (), {480: 16})


def test_the_references_are_the_lower_bounds():
    assert RATE.references == pytest.approx({each: regret_bound(horizon=each) for each in RATE.references}, rel=1e-4)


def test_a_run_gets_four_times_the_usual_budget_and_other_tasks_keep_theirs():
    runs = plan_challenge("threshold-search", ["rate", "short"], None, "plain", None, Dockets())
    assert [(run.task.name, run.budget) for run in runs] == [("short", 2**20)] * 5 + [("rate", 2**22)] * 5
    with pytest.raises(ValueError, match="needs a task with one horizon"):
        plan_challenge("threshold-search", "rate", None, "oracle", None, Dockets())


def test_envs_come_at_any_horizon_and_share_the_budget():
    task = task_with(10, name="rate")
    assert task.horizons == (200, 2000, 20_000, 200_000)
    assert task.horizon == task.make().settings.horizon == task.make_vec(2).settings.horizon == 2000
    assert task.make_jax(4, horizon=200_000)[1].max_steps_in_episode == 200_000
    for horizon in (200, 777):
        envs = task.make_vec(3, horizon=horizon)
        envs.reset(), envs.step(np.zeros((3, 2)))
        assert envs.settings.horizon == horizon
    env = task.make(horizon=20_000)
    env.reset()
    with pytest.raises(BudgetSpent):
        env.step([0, 0])


@pytest.mark.parametrize(("name", "horizon"), [("ladder-32", 64), ("anytime", 2000), ("rate", 0), ("rate", 2.5)])
def test_a_horizon_that_the_task_does_not_offer_is_refused(name, horizon):
    with pytest.raises(ValueError, match="horizon must be"):
        task_with(name=name).make(horizon=horizon)


@pytest.mark.parametrize(("given", "offered"), [((), (300, 1500, 8000)), ((20, 37, 50), (20, 38, 50))])
def test_a_hidden_horizon_shows_nowhere(given, offered):
    shown = []

    def train(task, seed):
        shown.extend([task.horizons, task.horizon, task.make().settings.horizon, task.make_vec(1).settings.horizon])
        return "status-quo"

    own = Task("mine", "hidden", "CommonLawAnytime-v0", "best known", {37: 0.5}, training_horizons=given, episodes=2)
    (record,) = challenge(train, own, 1, workers=1)["records"]
    assert shown == [offered, *[offered[1]] * 3]
    assert record["regret"] == evaluate("status-quo", own.env_id, 2, horizon=37, control_variate=True).regret


def test_one_run_is_scored_at_every_horizon_as_the_suite_scores_it():
    calls = []
    stored = challenge(lambda task, seed: calls.append(seed) or "random-subsidy", SHORT, 1, workers=1)
    episodes = {30: 64, 120: 64, 480: 16}
    scores = [evaluate("random-subsidy", episodes=n, horizon=t, control_variate=True) for t, n in episodes.items()]
    regrets = [each.regret for each in scores]
    (record,), (summary,), (in_suite,) = (
        stored["records"],
        stored["summaries"],
        run_suite("random-subsidy", SHORT)["records"],
    )
    assert calls == [0] and record["regrets"] == pytest.approx(regrets)
    assert record["ratio"] == pytest.approx(stats.gmean(np.divide(regrets, [0.5, 0.4, 0.2])))
    assert summary["slopes"] == pytest.approx(np.diff(np.log(regrets)) / np.log(4))
    assert [in_suite[name] for name in ("ratio", "slope_intervals")] == [summary["ratio"], summary["slope_intervals"]]


def test_on_real_dockets_a_slope_s_interval_covers_the_exact_slope():
    world = {"env_id": "CommonLawConstant-v0"}
    truth = np.diff(np.log([exact_regret("random-subsidy", **world, horizon=t) for t in (50, 200)])) / np.log(4)
    short, long = (
        evaluate("random-subsidy", **world, episodes=200 * 128, horizon=t, control_variate=True).regrets.reshape(
            200, 1, -1
        )
        for t in (50, 200)
    )
    slopes = [slope([50, 200], [one, other[:, :64]]) for one, other in zip(short, long, strict=True)]
    assert np.mean([each.low <= truth <= each.high for each in slopes]) >= 0.95 - 4 * (0.05 * 0.95 / 200) ** 0.5


def test_the_planner_s_ratio_has_a_standard_error_under_1_5_percent_at_each_horizon():
    summary = shipped_entries("plain")["planner"].summary("rate")
    assert (np.ptp(summary.regret_intervals, axis=1) / summary.regrets / (2 * 1.96) < 0.015).all()


def findings_on(name):
    results = shipped_entries("plain")[name].results
    own = replace(results, request=results.request | {"algorithms": [name], "tasks": ["rate"]}, differences=[])
    return " ".join(challenge_report(own).finding)


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("planner", "It is clearly ahead of explore-then-commit at every horizon. It is clearly below the blind"),
        ("blind-control", "at every horizon. It is not clearly below the blind control's 1.41."),
        ("dynamic-compel", "not clearly ahead of explore-then-commit at 200, 2,000, 20,000 or 200,000 cases."),
        ("status-quo", "From 200 to 200,000 cases, regret clearly falls more slowly than the bound"),
    ],
)
def test_the_finding_holds_an_entry_against_the_paper_the_control_and_the_bound(name, said):
    assert said in findings_on(name) and "has the rate" not in findings_on(name)


@pytest.mark.parametrize("name", ["explore-then-commit", "dynamic-compel", "subsidy-sampling", "random-subsidy"])
def test_a_policy_that_has_the_rate_is_not_said_to_fall_behind(name):
    assert "more slowly" not in findings_on(name)


def test_a_lead_is_judged_by_the_upper_end_of_the_entry_s_interval():
    """A seed that fails widens the interval upwards alone."""
    results = shipped("jax-ppo-mixed", "rate")
    (summary,) = results.summaries
    for high, said in ((1.39, "It is clearly below"), (1.5, "It is not clearly below")):
        own = replace(results, summaries=[replace(summary, ratio=1.3, interval=[1.29, high])], headlines=[])
        assert said in " ".join(challenge_report(own).finding)


@pytest.mark.parametrize(("interval", "is_said"), [([-0.44, -0.3], True), ([-0.46, -0.3], False)])
def test_regret_falls_too_slowly_only_if_its_whole_interval_is_flatter_than_the_bound_s_slope(interval, is_said):
    curve = Curve([1, 100], [1, 0.2], [[1, 1], [0.1, 0.3]], [-0.35], [interval])
    assert bool(Horizons("it", {"mine": curve}, "bound", {1: 1.0, 100: 0.1}).finding()) == is_said


def test_a_stall_is_named_where_it_starts_even_if_regret_falls_again():
    slopes = [-0.5, -0.1, -0.5]
    regrets = (10 ** np.cumsum([0, *slopes])).tolist()
    curve = Curve([1, 10, 100, 1000], regrets, [], slopes, [[each - 0.01, each + 0.01] for each in slopes])
    (said,) = Horizons("it", {"mine": curve}, "bound", {each: each**-0.5 for each in curve.horizons}).finding()
    assert said.startswith("From 10 to 100 cases") and said.endswith("for mine (-0.10).")


def test_bench_says_where_a_fixed_offer_stalls_and_how_far_the_best_is_from_the_bound(cli):
    agents = "--agents flat-subsidy:amount=1,explore-then-commit"
    result = cli("bench --horizons 2000,20000 --episodes 64 --control-variate --workers 1", agents)
    assert "more slowly than the lower bound, whose slope is -0.51, for flat-subsidy:amount=1 (" in result.out
    assert "times the lower bound of 0.1072" in result.out


def test_the_figure_has_the_bound_the_four_lines_and_a_band_over_the_seeds():
    results = shipped("jax-ppo-mixed", "rate")
    plot = next(iter(challenge_report(results).figures()))
    axes, names = plot.axes, {name.split(" (")[0] for name in plot.named}
    assert names == {"jax-ppo-mixed", "bound", "explore-then-commit", "blind-control", "flat-subsidy", "planner"}
    assert (axes.get_xscale(), axes.get_yscale()) == ("log", "log")
    assert list(axes.lines[-1].get_ydata()) == list(RATE.references.values())
    band, seeds = axes.collections[0].get_paths()[0].vertices, [run.regrets[-1] for run in results.records]
    assert set(band[band[:, 0] == 200_000, 1]) == {min(seeds), max(seeds)}


def test_the_countdown_control_offers_its_formula():
    task = task_with(name="rate")
    first = task.make_vec(1, horizon=81).reset()[0]
    assert controls.countdown(task, 0)(first)[0] == pytest.approx([-1, (2 - 3 / 3) / 5])


def test_long_scoring_shows_progress(monkeypatch, capsys):
    monkeypatch.setattr("commonlaw_bench.scoring.evaluate._QUIET_SECONDS", -1)
    evaluate("random", episodes=2, horizon=2000)
    assert "scoring episodes of 2,000 cases: 50%" in capsys.readouterr().err


@pytest.mark.slow
def test_the_shaped_ppo_beats_explore_then_commit_at_each_horizon_of_another_task():
    task = replace(SHORT, references={150: 1.0, 600: 1.0}, episodes=512, episodes_at={})
    stored = challenge(["shaped-ppo", "explore-then-commit"], task, 1, "open", steps=2**19, workers=1)
    own, rival = (np.array(each["regret_intervals"]) for each in stored["summaries"])
    assert (own[:, 1] < rival[:, 0]).all()


@pytest.mark.slow
def test_the_mixed_ppo_that_is_trained_on_rate_beats_explore_then_commit_up_to_20_000_cases():
    """Its recipe is for these horizons. ``docs/sets.md`` says how it falls short on others."""
    agent = train_mixed(task_with(2**22, name="rate"), 0)
    for horizon in (200, 2000, 20_000):
        own, rival = (
            evaluate(each, horizon=horizon, episodes=256, control_variate=True)
            for each in (agent, "explore-then-commit")
        )
        assert own.interval[1] < rival.interval[0]

"""The steady planner's trials on a table that is replayed."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from commonlaw_agents import make_agent
from commonlaw_agents.planning import trials
from commonlaw_agents.planning.steady import SteadyPlanner
from commonlaw_agents.registry import POLICIES
from commonlaw_bench import load_results, run_suite
from commonlaw_gym import Settings


def dated(count, **options):
    """Awards are about 100 in the first half, and 300 in the second. Each row's cost is its own."""
    rng = np.random.default_rng(0)
    awards = rng.normal(np.where(np.arange(count) < count / 2, 100, 300), 20)
    frame = pd.DataFrame({"award": awards, "day": np.arange(count), "fee": rng.uniform(50, 150, count)})
    cases = {"kind": "table", "path": frame, "award": "award", "cost": "fee", "features": []}
    return cases | {"order": "date", "date": "day", **options}


def docket_of(settings):
    envs = gym.make_vec("CommonLaw-v0", 2, **settings.keywords())
    envs.reset(seed=trials.FIRST_SEED)
    infos = [envs.step(np.zeros((2, 2)))[4] for _ in range(settings.horizon)]
    return (np.array([info[key] for info in infos]).T for key in ("court_cost", "true_award"))


@pytest.mark.parametrize("options", [{}, {"periods": 2}])
def test_no_trial_is_the_scored_docket_or_another_trial(options):
    settings = Settings.parse(cases=dated(400, **options), horizon=400, precedent_half_life=50)
    (scored, _), truths = docket_of(settings)
    (one, other), tried_truths = docket_of(trials.trial_settings(settings))
    assert np.mean(one == scored) < 0.03 and np.mean(one == other) < 0.03 and set(one) <= set(scored)
    assert np.array_equal(truths, tried_truths)


@pytest.mark.slow
@pytest.mark.parametrize(("count", "length"), [(14_000, 14_000), (60_000, 20_000)])
def test_a_trial_lasts_beyond_the_change_of_period(count, length):
    settings = Settings.parse(cases=dated(count, periods=2), horizon=count, precedent_half_life=900)
    trial = trials.trial_settings(settings)
    _, (truths, _) = docket_of(trial)
    assert np.flatnonzero(np.diff(truths)).tolist() == [length / 2 - 1]
    assert trial.precedent_half_life / trial.horizon == pytest.approx(900 / count)


def test_results_say_which_planner_ran(cli):
    for changes in ({}, {"rule_lifetime": 5}):
        env = gym.make("CommonLaw-v0", horizon=9, **changes)
        is_steady = isinstance(make_agent("planner", env), SteadyPlanner)
        assert ("steady" in POLICIES["planner"].variant(env.unwrapped.settings)) == is_steady == bool(changes)
    out = cli(
        "bench --env CommonLawChanging-v0 --horizons 9 --agents planner,random --episodes 4 --workers 1 --out o"
    ).out
    variants = {record["agent"]: record["variant"] for record in load_results("o")["records"]}
    assert variants["random"] is None and f"Here planner is {variants['planner']}." in out and "steady" in out
    assert "backward-induction" in run_suite("planner", "short", episodes=4)["records"][0]["variant"]


@pytest.mark.parametrize(("lead", "is_clear"), [(2.6, True), (2.4, False), (0, False), (-2, False)])
def test_a_lead_is_clear_only_beyond_two_and_a_half_standard_errors(lead, is_clear):
    def play(episodes):
        noise = np.resize([-1.0, 1.0], episodes)
        savings = noise + lead * noise.std(ddof=1) / episodes**0.5
        return np.array([5 - savings, np.full(episodes, 5.0)])

    assert trials.is_clear_lead(play, Settings.parse()) == is_clear

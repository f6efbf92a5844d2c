import math
import threading

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from commonlaw_agents import make_agent
from commonlaw_agents.paper.theorems import CompellingPolicy, RegretPolicy
from commonlaw_bench import TASKS, evaluate, exact_regret, run_suite
from commonlaw_gym import CommonLawVectorEnv, Settings
from support import COSTS

AGENTS = ["flat-subsidy:amount=1", "flat-subsidy:share=0.6", "flat-subsidy:share=1", "random-subsidy:low=0.2:high=1"]


def offers(name, env_id="CommonLaw-v0", **options):
    envs = gym.make_vec(env_id, 2000)
    info = envs.step(make_agent(name, envs, 0, **options).predict(envs.reset(seed=0)[0])[0])[4]
    assert not info["compelled"].any()
    return info["subsidy"], info["court_cost"]


def test_each_offers_what_it_says():
    assert offers("flat-subsidy", "CommonLawSubsidy-v0", amount=1.25)[0] == pytest.approx(1.25)
    subsidies, costs = offers("flat-subsidy", share=0.3)
    assert subsidies == pytest.approx(0.3 * costs, rel=1e-6)
    assert stats.kstest(offers("random-subsidy", "CommonLawAnytime-v0")[0], stats.uniform(0, 2).cdf).pvalue > 1e-4
    assert stats.kstest(offers("random-subsidy", low=1, high=4)[0], stats.uniform(1, 3).cdf).pvalue > 1e-4


@pytest.mark.parametrize("costs", COSTS, ids=lambda costs: costs["kind"])
@pytest.mark.parametrize("agent", AGENTS)
def test_exact_regret_agrees_with_play(agent, costs):
    settings = {"costs": costs, "horizon": 120, "subsidy_weight": 0.5, "noise_std": 0.6}
    score = evaluate(agent, "CommonLawConstant-v0", 4096, control_variate=True, **settings)
    assert abs(score.regret - exact_regret(agent, **settings)) < 4 * score.stderr


def test_exact_regret_covers_the_tuned_amount_and_areas_of_law():
    for agent in ("flat-subsidy", "random-subsidy"):
        score = evaluate(agent, "CommonLawAreas-v0", 2048, control_variate=True, horizon=200)
        assert abs(score.regret - exact_regret(agent, "CommonLawAreas-v0", horizon=200)) < 4 * score.stderr
    assert exact_regret("flat-subsidy", amount=0, horizon=50) == exact_regret("status-quo", horizon=50)


@pytest.mark.parametrize(("base", "needed"), [(RegretPolicy, "expected_hearing"), (CompellingPolicy, "chance")])
def test_a_policy_cannot_forget_its_chance_of_hearing(base, needed):
    class Forgetful(base):
        def act(self, seen):
            return self.compel(seen.precedents < 9)

    with pytest.raises(TypeError, match=needed):
        Forgetful(Settings.parse(), np.random.default_rng(0))


@pytest.mark.parametrize(
    ("agent", "exponent", "limit"),
    [
        (lambda horizon: "flat-subsidy:amount=2", 1 / 3, 2),
        (lambda horizon: f"flat-subsidy:amount={2 - 2 * (horizon / 2) ** -0.25}", 1 / 2, 2 * math.sqrt(2)),
        (lambda horizon: "random-subsidy", 1 / 2, math.sqrt(6) + 4 / math.sqrt(6)),
    ],
    ids=["at the least cost", "sized", "random"],
)
def test_each_regime_closes_in_on_its_constant(agent, exponent, limit):
    """These are the sketches of docs/theory.md. A wrong exponent or constant would leave a gap that does not shrink."""
    near, nearer = (exact_regret(agent(each), horizon=each) * each**exponent / limit - 1 for each in (1000, 10_000))
    assert 0 < nearer / near < 0.75 and abs(nearer) < 0.15


@pytest.mark.slow
@pytest.mark.parametrize(
    ("task", "amount"), {"flagship": 1.5, "short": 1.0, "skewed": 0.2, "changing": 1.2, "budget": 1.1}.items()
)
def test_the_tuned_amount_is_within_three_per_cent_of_a_grid_s_best(task, amount):
    tuned, best = run_suite({"tuned": "flat-subsidy", "best": f"flat-subsidy:amount={amount}"}, task)["records"]
    assert tuned["ratio"] < 1.03 * best["ratio"]
    chosen = make_agent("flat-subsidy", TASKS[task].settings(TASKS[task].horizon)).amount
    assert (tuned["variant"], best["variant"]) == (f"an offer of {chosen:g}", None)


def test_a_long_horizon_is_sized_on_a_short_trial_once_and_never_on_scored_dockets(monkeypatch):
    played = []

    class Watched(CommonLawVectorEnv):
        def reset(self, *, seed):
            played.append((self.settings.horizon, min(seed)))
            return super().reset(seed=seed)

    monkeypatch.setattr("commonlaw_agents.planning.trials.CommonLawVectorEnv", Watched)
    monkeypatch.setattr("commonlaw_agents.planning.trials._known", {})
    settings = Settings.parse(horizon=10**6, n_features=0)
    gap = 2 - make_agent("flat-subsidy", settings).amount
    assert gap == pytest.approx(2 * (10**6 / 2) ** -0.25, rel=0.2)  # Learning then stops at σ·sqrt(T/c_min) rulings.
    trials = list(played)
    make_agent("flat-subsidy", settings)
    assert played == trials and all(horizon <= 6000 and seed >= 2**62 for horizon, seed in trials)


@pytest.mark.parametrize("settings", [{"cost_scale": 0.1, "horizon": 300}, {"horizon": 3}, {"subsidy_budget": 0}])
def test_it_offers_nothing_where_no_amount_helps(settings):
    assert make_agent("flat-subsidy", Settings.parse(**{"horizon": 100} | settings)).amount == 0


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("flat-subsidy:amount=-1", "amount must be a number from 0"),
        ("flat-subsidy:amount=-500 --cases example", "got -500"),
        ("flat-subsidy:amount=some", "got 'some'"),
        ("flat-subsidy:share=1.5", "share must be a number from 0 to 1"),
        ("flat-subsidy:amount=1:share=0.5", "either amount or share"),
        ("flat-subsidy:share=0.5 --env CommonLawSubsidy-v0", "observe_cost=False hides"),
        ("flat-subsidy --env CommonLawAnytime-v0", "Give it the option amount"),
        ("flat-subsidy --env CommonLawCompel-v0", "not 'compel'"),
        ("flat-subsidy:amount=7", "amount=7 is more than any case costs, and the env offers no more"),
        ("flat-subsidy --vary amount=1,7", "The most is amount=5"),
        ("random-subsidy:high=6", "The most is high=5"),
        ("random-subsidy:low=3", "low=3 must not be above high=2, which by default is the least cost"),
        ("random-subsidy:low=9000:high=500 --cases example", "low=9,000 must not be above high=500"),
        ("planner --vary amount=1,2", "amount is an option of flat-subsidy"),
        ("flat-subsidy:amount=1 --vary amount=1,2", "leave amount unset"),
        ("flat-subsidy --vary amount=1,2 --vary share=0.5", "either amount or share"),
    ],
)
def test_a_bad_option_gets_one_clear_error(cli, flags, said):
    result = cli("bench --horizons 20 --episodes 4 --workers 1 --agents", flags)
    assert result.code == 2 and said in result.err and result.err.count("Error") == 1


def test_the_most_that_an_error_names_can_be_typed_back(cli):
    flags = "bench --cases example --horizons 20 --episodes 4 --workers 1 --agents flat-subsidy:"
    most = cli(f"{flags}amount=1e9").err.split()[-1]
    assert most.startswith("amount=") and cli(flags + most).code == 0


@pytest.mark.parametrize(
    "settings",
    [
        {"horizon": 7000, "noise_std": 10, "cost_scale": 10},
        {"horizon": 8790, "noise_std": 7.86, "max_award": 2.44, "costs": {"kind": "fixed", "value": 11}},
    ],
)
def test_the_theory_cannot_overrule_a_trial_in_which_no_amount_helped(settings):
    assert make_agent("flat-subsidy", Settings.parse(**settings)).amount == 0


def test_an_offer_that_helps_only_beyond_the_first_trial_is_made():
    dear = {"n_features": 0, "cost_scale": 500}
    assert make_agent("flat-subsidy", Settings.parse(horizon=6000, **dear)).amount == 0
    aided, unaided = (evaluate(name, episodes=256, horizon=30_000, **dear) for name in ("flat-subsidy", "status-quo"))
    assert aided.minus(unaided).high < 0


def test_plug_ins_that_differ_unseen_get_amounts_of_their_own():
    class Costs:
        """It cannot be pickled, and its cost is not in its state."""

        low, high = 0.01, 3

        def draw(self, rng, t):
            with lock:
                return cost

    lock = threading.Lock()
    amounts = []
    for cost in (3, 0.01):  # noqa: B007
        amounts.append(make_agent("flat-subsidy", Settings.parse(costs=Costs(), horizon=100, n_features=0)).amount)
    assert amounts[0] > 1 and amounts[1] == 0

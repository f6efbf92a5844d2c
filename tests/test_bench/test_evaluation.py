import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats as scipy_stats

from commonlaw_agents import make_agent
from commonlaw_bench import evaluate, exact_regret
from commonlaw_bench.scoring import stats
from commonlaw_bench.scoring.seeds import BLOCK, MAX_SEED, Purpose, first_env_seed
from commonlaw_bench.theory import assumptions, rates
from commonlaw_gym import Settings
from support import COSTS

PAPER = ("status-quo", "explore-then-commit", "dynamic-compel", "subsidy-sampling")
EXACT = [
    ("status-quo", {}, 0.647110),
    ("explore-then-commit", {}, 0.121849),
    ("dynamic-compel", {}, 0.222540),
    ("subsidy-sampling", {}, 0.253015),
    ("optimal", {}, 0.069087),
    ("status-quo", {"mechanism": "compel"}, 0.749500),
    ("explore-then-commit", {"mechanism": "compel"}, 0.121849),
    ("dynamic-compel", {"mechanism": "compel"}, 0.222540),
    ("optimal", {"mechanism": "compel"}, 0.069015),
    ("optimal", {"mechanism": "compel", "observe_cost": False}, 0.081013),
]


@pytest.mark.parametrize(("name", "settings", "regret"), EXACT)
def test_the_exact_reference_values(name, settings, regret):
    assert exact_regret(name, **settings) == pytest.approx(regret, abs=1e-6)
    score = evaluate(name, "CommonLawConstant-v0", 4096, **settings)
    assert abs(score.regret - regret) < 4 * score.stderr


@pytest.mark.parametrize(
    "costs", [*COSTS[1:], {"kind": "uniform", "low": 0, "high": 2}], ids=lambda costs: costs["kind"]
)
@pytest.mark.parametrize("name", [*PAPER, "optimal"])
def test_exact_regret_equals_simulation_for_each_kind_of_costs(name, costs):
    settings = {"costs": costs, "horizon": 150, "observe_cost": False, "compulsion_penalty": float(name != "optimal")}
    score = evaluate(name, "CommonLawConstant-v0", 8192, **settings)
    assert abs(score.regret - exact_regret(name, **settings)) < 4 * score.stderr


class Generous:
    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        return np.stack([observation[:, 0] - 0.8, observation[:, 0] * -0.7], axis=1), state


def test_every_score_equals_a_count_by_hand():
    settings = {"horizon": 40, "subsidy_weight": 0.5, "compulsion_penalty": 2}
    score = evaluate(Generous(), "CommonLawShift-v0", 6, seed=3, epsilon=0.4, **settings)
    env, steps = gym.make("CommonLawShift-v0", **settings), []
    for episode in range(6):
        observation, _ = env.reset(seed=first_env_seed(Purpose.TEST, 3) + episode)
        for _ in range(40):
            observation, reward, _, _, info = env.step(Generous().predict(observation[None])[0][0])
            steps.append({**info, "loss": -reward})
    each = {key: np.reshape([step[key] for step in steps], (6, 40)) for key in steps[0]}
    court, errors, regrets = each["went_to_court"], each["squared_error"], (each["loss"].sum(1) - 3) / 40
    payoffs = (each["subsidy"] - each["court_cost"] - each["settlement"]).mean(0)
    expected = {
        "regret": regrets.mean(),
        "stderr": scipy_stats.sem(regrets),
        "interval": tuple(scipy_stats.ttest_1samp(regrets, 0).confidence_interval()),
        "error": errors.mean(),
        "court_costs": (court * each["court_cost"]).mean(),
        "surcharges": (0.5 * court * each["subsidy"] + 2 * each["compelled"]).mean(),
        "court_visits": court.sum() / 6,
        "subsidy_paid": (court * each["subsidy"]).sum() / 6,
        "worst_settled_error": errors[~court].max() ** 0.5,
        "share_settled_off": (errors[~court] > 0.16).mean(),
        "error_by_group": {
            name: errors[each["group"] == g].mean() for g, name in enumerate(["established", "newcomers"])
        },
    }
    for name, value in expected.items():
        assert getattr(score, name) == pytest.approx(value), name
    assert (score.deterrence.worst, score.deterrence.case_number) == pytest.approx(
        (payoffs.max(), payoffs.argmax() + 1)
    )


def test_agents_meet_the_same_dockets_and_seeds_share_none():
    by_name = evaluate("planner", episodes=8, horizon=50)
    by_object = evaluate(make_agent("planner", gym.make("CommonLaw-v0", horizon=50)), episodes=8, horizon=50)
    other = evaluate("planner", episodes=8, seed=1, horizon=50)
    assert by_name.minus(by_object) == (0, 0, 0, 0)
    assert not set(by_name.regrets) & set(other.regrets)
    with pytest.raises(ValueError, match="same seed"):
        by_name.minus(other)


@given(st.integers(0, MAX_SEED), st.integers(0, MAX_SEED))
def test_training_selection_and_scoring_never_share_a_seed(one, other):
    for a in Purpose:
        for b in set(Purpose) - {a}:
            assert abs(first_env_seed(a, one) - first_env_seed(b, other)) >= BLOCK


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"agent": object()}, "predict"),
        ({"env_id": "CartPole-v1"}, "env id"),
        ({"episodes": 1}, "episodes"),
        ({"seed": -1}, "seed"),
        ({"horizon": 10**7, "episodes": 10**8}, "memory"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        evaluate(**{"agent": "status-quo", **arguments})


def test_the_interval_for_a_maximum_covers_it():
    """With 500 equal means, the plain interval of the largest estimate would nearly always miss."""
    rng, covered = np.random.default_rng(0), 0
    for _ in range(300):
        sample = rng.normal(size=(40, 500))
        _, worst = stats.largest_mean(sample.mean(0), scipy_stats.sem(sample), 40)
        covered += worst.low <= 0 <= worst.high
    assert covered / 300 > 0.95 - 4 * (0.05 * 0.95 / 300) ** 0.5


@given(st.lists(st.floats(-10, 10), min_size=1, max_size=12))
def test_the_interquartile_mean_is_scipy_s_trimmed_mean(values):
    assert stats.interquartile_mean(np.array(values)) == pytest.approx(
        scipy_stats.trim_mean(values * 4, 0.25), abs=1e-9
    )


def test_the_bootstrap_sees_both_kinds_of_noise():
    rng = np.random.default_rng(0)
    episodes = rng.normal(size=400)
    same_seeds = stats.across_seeds(np.tile(episodes, (5, 1)))
    assert same_seeds.stderr == pytest.approx(scipy_stats.sem(episodes), rel=4 / (2 * 2000) ** 0.5)
    scores = episodes + np.arange(5)[:, None]
    assert stats.across_seeds(scores) == stats.across_seeds(scores)
    assert stats.across_seeds(scores).stderr > 10 * same_seeds.stderr


def test_a_proportion_and_an_exponent_equal_scipy_s():
    assert stats.proportion(7, 30)[2:] == pytest.approx(tuple(scipy_stats.binomtest(7, 30).proportion_ci()))
    x, y = [1, 3, 20], [5, 2, 1.5]
    slope = stats.exponent(x, [stats.Estimate(value, 0.1, 0, 0) for value in y])
    assert slope.value == pytest.approx(scipy_stats.linregress(np.log(x), np.log(y)).slope)


def test_the_rates_and_assumptions():
    default = Settings.parse()
    assert [rates.rate(name, default) for name in PAPER[2:]] == pytest.approx([0.15, 3 * (3.5 / 2000) ** 0.5])
    assert [assumptions.failed_assumptions(name, default) for name in PAPER[1:]] == [[], [], []]
    assert assumptions.failed_assumptions("explore-then-commit", Settings.parse(noise_std=4)) == ["σ ≤ α (4 > 3)"]

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats as scipy_stats

from commonlaw_agents import make_agent
from commonlaw_bench import evaluate
from commonlaw_bench.scoring.evaluate import BLOCK, MAX_SEED, Purpose, first_env_seed
from commonlaw_bench.scoring.evaluation import warn_if_negative
from commonlaw_bench.scoring.recorder import era_edges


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
    spread = scipy_stats.t.isf(0.025 / 40, 5) * scipy_stats.sem(
        each["subsidy"] - each["court_cost"] - each["settlement"]
    )
    assert score.deterrence[1:3] == pytest.approx(((payoffs - spread).max(), (payoffs + spread).max()))
    assert score.loss == pytest.approx(each["loss"].mean())
    numbers = np.tile(np.arange(1, 41), 6)
    edges = [np.geomspace(1, 41, 13), np.linspace(2, 5, 11)]
    assert era_edges(40) == pytest.approx(edges[0])
    for found, weights in zip(score.sums.court_map, (None, court.ravel()), strict=True):
        assert (found == np.histogram2d(numbers, each["court_cost"].ravel(), edges, weights=weights)[0]).all()
    in_group = [errors * (each["group"] == g) for g in range(2)]
    assert score.sums.timeline[1] == pytest.approx(np.reshape(in_group, (2, 6, 20, 2)).sum((1, 3)))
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


def test_the_dearest_cost_falls_in_the_last_band():
    score = evaluate("status-quo", episodes=2, horizon=9, costs={"kind": "sequence", "values": [2, 5, 5]})
    assert score.sums.court_map[0].sum(0).tolist() == [6, *[0] * 8, 12]


def test_a_regret_within_noise_of_zero_gets_no_warning():
    warn_if_negative("idle", -0.03, 0.01)
    with pytest.warns(UserWarning, match="idle has regret -0.05"):
        warn_if_negative("idle", -0.05, 0.01)

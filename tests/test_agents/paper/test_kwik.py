import json

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from commonlaw_agents import make_agent
from commonlaw_bench import evaluate


@pytest.mark.parametrize("thresholds", ["calibrated", "paper"])
def test_kwik_follows_the_paper_s_rule(thresholds):
    env = gym.make("CommonLawKwik-v0", horizon=300, cases={"kind": "rare-group", "share": 0.03})
    agent = make_agent("kwik", env, epsilon=0.9 if thresholds == "paper" else 0.3, thresholds=thresholds)
    observation, heard = env.reset(seed=0)[0], np.zeros((0, 3))
    for _ in range(300):
        x = np.append(observation[:2], 1).astype(float)
        values, vectors = np.linalg.eigh(heard.T @ heard)
        known = values >= 1
        q = heard @ vectors[:, known] @ (vectors[:, known].T @ x / values[known])
        settles = np.linalg.norm(q) <= agent.alpha_1 and np.linalg.norm(vectors[:, ~known].T @ x) <= agent.alpha_2
        action = agent.predict(observation)[0]
        assert action == (not settles)
        heard = heard if settles else np.vstack([heard, x])
        observation = env.step(action)[0]
    assert 10 < len(heard) < 290


def test_kwik_s_thresholds_have_the_reference_sizes():
    paper = make_agent("kwik", gym.make("CommonLawKwik-v0"), thresholds="paper")
    assert 3 / paper.alpha_1**2 == pytest.approx(1.7e6, rel=0.03)
    score = evaluate("kwik", "CommonLawCompel-v0", 64, noise_std=0.25)
    assert score.court_visits == pytest.approx(450, rel=0.1)
    with pytest.raises(ValueError, match="thresholds='paper'"):
        make_agent("kwik", gym.make("CommonLawKwik-v0", max_award=3))


def test_the_thresholds_are_those_that_the_docs_derive():
    options = {"epsilon": 0.2, "delta": 0.1}
    constrained = make_agent("kwik", gym.make("CommonLawKwik-v0"), **options)
    chi = stats.chi.isf(0.1 / 2000, 3)
    assert (constrained.alpha_1, constrained.alpha_2) == pytest.approx((0.95 * 0.2 / (0.25 * chi), 0.2 / 40))
    plain = make_agent("kwik", gym.make("CommonLaw-v0", noise_std=2), **options)
    assert (plain.alpha_1, plain.alpha_2) == pytest.approx((0.2 / (2 * stats.norm.isf(0.1 / 4000)), 1e-6))
    paper = make_agent("kwik", gym.make("CommonLaw-v0"), thresholds="paper", **options)
    assert (paper.alpha_1, paper.alpha_2) == pytest.approx((0.04 / (3 * np.log(3) * np.log(50) ** 0.5), 0.05))


def test_evaluate_and_bench_both_make_epsilon_the_target(cli):
    env = gym.make("CommonLawKwik-v0", horizon=400)
    wanted = evaluate(make_agent("kwik", env, epsilon=0.4), "CommonLawKwik-v0", 8, horizon=400).court_visits
    assert evaluate("kwik", "CommonLawKwik-v0", 8, epsilon=0.4, horizon=400).court_visits == wanted < 100
    command = "bench --env CommonLawKwik-v0 --agents kwik --epsilon 0.4 --horizons 400 --episodes 8 --json --workers 1"
    assert json.loads(cli(command).out)[0]["court_visits"] == wanted

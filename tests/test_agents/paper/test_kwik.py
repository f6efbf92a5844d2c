import gymnasium as gym
import numpy as np
import pytest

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

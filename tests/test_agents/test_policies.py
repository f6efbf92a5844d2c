import math

import gymnasium as gym
import numpy as np
import pytest

from commonlaw_agents import AGENT_NAMES, make_agent
from commonlaw_bench import evaluate
from commonlaw_gym import decode_observation
from support import IDS

CANNOT = {
    "explore-then-commit": {"Subsidy"},
    "dynamic-compel": {"Subsidy"},
    "kwik": {"Subsidy"},
    "subsidy-sampling": {"Compel", "Kwik"},
    "ppo": {"Compel", "Kwik", "Subsidy"},
    "optimal": {"", "Compel", "Subsidy", "Kwik", "Shift"},
}


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("name", AGENT_NAMES)
def test_every_agent_acts_or_says_why_not(name, env_id):
    single, vector = gym.make(env_id, horizon=12), gym.make_vec(env_id, 3, horizon=12)
    if env_id[9:-3] in CANNOT.get(name, ()):
        with pytest.raises(ValueError, match=f"{name} cannot"):
            make_agent(name, single)
        return
    for env in (single, vector):
        agent, twin = (make_agent(name, env, seed=1) for _ in range(2))
        observation, _ = env.reset(seed=0)
        for _ in range(12 if env is single else 30):
            action, _ = agent.predict(observation)
            assert action in env.action_space
            assert np.array_equal(action, twin.predict(observation)[0])
            observation = env.step(action)[0]


@pytest.mark.parametrize("name", ["kwik", "planner"])
def test_a_remembering_agent_treats_slots_and_episodes_apart(name):
    """One agent serves a vector through its own memory, and single envs through ``state``."""
    vector = gym.make_vec("CommonLaw-v0", 3, horizon=150, noise_std=0.7)
    options = {"epsilon": 1.0} if name == "kwik" else {}
    batched, shared = (make_agent(name, vector, **options) for _ in range(2))
    observations, _ = vector.reset(seed=0)
    states = [make_agent(name, vector, **options).predict(row)[1] for row in observations]
    compelled = 0
    for t in range(330):
        actions = batched.predict(observations)[0]
        for i in range(3):
            action, states[i] = shared.predict(observations[i], states[i])
            assert action.tolist() == actions[i].tolist()
        observations, compelled = vector.step(actions)[0], compelled + actions[:, 0].sum()
        if t == 40:
            observations, _ = vector.reset(options={"reset_mask": np.array([True, False, False])})
    assert 10 < compelled < 900


def test_bad_names_and_options_are_named():
    env = gym.make("CommonLaw-v0")
    for arguments, options, message in [
        (("planer", env), {}, "Did you mean 'planner'"),
        (("kwik", env), {"epsilom": 1}, "Did you mean 'epsilon'"),
        (("kwik", env), {"delta": 2}, "delta"),
        (("planner", gym.make("CartPole-v1")), {}, "CommonLaw env"),
    ]:
        with pytest.raises(ValueError, match=message):
            make_agent(*arguments, **options)


@pytest.mark.parametrize(
    ("name", "regret", "error", "visits"),
    [
        ("status-quo", 0.3730, 0.0011, 6.6),
        ("explore-then-commit", 0.1569, 0.0002, 60.0),
        ("dynamic-compel", 0.2574, 0.0001, 118.6),
        ("subsidy-sampling", 0.2850, 0.0001, 142.4),
    ],
)
def test_the_reference_values_with_features(name, regret, error, visits):
    """They come from a separate NumPy model, over 65,536 episodes. Visits are given to one decimal."""
    score = evaluate(name, episodes=8192)
    assert abs(score.regret - regret) < 4 * math.hypot(score.stderr, error)
    assert abs(score.court_visits - visits) < 0.05 + 4 * score.sums.court_visits.std() / math.sqrt(8192)


@pytest.mark.parametrize(("t", "k"), [(1, 1), (9, 1), (10, 3), (400, 3)])
def test_subsidies_have_the_paper_s_distribution(t, k):
    env = gym.make("CommonLawSubsidy-v0", costs={"kind": "uniform", "low": 8, "high": 30})
    observation, _ = env.reset(seed=0)
    for _ in range(t - 1):
        observation = env.step([1])[0]
    offers = (
        30 * make_agent("subsidy-sampling", env, 0).predict(np.tile(observation, (100_000, 1)), deterministic=True)[0]
    )
    reach = 2 * decode_observation(observation, env).error_bound
    for cost in (8, 12, 30):
        chance = min(1, k / math.sqrt(t * cost))
        assert abs((offers >= cost - reach - 1e-5).mean() - chance) < 4 * math.sqrt(chance * (1 - chance) / 100_000)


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

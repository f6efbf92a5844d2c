import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from scipy import stats
from stable_baselines3.common.vec_env import VecNormalize

from commonlaw_agents import AGENT_NAMES, make_agent
from commonlaw_agents.sb3 import make_vec_env
from commonlaw_bench.chosen_agents import can_act
from commonlaw_gym import ShapedReward
from support import IDS

# Where these agents refuse. Another need not be listed: it must act, or say why not.
CANNOT = {
    "status-quo": set(),
    "planner": set(),
    "random": set(),
    "explore-then-commit": {"Subsidy", "Anytime", "Budget"},
    "dynamic-compel": {"Subsidy", "Budget"},
    "kwik": {"Subsidy", "Anytime", "Changing", "Budget", "Areas"},
    "subsidy-sampling": {"Compel", "Kwik"},
    "ppo": {"Kwik", "Changing", "Budget", "Areas"},
    "optimal": {"", "Compel", "Subsidy", "Kwik", "Shift", "Selection", "Anytime", "Changing", "Budget"},
}


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("name", AGENT_NAMES)
def test_every_agent_acts_or_says_why_not(name, env_id):
    single, vector = gym.make(env_id, horizon=12), gym.make_vec(env_id, 3, horizon=12)
    if env_id[9:-3] in CANNOT[name] if name in CANNOT else not can_act(name, single.unwrapped.settings):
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
        observations, compelled = vector.step(actions)[0], compelled + (actions[:, 0] > 0).sum()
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


def test_the_random_agent_is_uniform_on_the_action_space():
    observations = np.zeros((4000, 8), np.float32)
    actions = make_agent("random", gym.make("CommonLaw-v0"), 0).predict(observations)[0]
    assert (stats.kstest(actions, stats.uniform(-1, 2).cdf).pvalue > 1e-4).all()
    orders = make_agent("random", gym.make("CommonLaw-v0", mechanism="compel"), 0).predict(observations)[0]
    assert stats.binomtest(orders.sum(), 4000).pvalue > 1e-4


@pytest.mark.parametrize(
    ("env", "wrapper"),
    [
        (lambda: wrappers.NormalizeObservation(gym.make("CommonLaw-v0")), "NormalizeObservation"),
        (lambda: wrappers.TimeLimit(wrappers.DelayObservation(gym.make("CommonLaw-v0"), 1), 9), "DelayObservation"),
        (lambda: wrappers.FrameStackObservation(gym.make("CommonLaw-v0"), 2), "FrameStackObservation"),
        (lambda: wrappers.RescaleAction(gym.make("CommonLaw-v0"), np.float32(0), np.float32(1)), "RescaleAction"),
        (lambda: wrappers.vector.NormalizeObservation(gym.make_vec("CommonLaw-v0", 2)), "NormalizeObservation"),
        (lambda: gym.make_vec("CommonLaw-v0", 2, "sync", wrappers=[wrappers.NormalizeObservation]), "NormalizeObs"),
        (lambda: VecNormalize(make_vec_env(n_envs=2)), "VecNormalize"),
    ],
)
def test_an_agent_refuses_wrappers_that_change_what_it_reads_or_does(env, wrapper):
    with pytest.raises(ValueError, match=f"{wrapper}.* changes. Make it for the env without"):
        make_agent("planner", env())


def test_harmless_wrappers_are_allowed():
    plain = gym.make("CommonLaw-v0")
    wrapped = wrappers.NormalizeReward(wrappers.ClipAction(wrappers.FlattenObservation(ShapedReward(plain))))
    with np.errstate(over="ignore"):  # Gymnasium casts the ends of float64 to float32.
        wrapped = wrappers.DtypeObservation(wrapped, np.float64)
    for env in (wrapped, VecNormalize(make_vec_env(n_envs=2), norm_obs=False)):
        assert make_agent("explore-then-commit", env).rulings == 60


def test_an_agent_refuses_observations_of_another_env():
    agent = make_agent("explore-then-commit", gym.make("CommonLaw-v0"))
    with pytest.raises(ValueError, match="horizon=1999, but is read with horizon=2000"):
        agent.predict(gym.make("CommonLaw-v0", horizon=1999).reset()[0])
    normalised = wrappers.NormalizeObservation(gym.make("CommonLaw-v0"))
    normalised.reset(seed=0)
    with pytest.raises(ValueError, match="without a wrapper that normalises"):
        for _ in range(50):  # Its first observations are still near 0.
            agent.predict(normalised.step([1, 0])[0])

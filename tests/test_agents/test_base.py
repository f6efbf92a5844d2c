import gymnasium as gym
import numpy as np
import pytest

from commonlaw_agents import AGENT_NAMES, make_agent
from commonlaw_agents.registry import POLICIES
from commonlaw_gym import decode_observation


@pytest.mark.parametrize(
    ("settings", "price", "action"),
    [
        ({}, 10, [1, 0]),
        ({"compulsion_penalty": 1, "subsidy_weight": 0.5}, 11, [1, 0]),
        ({"compulsion_penalty": 3, "subsidy_weight": 0.5}, 12, [-1, 0.4]),
        ({"mechanism": "subsidy", "subsidy_weight": 0.25}, 11, [0.4]),
        ({"mechanism": "compel", "compulsion_penalty": 3}, 13, 1),
        ({"mechanism": "compel", "compulsion_penalty": 3, "observe_cost": False}, 13, 1),
    ],
)
def test_a_ruling_is_bought_by_the_cheaper_means_once_it_is_worth_its_price(settings, price, action):
    """The first case costs 10 and would come to court for 6, so it needs a subsidy of 4."""
    env = gym.make("CommonLaw-v0", costs={"kind": "fixed", "value": 10}, **settings)
    seen = decode_observation(np.tile(env.reset(seed=0)[0], (2, 1)), env)
    too_dear, bought = make_agent("planner", env).buy(seen, price + np.array([-0.01, 0.01]))
    assert too_dear.tolist() in ([-1, 0], [0], 0)
    assert bought.tolist() == pytest.approx(action)


def test_with_the_cost_hidden_the_offer_is_the_dearest_one_worth_making():
    env = gym.make("CommonLawSubsidy-v0", costs={"kind": "uniform", "low": 8, "high": 20}, subsidy_weight=0.5)
    seen = decode_observation(env.reset(seed=0)[0][None], env)
    offer = 20 * make_agent("planner", env).buy(seen, np.array([15.0])).item()
    assert (6 + offer) + 0.5 * offer == pytest.approx(15)


@pytest.mark.parametrize(
    "name", [name for name in AGENT_NAMES if POLICIES[name].is_contender and not POLICIES[name].trained_on]
)
def test_an_imitation_that_is_off_by_a_little_compels_the_same_cases(name):
    env = gym.make_vec("CommonLawConstant-v0", 64, horizon=100)
    agent, observations = make_agent(name, env, seed=0), env.reset(seed=0)[0]
    for _ in range(100):
        actions = agent.predict(observations)[0]
        observations, *_, info = env.step(actions + np.float32([1e-6, 0]))
        assert actions[:, 0].tolist() == np.where(info["compelled"], 1, -1).tolist()

"""The targets of the shipped ``ppo``, on episodes that chose nothing. The docs have sharper figures."""

import gymnasium as gym
import numpy as np
import pytest

from commonlaw_agents import make_agent
from commonlaw_agents.learned import FOLDER
from commonlaw_bench import evaluate
from commonlaw_bench.suite.tasks import TASK_SETS, TASKS


def scores(episodes, **settings):
    names = ("ppo", "planner", "explore-then-commit")
    return [evaluate(name, episodes=episodes, control_variate=True, **settings) for name in names]


@pytest.mark.slow
def test_it_follows_the_planner_and_the_theory_across_horizons():
    regrets = {}
    for horizon, episodes in ((200, 4096), (2000, 1024), (20_000, 128)):
        ours, planner, paper = scores(episodes, horizon=horizon)
        assert ours.minus(planner).low < 0.03 * planner.regret
        assert ours.minus(paper).high < 0
        regrets[horizon] = ours.regret
    assert np.polyfit(np.log(list(regrets)), np.log(list(regrets.values())), 1)[0] == pytest.approx(-0.5, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {"n_features": 10},
        {"noise_std": 2, "max_award": 8, "costs": {"kind": "uniform", "low": 1, "high": 20}},
        {"costs": {"kind": "discrete", "values": [1, 100], "probs": [0.99, 0.01]}, "horizon": 700},
        {"error_bound": "uniform"},
        {"cases": "shift"},
        {"cost_correlation": -0.4},
    ],
)
def test_it_stays_within_a_tenth_of_the_planner_elsewhere(settings):
    ours, planner, paper = scores(512, **settings)
    assert ours.minus(planner).low < 0.1 * planner.regret
    assert ours.minus(paper).high < 0


def test_every_task_has_weights_and_all_weights_have_a_task():
    used = {make_agent("ppo", TASKS[name].settings(2000)).command for name in TASK_SETS["core"]}
    assert used == {str(np.load(path)["command"]) for path in FOLDER.glob("*.npz")}
    assert sum(path.stat().st_size for path in FOLDER.glob("*.npz")) < 200_000


def test_it_reads_no_settlement():
    """That keeps it in the class of policies that the lower bound covers."""
    env = gym.make_vec("CommonLaw-v0", 64)
    env.reset(seed=0)
    observations, agent = env.step(np.ones((64, 2)))[0], make_agent("ppo", env)
    actions = agent.predict(observations, deterministic=True)[0]
    observations[:, env.observation_names.index("settlement")] = 0.123
    assert agent.predict(observations, deterministic=True)[0].tolist() == actions.tolist()

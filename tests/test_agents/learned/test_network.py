import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from commonlaw_agents import make_agent
from commonlaw_agents.sb3 import load_model
from commonlaw_bench import evaluate
from support import STORED


@pytest.mark.slow
def test_a_version_1_export_equals_its_sb3_model():
    env = gym.make_vec("CommonLaw-v0", 64, horizon=2000)
    ours, theirs = (
        make_agent("ppo", env, seed=0, weights=STORED / "v1/policy.npz"),
        load_model(STORED / "shipped", env, seed=1),
    )
    observations, inside = env.reset(seed=0)[0], []
    for _ in range(300):
        actions = ours.predict(observations, deterministic=True)[0]
        assert actions == pytest.approx(theirs.predict(observations, deterministic=True)[0], abs=1e-5)
        inside.extend(observations[np.abs(actions).max(1) < 0.7])
        observations = env.step(actions)[0]
    draws = [agent.predict(np.tile(inside[0], (20_000, 1)))[0] for agent in (ours, theirs)]
    assert (stats.ks_2samp(*draws).pvalue > 1e-4).all()
    assert ours.command.startswith("commonlaw train --algo ppo --env CommonLaw-v0")


@pytest.mark.slow
@pytest.mark.parametrize("deterministic", [False, True])
def test_the_shipped_policy_reaches_its_target(deterministic):
    assert evaluate("ppo", deterministic=deterministic).interval[1] <= 0.130

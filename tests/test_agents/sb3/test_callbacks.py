import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from commonlaw_agents.sb3 import LogRegret, make_vec_env


@pytest.mark.parametrize("native", [False, True])
def test_tensorboard_gets_the_true_regret(native, tmp_path):
    env = make_vec_env(n_envs=1, shaping="frozen", horizon=8) if native else gym.make("CommonLaw-v0", horizon=8)
    model = PPO("MlpPolicy", env, n_steps=32, batch_size=32, seed=0, tensorboard_log=str(tmp_path))
    model.learn(64, LogRegret())
    logged = EventAccumulator(str(tmp_path / "PPO_1")).Reload().Scalars("rollout/regret")
    offline_loss = gym.make("CommonLaw-v0", horizon=8).unwrapped.settings.offline_loss
    regrets = [(-episode["r"] - offline_loss) / 8 for episode in model.ep_info_buffer]
    assert [event.value for event in logged] == pytest.approx(np.reshape(regrets, (2, 4)).mean(1), rel=1e-4)

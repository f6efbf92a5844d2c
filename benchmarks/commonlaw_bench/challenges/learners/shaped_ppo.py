"""Stable-Baselines3's PPO with our shaping and our view, on all of a task's horizons. It needs the open track.

commonlaw challenge --tasks rate --track open --algo shaped-ppo
"""

from typing import Any

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from commonlaw_agents.sb3 import Checkpoints, mix_envs

ENVS = 256
ROLLOUT = 32
STEPS = 2**21  # More would gain little.


def train(task: Any, seed: int) -> PPO:
    vectors = [task.make_vec(ENVS // len(task.horizons), horizon=horizon) for horizon in task.horizons]
    envs = mix_envs(vectors, "real-error", scale_free=True, truncate=2000)
    model = PPO(
        "MlpPolicy",
        VecNormalize(envs, norm_obs=False, gamma=0.997),
        learning_rate=lambda share_left: 3e-3 * share_left,
        n_steps=ROLLOUT,
        batch_size=2048,
        n_epochs=4,
        gamma=0.997,
        gae_lambda=0.9,
        policy_kwargs={"net_arch": [32, 32], "log_std_init": -0.5},
        seed=seed,
        device="cpu",
    )
    with torch.no_grad():
        model.policy.value_net.weight *= 0.01  # A random critic's errors would drown a ruling's small advantage.
    steps = min(task.budget, STEPS)
    return model.learn(steps - steps % (envs.num_envs * ROLLOUT), Checkpoints(task))

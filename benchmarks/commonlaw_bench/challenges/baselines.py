"""Stable-Baselines3's algorithms as entries to the challenge, to run by name and to copy.

They are untuned. Each has SB3's defaults, on 64 envs under ``VecNormalize``, except that a rollout's size is a power of
two, so that it fits the budget. PPO's minibatches grow with its rollouts.
"""

from typing import Any

from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.vec_env import VecNormalize

from commonlaw_agents.sb3 import Checkpoints, CommonLawVecEnv

OPTIONS = ("learning_rate", "gamma", "max_grad_norm", "policy_kwargs")


def ppo(task: Any, seed: int, **options: Any) -> PPO:
    envs = VecNormalize(CommonLawVecEnv(task.make_vec(64)))
    model = PPO("MlpPolicy", envs, n_steps=128, batch_size=1024, seed=seed, device="cpu", **options)
    return model.learn(task.budget - task.budget % (64 * 128), Checkpoints(task))


def a2c(task: Any, seed: int, **options: Any) -> A2C:
    return a2c_on(task.make_vec(64), task, seed, **options)


def a2c_on(vector: Any, task: Any, seed: int, **options: Any) -> A2C:
    """A control trains it on another reward."""
    envs = VecNormalize(CommonLawVecEnv(vector))
    model = A2C("MlpPolicy", envs, n_steps=8, seed=seed, device="cpu", **options)
    return model.learn(task.budget - task.budget % (64 * 8), Checkpoints(task))


def dqn(task: Any, seed: int, **options: Any) -> DQN:
    envs = VecNormalize(CommonLawVecEnv(task.make_vec(64)))
    model = DQN("MlpPolicy", envs, seed=seed, device="cpu", **options)
    return model.learn(task.budget - task.budget % (64 * 4), Checkpoints(task))

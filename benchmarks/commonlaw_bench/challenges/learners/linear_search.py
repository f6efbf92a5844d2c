"""The cross-entropy method over a linear policy. It reads only episodes' totals, so it gives no credit to single steps.

    commonlaw challenge --tasks credit-v2 --algo linear-search

Each generation plays one episode with each of some policies, all on the same docket, and moves towards the best.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

POPULATION = 16
ELITE = 4
SMOOTHING = 0.5
CHECKPOINTS = 8


def actions_of(weights: np.ndarray, observations: np.ndarray, action_shape: tuple[int, ...]) -> np.ndarray:
    """``weights`` has the axes (policy, output, input and then a bias). One policy may act for every row."""
    outputs = (weights[..., :-1] * observations[:, None]).sum(-1) + weights[..., -1]
    return outputs if action_shape else outputs[:, 0] > 0


def train(task: Any, seed: int) -> Callable[[np.ndarray], np.ndarray]:
    generations = task.budget // (POPULATION * task.horizon)
    if not generations:
        raise ValueError(f"one generation takes {POPULATION * task.horizon:,} steps, and the budget is {task.budget:,}")
    rng = np.random.default_rng(seed)
    envs = task.make_vec(POPULATION, "Disabled")
    action_shape = envs.single_action_space.shape
    mean = np.zeros((*(action_shape or (1,)), len(envs.observation_names) + 1))
    variance = np.ones_like(mean)
    for generation in range(generations):
        weights = rng.normal(mean, np.sqrt(variance), (POPULATION, *mean.shape))
        totals = np.zeros(POPULATION)
        observations, _ = envs.reset(seed=[generation] * POPULATION)
        for _ in range(task.horizon):
            observations, rewards, *_ = envs.step(actions_of(weights, observations, action_shape))
            totals += rewards
        best = weights[np.argsort(-totals, kind="stable")[:ELITE]]
        # The spread is taken around the old mean, so that the search does not close in before it has arrived.
        variance += SMOOTHING * (np.square(best - mean).mean(0) - variance)
        mean += SMOOTHING * (best.mean(0) - mean)
        policy = partial(actions_of, mean[None].copy(), action_shape=action_shape)
        if (generations - 1 - generation) % -(-generations // CHECKPOINTS) == 0:
            task.checkpoint(policy)
    return policy

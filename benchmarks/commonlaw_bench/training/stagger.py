"""Spreads the slots over the episode before a stage learns.

In step with each other they would fill each rollout with a single moment of the episode.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from commonlaw_agents.sb3 import CommonLawVecEnv
from commonlaw_bench.training.envs import TruncatedVecEnv


def stagger(env: CommonLawVecEnv, act: Callable[[Any], Any], span: int, watch: Callable[[Any], None] | None) -> Any:
    """Play ``span`` steps without learning, restart the slots in turn, and return the last observations."""
    restarts = np.arange(env.num_envs) * span // env.num_envs
    due, observations = set(restarts.tolist()), env.reset()
    for t in range(span):
        observations = env.env.step(act(observations))[0]
        if t in due:
            observations = env.env.reset(options={"reset_mask": restarts == t})[0]
        if watch:
            watch(observations)
    if isinstance(env, TruncatedVecEnv):
        env.ages = span - 1 - restarts
    return observations

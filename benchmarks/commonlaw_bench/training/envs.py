"""The envs that one stage of training plays."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecNormalize

from commonlaw_agents.sb3 import CommonLawVecEnv
from commonlaw_agents.sb3.mixture import MixedVecEnv, TruncatedVecEnv, adapt, reward_weight
from commonlaw_bench.training.plan import TrainingPlan
from commonlaw_gym import CommonLawVectorEnv, Settings


def make_env(plan: TrainingPlan, members: Sequence[Settings], running_stats: dict[str, Any]) -> VecNormalize:
    """The members share the slots equally. The scale-free view is not normalised, which would tie it to them."""
    params = plan.hyperparams
    sizes = map(len, np.array_split(range(params["n_envs"]), len(members)))
    vectors = [_make_vector(plan, settings, size) for settings, size in zip(members, sizes, strict=True)]
    weights = [reward_weight(settings) if plan.mixture else 1.0 for settings in members]
    env = VecNormalize(MixedVecEnv(vectors, weights), norm_obs=not plan.is_scale_free, gamma=params.get("gamma", 0.99))
    for name, stats in running_stats.items():
        vars(getattr(env, name)).update({key: np.array(value) for key, value in stats.items()})
    return env


def _make_vector(plan: TrainingPlan, settings: Settings, slots: int) -> CommonLawVecEnv:
    vector = CommonLawVectorEnv(slots, "SameStep", **settings.keywords())
    shaping = None if plan.get("shaping") == "none" else plan.get("shaping")
    limit = plan.get("truncate") if plan.get("truncate") < settings.horizon else None
    return adapt(vector, shaping, plan.is_scale_free, limit, step_info=False)


def stagger(env: CommonLawVecEnv, act: Callable[[Any], Any], span: int, watch: Callable[[Any], None] | None) -> Any:
    """Play ``span`` steps without learning, restart the slots in turn, and return the last observations."""
    restarts = np.arange(env.num_envs) * span // env.num_envs
    due = set(restarts.tolist())
    observations = env.reset()
    for t in range(span):
        observations = env.env.step(act(observations))[0]
        if t in due:
            observations = env.env.reset(options={"reset_mask": restarts == t})[0]
        if watch:
            watch(observations)
    if isinstance(env, TruncatedVecEnv):
        env.ages = span - 1 - restarts
    return observations

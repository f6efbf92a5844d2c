"""The envs that one stage of training plays."""

import math
from collections.abc import Callable, Sequence
from typing import Any, cast

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecNormalize
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from commonlaw_agents.sb3 import CommonLawVecEnv
from commonlaw_bench.training.plan import TrainingPlan
from commonlaw_gym import CommonLawVectorEnv, Settings, VectorScaleFreeObservation, VectorShapedReward


class TruncatedVecEnv(CommonLawVecEnv):
    """Starts a new episode after ``limit`` cases. SB3 then bootstraps from the critic, as under a time limit.

    A stage is shorter than a long episode. Without this it would hardly see one begin, which is when most is decided.
    """

    def __init__(self, env: Any, limit: int) -> None:
        super().__init__(env, step_info=False)
        self.limit = limit
        self.ages = np.zeros(env.num_envs, np.int64)

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, infos = super().step_wait()
        self.ages = np.where(ended, 0, self.ages + 1)
        if (cut := self.ages >= self.limit).any():
            for i in np.flatnonzero(cut):
                infos[i] = {"TimeLimit.truncated": True, "terminal_observation": cast(np.ndarray, observations)[i]}
            observations = self.env.reset(options={"reset_mask": cut})[0]
            self.ages[cut] = 0
        return observations, rewards, ended | cut, infos


class MixedVecEnv(VecEnv):
    """Several vectors side by side, each with its own settings and a weight on its rewards."""

    def __init__(self, members: Sequence[CommonLawVecEnv], weights: Sequence[float]) -> None:
        self.members = members
        sizes = [member.num_envs for member in members]
        self._owners = [member for member in members for _ in range(member.num_envs)]
        self._slots = [slice(end - size, end) for size, end in zip(sizes, np.cumsum(sizes).tolist(), strict=True)]
        self._weights = np.repeat(weights, sizes).astype(np.float32)
        super().__init__(sum(sizes), members[0].observation_space, members[0].action_space)

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        pairs = zip(self.members, self._slots, strict=True)
        return [each for member, slots in pairs for each in member.seed(None if seed is None else seed + slots.start)]

    def reset(self) -> np.ndarray:
        return np.concatenate([member.reset() for member in self.members])

    def step_async(self, actions: np.ndarray) -> None:
        for member, slots in zip(self.members, self._slots, strict=True):
            member.step_async(actions[slots])

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, infos = zip(*(member.step_wait() for member in self.members), strict=True)
        weighted = np.concatenate(rewards) * self._weights
        return np.concatenate(observations), weighted, np.concatenate(ended), [each for own in infos for each in own]

    def close(self) -> None:
        for member in self.members:
            member.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [self._owners[i].get_attr(attr_name, 0)[0] for i in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        self.members[0].set_attr(attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        raise AttributeError(f"cannot call {method_name!r} on the slots of a mixture")

    def env_is_wrapped(self, wrapper_class: Any, indices: VecEnvIndices = None) -> list[bool]:
        return [self._owners[i].env_is_wrapped(wrapper_class, 0)[0] for i in self._get_indices(indices)]


def make_env(plan: TrainingPlan, members: Sequence[Settings], running_stats: dict[str, Any]) -> VecNormalize:
    """The members share the slots equally. The scale-free view is not normalised, which would tie it to them."""
    params = plan.hyperparams
    sizes = map(len, np.array_split(range(params["n_envs"]), len(members)))
    vectors = [_make_vector(plan, settings, size) for settings, size in zip(members, sizes, strict=True)]
    weights = [_reward_weight(settings) if plan.mixture else 1.0 for settings in members]
    env = VecNormalize(MixedVecEnv(vectors, weights), norm_obs=not plan.is_scale_free, gamma=params.get("gamma", 0.99))
    for name, stats in running_stats.items():
        vars(getattr(env, name)).update({key: np.array(value) for key, value in stats.items()})
    return env


def _make_vector(plan: TrainingPlan, settings: Settings, slots: int) -> CommonLawVecEnv:
    env: Any = CommonLawVectorEnv(slots, "SameStep", **settings.keywords())
    if (shaping := plan.hyperparams["shaping"]) != "none":
        env = VectorShapedReward(env, shaping)
    env = VectorScaleFreeObservation(env) if plan.is_scale_free else env
    limit = plan.get("truncate")
    return TruncatedVecEnv(env, limit) if limit < settings.horizon else CommonLawVecEnv(env, step_info=False)


def _reward_weight(settings: Settings) -> float:
    """Count rewards in mean costs, and weigh them up where rulings are rare, so that no member drowns the others."""
    mean_cost = settings.costs.positive_mean
    target = settings.noise_std * math.sqrt(settings.horizon * (settings.n_features + 1) / mean_cost)
    cases_per_ruling = min(max(settings.horizon / max(target, 1), 1), 300)
    return math.sqrt(cases_per_ruling) / mean_cost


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

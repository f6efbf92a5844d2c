"""Training on several vectors at once, such as one for each horizon."""

import copy
import math
from collections.abc import Sequence
from typing import Any, cast

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from commonlaw_agents.sb3.vec_env import CommonLawVecEnv, NativeVecEnv
from commonlaw_gym import Settings, VectorScaleFreeObservation, VectorShapedReward
from commonlaw_gym.common import checks as check
from commonlaw_gym.spaces import loss_of


class TruncatedVecEnv(CommonLawVecEnv):
    """Starts a new episode after ``limit`` cases. SB3 then bootstraps from the critic, as under a time limit.

    Training is short beside a long episode. Without this it would hardly see one begin, which is when most is decided.
    An episode that is cut reports the true return of its ``limit`` cases. A slot's shorter first one reports none.
    """

    def __init__(self, env: Any, limit: int, step_info: bool = True) -> None:
        super().__init__(env, step_info)
        self.limit = min(limit, self.settings.horizon)
        self.ages = np.zeros(env.num_envs, np.int64)

    def reset(self) -> np.ndarray:
        """The slots count as of different ages, so that they do not all restart at once."""
        self.ages = np.arange(self.num_envs) * self.limit // self.num_envs
        return super().reset()

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, infos = super().step_wait()
        self.ages = np.where(ended, 0, self.ages + 1)
        if (cut := self.ages >= self.limit).any():
            for i in np.flatnonzero(cut).tolist():
                infos[i] = {"TimeLimit.truncated": True, "terminal_observation": cast(np.ndarray, observations)[i]}
                if (episode := self._end_episode(i, None))["l"] == self.limit:
                    infos[i]["episode"] = episode
            observations = copy.copy(self.env.reset(options={"reset_mask": cut})[0])
            self.ages[cut] = 0
        return observations, rewards, ended | cut, infos

    def _true_rewards(self, rewards: Any, info: dict[str, Any]) -> Any:
        return -loss_of(info, self.settings) if self._step_info and "award" in info else rewards


class MixedVecEnv(NativeVecEnv):
    """Several vectors side by side, each with its own settings and a weight on its rewards."""

    def __init__(self, members: Sequence[CommonLawVecEnv], weights: Sequence[float]) -> None:
        self.members = members
        sizes = [member.num_envs for member in members]
        self._places = [(member, i) for member in members for i in range(member.num_envs)]
        self._slots = [slice(end - size, end) for size, end in zip(sizes, np.cumsum(sizes).tolist(), strict=True)]
        self._weights = np.repeat(weights, sizes).astype(np.float32)
        super().__init__(sum(sizes), members[0].observation_space, members[0].action_space)

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        pairs = zip(self.members, self._slots, strict=True)
        return [each for member, slots in pairs for each in member.seed(None if seed is None else seed + slots.start)]

    def set_options(self, options: list[dict[str, Any]] | dict[str, Any] | None = None) -> None:
        for member, slots in zip(self.members, self._slots, strict=True):
            member.set_options(options[slots] if isinstance(options, list) else options)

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

    def get_images(self) -> list[Any]:
        return [frame for member in self.members for frame in member.get_images()]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        places = (self._places[i] for i in self._get_indices(indices))
        return [member.get_attr(attr_name, i)[0] for member, i in places]


def reward_weight(settings: Settings) -> float:
    """Count rewards in mean costs, and weigh them up where rulings are rare, so that no member drowns the others."""
    mean_cost = settings.costs.positive_mean
    target = settings.noise_std * math.sqrt(settings.horizon * (settings.n_features + 1) / mean_cost)
    cases_per_ruling = min(max(settings.horizon / max(target, 1), 1), 300)
    return math.sqrt(cases_per_ruling) / mean_cost


def mix_envs(
    vectors: Sequence[VectorEnv[Any, Any, Any]],
    shaping: str | None = None,
    *,
    scale_free: bool = False,
    truncate: int | None = None,
) -> VecEnv:
    """Join CommonLaw vector envs into one ``VecEnv``, to train on several horizons or other settings at once.

    Args:
        vectors: from ``gym.make_vec``, or from a challenge's ``task.make_vec``. They must have the same spaces.
        shaping: the ``forecast`` of ``VectorShapedReward``. Shaped rewards are also weighted, so that no vector's
            drown the others'.
        scale_free: whether to observe through ``VectorScaleFreeObservation``.
        truncate: cut episodes short after so many cases, so that training sees many long ones begin. The slots'
            first episodes are cut at different times, which spreads the slots over an episode.
    """
    if not isinstance(vectors, list | tuple) or not vectors or not all(isinstance(each, VectorEnv) for each in vectors):
        raise ValueError(f"vectors must be a list of Gymnasium vector envs, got {check.brief(vectors)}")
    courts = [id(court.unwrapped) for each in vectors for court in getattr(each.unwrapped, "envs", [each])]
    if len(set(courts)) < len(courts):
        raise ValueError(
            "the vectors share an env, which would be stepped twice. Make a vector for each place in the list"
        )
    members = [adapt(each, shaping, scale_free, truncate) for each in vectors]
    kinds = [(member.observation_space, member.action_space, member.render_mode) for member in members]
    if unlike := [k for k, kind in enumerate(kinds) if kind != kinds[0]]:
        raise ValueError(
            f"the vectors must have the same spaces and render_mode, but vector {unlike[0]} differs from the first"
        )
    return MixedVecEnv(members, [reward_weight(each.settings) if shaping else 1.0 for each in members])


def adapt(vector: Any, shaping: str | None, scale_free: bool, truncate: int | None, **options: Any) -> CommonLawVecEnv:
    shaped = vector if shaping is None else VectorShapedReward(vector, shaping)
    shown = VectorScaleFreeObservation(shaped) if check.flag("scale_free", scale_free) else shaped
    if truncate is None:
        return CommonLawVecEnv(shown, **options)
    return TruncatedVecEnv(shown, check.integer("truncate", truncate, 1), **options)


def make_vec_env(
    env_id: str = "CommonLaw-v0",
    n_envs: int = 64,
    seed: int | None = None,
    shaping: str | None = None,
    *,
    scale_free: bool = False,
    truncate: int | None = None,
    **settings: Any,
) -> Any:
    """A fast stand-in for SB3's ``make_vec_env``. It returns a ``CommonLawVecEnv``, or several horizons mixed.

    Args:
        env_id: any of the CommonLaw ids.
        n_envs: the number of slots.
        seed: slot ``i`` gets ``seed + i`` at the first reset.
        shaping: the ``forecast`` of ``VectorShapedReward``.
        scale_free: whether to observe through ``VectorScaleFreeObservation``.
        truncate: as for ``mix_envs``.
        settings: as for ``gym.make``. ``horizon`` may be a list, whose horizons then share the slots.
    """
    is_mixed = isinstance(horizons := settings.get("horizon"), list | tuple)
    members = [settings | {"horizon": each} for each in horizons or ()] if is_mixed else [settings]
    n_envs = check.integer("n_envs", n_envs, 1)
    check.integer("the number of horizons", len(members), 1, n_envs)
    sizes = [len(range(k, n_envs, len(members))) for k in range(len(members))]
    vectors = [
        gym.make_vec(env_id, size, autoreset_mode=AutoresetMode.SAME_STEP, **own)
        for size, own in zip(sizes, members, strict=True)
    ]
    if is_mixed:
        adapted = mix_envs(vectors, shaping, scale_free=scale_free, truncate=truncate)
    else:
        adapted = adapt(vectors[0], shaping, scale_free, truncate)
    if seed is not None:
        adapted.seed(seed)
    return adapted

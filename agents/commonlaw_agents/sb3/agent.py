"""An SB3 model as an agent whose episodes are seeded and independent of each other."""

import copy
import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Box
from stable_baselines3 import A2C, PPO
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import ActorCriticPolicy

from commonlaw_agents.base import takes_masks
from commonlaw_agents.sb3.normalisation import Normalisation
from commonlaw_agents.sb3.rollout_state import twin_for_playing, unchecked_distributions
from commonlaw_gym import Settings, decode_observation
from commonlaw_gym.spaces import observation_names
from commonlaw_gym.wrapper_parts.view_step import ScaleFreeView


class TrainedAgent:
    """Applies the model's view and normalisation, and samples from a seeded stream. The model stays as it is."""

    def __init__(
        self,
        model: BaseAlgorithm,
        settings: Settings,
        normalisation: Normalisation | None,
        seed: int | None = None,
        view: ScaleFreeView | None = None,
    ) -> None:
        self.model = model
        self.normalisation = normalisation
        self.view = view
        self.settings = settings
        self.takes_masks = takes_masks(model)
        self.is_seeded = seed is not None
        self._statistics = normalisation and [np.asarray(normalisation[key]) for key in ("mean", "scale", "clip")]
        self._rng = np.random.default_rng(seed)
        self._torch_state = torch.Generator().manual_seed(int(self._rng.integers(2**63))).get_state()
        self._player = twin_for_playing(model)
        vars(self._player.policy).update(_new_jax_keys(model.policy, self._rng))
        space = model.observation_space
        self._range = (space.low.min() - 0.5, space.high.max() + 0.5) if isinstance(space, Box) else None
        self._noise = _StateDependentNoise(self._player) if model.use_sde else None
        self._is_plain = _is_plain_gaussian(model)

    def with_view(self, view: ScaleFreeView | None) -> "TrainedAgent":
        """The same agent for another env. A view depends on the settings, so it cannot move with the agent."""
        twin = copy.copy(self)
        twin.view = view
        return twin

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False, **masks: Any
    ) -> tuple[Any, Any]:
        shown = self.view(observation) if self.view else observation
        self._require_in_space(shown)
        inputs = self._normalise(shown)
        if hasattr(self.model, "exploration_rate"):
            return self._epsilon_greedy(inputs, 0.0 if deterministic else self.model.exploration_rate), None
        with self._own_generator(), unchecked_distributions():
            if self._is_plain and np.ndim(inputs) == 2:
                return _gaussian_actions(self._player.policy, inputs, deterministic), state
            if self._noise and not deterministic:
                self._noise.prepare(self._starts(observation) if episode_start is None else episode_start)
            return self._player.predict(inputs, state, episode_start, deterministic, **masks)

    def _require_in_space(self, observation: Any) -> None:
        """Observations far outside the model's space have been normalised already. One of them is enough to tell."""
        if self._range and np.size(observation):
            first = np.ravel(observation)[: math.prod(self.model.observation_space.shape or ())].tolist()
            if min(first) < self._range[0] or max(first) > self._range[1]:
                raise ValueError(
                    f"the model takes observations in {self.model.observation_space}, got "
                    f"{np.round(first, 3).tolist()}. It applies its own statistics, so let it play the env without "
                    "VecNormalize"
                )

    def _normalise(self, observation: Any) -> Any:
        if not self._statistics:
            return observation if isinstance(observation, dict) else np.asarray(observation)
        mean, scale, clip = self._statistics
        if mean.shape in ((), self.model.observation_space.shape):
            return np.clip((observation - mean) / scale, -clip, clip).astype(np.float32)
        # Frames were normalised first, and stacked then. So those from before the episode began stay 0.
        frames = np.reshape(observation, (-1, mean.size))
        inputs = np.clip((frames - mean) / scale, -clip, clip) * frames.any(1, keepdims=True)
        return inputs.reshape(np.shape(observation)).astype(np.float32)

    def _epsilon_greedy(self, inputs: Any, rate: float) -> Any:
        """DQN's own ``predict`` tosses one coin for a whole batch, which would tie its episodes together."""
        actions = self._player.predict(inputs, deterministic=True)[0]
        choices = self.model.action_space.n  # type: ignore[attr-defined]
        explore = self._rng.random(actions.shape) < rate
        return np.where(explore, self._rng.integers(choices, size=actions.shape), actions)

    def _starts(self, observation: Any) -> Any:
        """For a caller who leaves out ``episode_start``."""
        size = len(observation_names(self.settings))
        if np.shape(observation)[-1:] != (size,):
            raise ValueError("under wrappers, a gSDE model needs episode_start to know when to draw new noise")
        return decode_observation(np.reshape(observation, (-1, size)), self.settings).elapsed == 0

    @contextmanager
    def _own_generator(self) -> Iterator[None]:
        """SB3 samples from PyTorch's global generator."""
        outside = torch.get_rng_state()
        torch.set_rng_state(self._torch_state)
        try:
            yield
        finally:
            self._torch_state = torch.get_rng_state()
            torch.set_rng_state(outside)


def _is_plain_gaussian(model: BaseAlgorithm) -> bool:
    is_sb3_s_own = type(model) in (A2C, PPO) and type(model.policy) is ActorCriticPolicy and not model.use_sde
    spaces = (model.observation_space, model.action_space)
    are_rows = all(isinstance(space, Box) and len(space.shape) == 1 for space in spaces)
    return is_sb3_s_own and are_rows and model.device.type == "cpu"


@torch.no_grad()
def _gaussian_actions(policy: Any, inputs: Any, deterministic: bool) -> Any:
    """What SB3's ``predict`` gives for a batch, in half its time."""
    features = policy.pi_features_extractor(torch.as_tensor(inputs).float())
    actions = policy.action_net(policy.mlp_extractor.forward_actor(features))
    if not deterministic:
        actions += torch.randn_like(actions) * policy.log_std.exp()
    return actions.numpy().clip(policy.action_space.low, policy.action_space.high)


def _new_jax_keys(policy: Any, rng: np.random.Generator) -> dict[str, Any]:
    """SBX samples from keys that its policy holds."""
    if (jax := sys.modules.get("jax")) is None:
        return {}
    return {name: jax.random.PRNGKey(rng.integers(2**31)) for name in ("key", "noise_key") if hasattr(policy, name)}


class _StateDependentNoise:
    """gSDE explores with a random matrix that ``predict`` never redraws. Here each episode has its own.

    It is also redrawn every ``sde_sample_freq`` steps, if the model was trained so.
    """

    def __init__(self, model: BaseAlgorithm) -> None:
        self._policy: Any = model.policy
        self._period = model.sde_sample_freq
        self._matrices = torch.zeros(0)
        self._ages = np.zeros(0, int)

    def prepare(self, episode_start: Any) -> None:
        """Give the policy a matrix for each slot of the next batch."""
        due = np.array(episode_start, bool, ndmin=1)
        distribution = getattr(self._policy, "actor", self._policy).action_dist
        if len(due) != len(self._ages):
            due[:] = True
            self._ages = np.zeros(len(due), int)
        if self._period > 0:
            due |= self._ages == self._period
        if due.any():
            self._policy.reset_noise(len(due))
            fresh = distribution.exploration_matrices.detach()
            if not due.all():
                fresh = torch.where(torch.tensor(due).to(fresh.device)[:, None, None], fresh, self._matrices)
            self._matrices = fresh
        self._ages = np.where(due, 1, self._ages + 1)
        distribution.exploration_matrices = self._matrices
        distribution.exploration_mat = self._matrices[0]

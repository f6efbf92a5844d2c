"""An SB3 model as an agent whose episodes are seeded and independent of each other."""

import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Box

from commonlaw_agents.base import is_memoryless, takes_masks
from commonlaw_agents.sb3.normalisation import Normalisation
from commonlaw_gym import Settings, decode_observation
from commonlaw_gym.scale_free.view import ScaleFreeView
from commonlaw_gym.spaces import observation_names

# Attributes and their values, by the object that has them.
_Attributes = dict[tuple[Any, str], Any]


class TrainedAgent:
    """Applies the view and the normalisation of a model, or of a bare policy, and then calls its own ``predict``.

    Actions are sampled from a seeded stream. After each call the model is as it was found, so that a score in the
    middle of a training changes nothing.

    Attributes:
        doubts: what the model may lack of its training. It is not scored while there are any.
        lasting_doubts: those that arose when it was saved, and go with it to any env.
        nothing_missing: whether its owner has answered all such doubts.
    """

    def __init__(
        self,
        model: Any,
        settings: Settings,
        normalisation: Normalisation | None,
        seed: int | None = None,
        view: ScaleFreeView | None = None,
    ) -> None:
        self.model = model
        self.normalisation = normalisation
        self.view = view
        self.settings = settings
        self.doubts: list[str] = []
        self.lasting_doubts: list[str] = []
        self.nothing_missing = False
        self.takes_masks = takes_masks(model)
        self.is_seeded = seed is not None
        self._statistics = normalisation and [np.asarray(normalisation[key]) for key in ("mean", "scale", "clip")]
        policy = getattr(model, "policy", model)
        self.memoryless = is_memoryless(model) or _has_no_memory(model, policy)
        rng = np.random.default_rng(seed)
        self._torch_state = torch.Generator().manual_seed(int(rng.integers(2**63))).get_state()
        self._layers = list(policy.modules())
        self._noise = _StateDependentNoise(model) if getattr(model, "use_sde", False) else None
        self._own_randomness = _new_jax_keys(policy, rng) | (self._noise.attributes() if self._noise else {})
        space = model.observation_space
        self._range = (space.low.min() - 0.5, space.high.max() + 0.5) if isinstance(space, Box) else None

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False, **masks: Any
    ) -> tuple[Any, Any]:
        shown = self.view(observation) if self.view else observation
        self._require_in_space(shown)
        with self._borrowing_the_model():
            if self._noise and not deterministic:
                self._noise.prepare(self._starts(observation) if episode_start is None else episode_start)
            return self.model.predict(
                self._normalise(shown), state=state, episode_start=episode_start, deterministic=deterministic, **masks
            )

    @contextmanager
    def _borrowing_the_model(self) -> Iterator[None]:
        """SB3's ``predict`` ends the layers' training mode, and draws from PyTorch's global generator."""
        in_training = [layer for layer in self._layers if layer.training]
        outside = torch.get_rng_state()
        torch.set_rng_state(self._torch_state)
        models_randomness = _swap(self._own_randomness)
        try:
            yield
        finally:
            self._own_randomness = _swap(models_randomness)
            self._torch_state = torch.get_rng_state()
            torch.set_rng_state(outside)
            for layer in in_training:
                layer.training = True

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

    def _starts(self, observation: Any) -> Any:
        """For a caller who leaves out ``episode_start``."""
        size = len(observation_names(self.settings))
        if np.shape(observation)[-1:] != (size,):
            raise ValueError("under wrappers, a gSDE model needs episode_start to know when to draw new noise")
        return decode_observation(np.reshape(observation, (-1, size)), self.settings).elapsed == 0


def is_as_shipped(model: Any) -> bool:
    """Whether it is of the libraries' own classes, with their own ``predict``."""
    policy = getattr(model, "policy", model)
    libraries = {type(each).__module__.partition(".")[0] for each in (model, policy)}
    return libraries <= {"stable_baselines3", "sb3_contrib"} and "predict" not in vars(model) | vars(policy)


def _has_no_memory(model: Any, policy: Any) -> bool:
    return is_as_shipped(model) and not hasattr(policy, "lstm_actor") and not getattr(model, "use_sde", False)


def _swap(values: _Attributes) -> _Attributes:
    """Set the attributes, and return the values that they had."""
    before = {(owner, name): getattr(owner, name) for owner, name in values}
    for (owner, name), value in values.items():
        setattr(owner, name, value)
    return before


def _new_jax_keys(policy: Any, rng: np.random.Generator) -> _Attributes:
    """SBX samples from keys that its policy holds."""
    if (jax := sys.modules.get("jax")) is None:
        return {}
    names = [name for name in ("key", "noise_key") if hasattr(policy, name)]
    return {(policy, name): jax.random.PRNGKey(rng.integers(2**31)) for name in names}


class _StateDependentNoise:
    """gSDE explores with a random matrix that ``predict`` never redraws. Here each episode has its own.

    It is also redrawn every ``sde_sample_freq`` steps, if the model was trained so.
    """

    def __init__(self, model: Any) -> None:
        self._policy = model.policy
        self._actor = getattr(model.policy, "actor", model.policy)
        self._period = model.sde_sample_freq
        self._matrices = torch.zeros(0)
        self._ages = np.zeros(0, int)

    def attributes(self) -> _Attributes:
        """Where the policy keeps its noise."""
        distribution = getattr(self._actor, "action_dist", None)
        names = ("weights_dist", "exploration_mat", "exploration_matrices")
        return {(distribution, name): getattr(distribution, name) for name in names if hasattr(distribution, name)}

    def prepare(self, episode_start: Any) -> None:
        """Give the policy a matrix for each slot of the next batch."""
        due = np.array(episode_start, bool, ndmin=1)
        distribution = self._actor.action_dist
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

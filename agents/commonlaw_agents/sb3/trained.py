"""SB3 models as agents, with the normalisation that they were trained under."""

import io
import json
import pickle
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3 import A2C, DQN, PPO, SAC, TD3
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.vec_env import VecNormalize

from commonlaw_agents.learned.network import FORMAT_VERSION
from commonlaw_agents.sb3.rollout_state import last_inputs
from commonlaw_gym import Settings, spaces
from commonlaw_gym.common import checks as check
from commonlaw_gym.settings import settings_of

ALGORITHMS: dict[str, Any] = {"ppo": PPO, "a2c": A2C, "dqn": DQN, "sac": SAC}
NORMALISATION_VERSION = 1


def normalisation_of(env: VecNormalize | None) -> dict[str, Any]:
    """Return the observation statistics as JSON. Without any, they leave observations as they are."""
    stats = {"version": NORMALISATION_VERSION, "mean": 0.0, "scale": 1.0, "clip": 10.0}
    if env is not None and env.norm_obs:
        running: Any = env.obs_rms
        stats.update(mean=running.mean.tolist(), scale=np.sqrt(running.var + env.epsilon).tolist(), clip=env.clip_obs)
    return stats


class TrainedAgent:
    """A model that takes the env's own observations, and samples from its own seeded stream."""

    def __init__(self, model: BaseAlgorithm, normalisation: dict[str, Any], seed: int | None = None) -> None:
        self.model = model
        self._mean, self._scale, self._clip = (np.asarray(normalisation[key]) for key in ("mean", "scale", "clip"))
        self._rng = np.random.default_rng(seed)
        self._torch_state = torch.Generator().manual_seed(int(self._rng.integers(2**63))).get_state()

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[Any, Any]:
        seen = np.clip((observation - self._mean) / self._scale, -self._clip, self._clip).astype(np.float32)
        if isinstance(self.model, DQN):
            # DQN's own predict tosses one coin for a whole batch, which would tie its episodes together.
            actions = self.model.predict(seen, deterministic=True)[0]
            explore = self._rng.random(actions.shape) < self.model.exploration_rate * (not deterministic)
            return np.where(explore, self._rng.integers(2, size=actions.shape), actions), None
        outside = torch.get_rng_state()
        torch.set_rng_state(self._torch_state)
        try:
            return self.model.predict(seen, state, episode_start, deterministic)
        finally:
            self._torch_state = torch.get_rng_state()
            torch.set_rng_state(outside)

    def export(self, settings: Settings, command: str) -> bytes:
        """Return the ``.npz`` that the agent ``ppo`` runs."""
        policy: Any = self.model.policy
        if (
            not isinstance(self.model, PPO | A2C)
            or policy.activation_fn is not torch.nn.Tanh
            or settings.mechanism != "both"
        ):
            raise ValueError("only a PPO or A2C policy with tanh layers, under mechanism='both', can be exported")
        names = spaces.observation_names(settings)
        columns = getattr(policy.features_extractor, "columns", list(range(len(names))))
        layers = [*policy.mlp_extractor.policy_net[::2], policy.action_net]
        arrays: dict[str, Any] = {
            "version": FORMAT_VERSION,
            "command": command,
            "inputs": [names[j] for j in columns],
            "mean": np.broadcast_to(self._mean, len(names))[columns],
            "scale": np.broadcast_to(self._scale, len(names))[columns],
            "clip": self._clip,
            "layers": len(layers),
            "log_std": policy.log_std.detach().numpy(),
        }
        for k, layer in enumerate(layers):
            arrays[f"weight_{k}"], arrays[f"bias_{k}"] = (layer.weight.detach().numpy(), layer.bias.detach().numpy())
        np.savez(buffer := io.BytesIO(), **arrays)
        return buffer.getvalue()


@dataclass(frozen=True)
class SavedModel:
    """The contents of a model's files, which can travel to a worker that shares no disk."""

    name: str
    model: bytes
    normalisation: dict[str, Any] | None

    @classmethod
    def read(cls, path: Path) -> "SavedModel":
        """Read an SB3 zip, and the ``normalisation.json`` or ``vecnormalize.pkl`` beside it."""
        ours, theirs = path.with_name("normalisation.json"), path.with_name("vecnormalize.pkl")
        normalisation = None
        try:
            if ours.exists():
                normalisation = json.loads(ours.read_text())
                check.integer("its version", normalisation["version"], 1, NORMALISATION_VERSION)
            elif theirs.exists():
                normalisation = normalisation_of(pickle.loads(theirs.read_bytes()))
        except (ValueError, KeyError, TypeError, AttributeError, EOFError, pickle.UnpicklingError) as error:
            raise ValueError(f"cannot read the normalisation beside {path}: {error}") from error
        return cls(str(path), path.read_bytes(), normalisation)

    def load(self, settings: Settings, seed: int | None = None) -> TrainedAgent:
        # Seed None, or loading would reseed the global generators. Prediction needs no replay buffer.
        model = self._algorithm().load(io.BytesIO(self.model), device="cpu", seed=None, buffer_size=1)
        require_fit(self.name, model, settings, self.normalisation is not None)
        return TrainedAgent(model, self.normalisation or normalisation_of(None), seed)

    def _algorithm(self) -> Any:
        """An SB3 zip does not name its algorithm, but each has a setting that those after it lack."""
        try:
            stored = json.loads(zipfile.ZipFile(io.BytesIO(self.model)).read("data"))
        except (zipfile.BadZipFile, KeyError, ValueError) as error:
            raise ValueError(f"{self.name} is not a Stable-Baselines3 model: {error}") from error
        marks = {
            "clip_range": PPO,
            "gae_lambda": A2C,
            "exploration_rate": DQN,
            "target_entropy": SAC,
            "policy_delay": TD3,
        }
        for mark, algorithm in marks.items():
            if mark in stored:
                return algorithm
        raise ValueError(f"{self.name} is not a model of PPO, A2C, DQN, SAC or TD3")


def require_fit(name: str, model: BaseAlgorithm, settings: Settings, has_statistics: bool) -> None:
    """Refuse a model that would give wrong actions here."""
    observations, actions = spaces.observation_space(settings), spaces.action_space(settings)
    if model.observation_space != observations:
        raise ValueError(
            f"{name} does not fit this env: its observation space is {model.observation_space}, but "
            f"n_features={settings.n_features} with observe_cost={settings.observe_cost} gives {observations}"
        )
    if model.action_space != actions:
        raise ValueError(
            f"{name} does not fit this env: its action space is {model.action_space}, but "
            f"mechanism={settings.mechanism!r} gives {actions}"
        )
    last = last_inputs(model)
    if not has_statistics and last is not None and not all(map(observations.contains, last)):
        raise ValueError(
            f"{name} was trained on normalised observations, and is wrong without their statistics. "
            "Save them beside it, with VecNormalize.save('vecnormalize.pkl')"
        )


def load_model(path: str | Path, env: Any, seed: int | None = None) -> TrainedAgent:
    """Load an SB3 zip, or one seed's folder of a run, as an agent for ``env``.

    SB3 files can run code when they are loaded: load only files that you trust.
    """
    path = Path(path)
    return SavedModel.read(path / "model.zip" if path.is_dir() else path).load(settings_of(env), seed)

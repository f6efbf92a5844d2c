"""The shipped PPO policy: plain arrays, run with NumPy."""

import io
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from commonlaw_agents.base import Actions, Policy, UnsupportedSettings
from commonlaw_gym import Observation, Settings, decode_observation
from commonlaw_gym.common.arrays import Floats
from commonlaw_gym.spaces import observation_names

FORMAT_VERSION = 1
SHIPPED = Path(__file__).parent / "weights" / "ppo.npz"


class Network(Policy):
    """A Gaussian policy with tanh layers, trained by PPO (Schulman et al., 2017) on ``CommonLaw-v0``.

    It reads neither the features nor the settlement, so it runs with any number of features, though it was
    trained at the default settings alone. ``command`` is the command that trained it.
    """

    name = "ppo"
    mechanisms = ("both",)

    def __init__(self, settings: Settings, rng: np.random.Generator, weights: str | Path | bytes = SHIPPED) -> None:
        super().__init__(settings, rng)
        arrays = self.arrays = _read_arrays(weights)
        names, inputs = observation_names(settings), arrays["inputs"].tolist()
        if missing := [name for name in inputs if name not in names]:
            raise UnsupportedSettings(
                f"ppo cannot act here: it reads {', '.join(missing)}, which this env does not show"
            )
        if 0 < (read := sum(name.startswith("feature_") for name in inputs)) < settings.n_features:
            raise UnsupportedSettings(f"ppo's weights read {read} features, and this env has {settings.n_features}")
        self.command = str(arrays["command"])
        self._columns = [names.index(name) for name in inputs]
        self._layers = [(arrays[f"weight_{k}"].T.copy(), arrays[f"bias_{k}"]) for k in range(arrays["layers"])]

    def mean_actions(self, batch: Any) -> Floats:
        arrays = self.arrays
        normalised = (batch[:, self._columns] - arrays["mean"]) / arrays["scale"]
        signal = np.clip(normalised, -arrays["clip"], arrays["clip"]).astype(np.float32)
        for weight, bias in self._layers[:-1]:
            signal = np.tanh(signal @ weight + bias)
        weight, bias = self._layers[-1]
        return signal @ weight + bias

    def act(self, seen: Observation) -> Actions:
        return self._predict(seen.entries, None, None, False)[0]

    def _predict(self, batch: Any, state: Any, episode_start: Any, deterministic: bool) -> tuple[Actions, Any]:
        actions = self.mean_actions(decode_observation(batch, self.settings).entries)
        if not deterministic:
            actions += np.exp(self.arrays["log_std"]) * self.rng.standard_normal(actions.shape, np.float32)
        return np.clip(actions, -1, 1), None


def _read_arrays(weights: str | Path | bytes) -> dict[str, Any]:
    """Read an exported policy, given its path or its content."""
    name = "the weights" if isinstance(weights, bytes) else str(weights)
    try:
        with np.load(io.BytesIO(weights) if isinstance(weights, bytes) else weights, allow_pickle=False) as stored:
            arrays = dict(stored)
    except (ValueError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise ValueError(f"cannot read {name} as a file that commonlaw export wrote") from error
    if arrays.get("version") != FORMAT_VERSION:
        raise ValueError(f"{name}: the format version is {arrays.get('version')}; this release reads {FORMAT_VERSION}")
    return arrays

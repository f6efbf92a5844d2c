"""Trained policies as plain arrays that run without PyTorch, and those that ship with the package."""

import io
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from commonlaw_agents.base import Actions, Policy
from commonlaw_gym import Observation, Settings, decode_observation
from commonlaw_gym.common.arrays import Floats
from commonlaw_gym.common.checks import UnsupportedSettings
from commonlaw_gym.components.cases import Shift
from commonlaw_gym.maths.selection import selection_of
from commonlaw_gym.scale_free.view import ScaleFreeView
from commonlaw_gym.scope import FIXED_LAW, OPEN_MODEL
from commonlaw_gym.spaces import observation_names

FORMAT_VERSION = 2

# Version 1 had no other kind of policy, and so did not say.
_VERSION_1 = {"view": "own", "mechanism": "both"}

Weights = str | Path | bytes
FOLDER = Path(__file__).parent / "weights"

# Each space of actions and observations needs weights of its own. The keys are mechanism, observe_cost and
# observe_horizon.
_BY_SPACES = {
    ("both", True, True): "general",
    ("both", True, False): "anytime",
    ("compel", False, True): "hidden-cost",
    ("subsidy", False, True): "subsidy",
}


def weights_for(settings: Settings) -> Path:
    FIXED_LAW.require(settings, "ppo cannot act here with the weights that ship")
    spaces = (settings.mechanism, settings.observe_cost, settings.observe_horizon)
    if spaces not in _BY_SPACES:
        raise UnsupportedSettings(
            "ppo cannot act here: it has no weights for mechanism={!r} with observe_cost={} and observe_horizon={}. "
            "Train some with commonlaw train, and pass their export as the option weights".format(*spaces)
        )
    name = _BY_SPACES[spaces]
    if name == "general" and selection_of(settings):
        name = "selection"
    elif name == "general" and isinstance(settings.cases, Shift):
        name = "shift"
    return FOLDER / f"{name}.npz"


class Network(Policy):
    """Tanh layers that give the mean of a Gaussian action, or the logits of compelling.

    ``weights`` is the path or the content of a file that ``commonlaw export`` wrote. ``command`` trained it. Those that
    ship read the scale-free view, and were trained on a mixture of horizons, costs, noise levels and features.
    """

    name = "ppo"
    summary = "A small network, trained by reinforcement learning on a shaped reward."
    reads = "the features, the error bound and the counts of cases and rulings"
    scope = OPEN_MODEL  # A user's weights may have learned anywhere. The shipped ones did not.
    reads_cost = True
    trained_on = "shaped"

    def __init__(self, settings: Settings, rng: np.random.Generator, weights: Weights | None = None) -> None:
        super().__init__(settings, rng)
        arrays = self.arrays = _read_arrays(weights_for(settings) if weights is None else weights)
        if settings.mechanism != (trained_under := str(arrays["mechanism"])):
            raise UnsupportedSettings(
                f"{self.name} cannot act under mechanism={settings.mechanism!r}; its weights need {trained_under!r}"
            )
        self.command = str(arrays["command"])
        self._view = ScaleFreeView(settings) if arrays["view"] == "scale-free" else None
        self._columns = self._find_inputs(self._view.names if self._view else observation_names(settings))
        self._layers = [(arrays[f"weight_{k}"].T.copy(), arrays[f"bias_{k}"]) for k in range(arrays["layers"])]

    def _find_inputs(self, names: tuple[str, ...]) -> list[int]:
        settings = self.settings
        inputs = self.arrays["inputs"].tolist()
        if missing := [name for name in inputs if name not in names]:
            raise UnsupportedSettings(
                f"{self.name} cannot act here: it reads {', '.join(missing)}, which this env does not show"
            )
        if 0 < (read := sum(name.startswith("feature_") for name in inputs)) < settings.n_features:
            raise UnsupportedSettings(
                f"{self.name}'s weights read {read} features, and this env has {settings.n_features}"
            )
        if self._view and settings.observe_horizon != (needed := bool(self.arrays["observe_horizon"])):
            raise UnsupportedSettings(f"{self.name} cannot act here: its weights need observe_horizon={needed}")
        return [names.index(name) for name in inputs]

    def outputs(self, inputs: Any) -> Floats:
        signal = inputs.take(self._columns, axis=1)
        arrays = self.arrays
        if "mean" in arrays:
            signal = np.clip((signal - arrays["mean"]) / arrays["scale"], -arrays["clip"], arrays["clip"])
        signal = signal.astype(np.float32, copy=False)
        for weight, bias in self._layers[:-1]:
            signal = signal @ weight
            np.tanh(np.add(signal, bias, out=signal), out=signal)
        weight, bias = self._layers[-1]
        return signal @ weight + bias

    def choose(self, outputs: Floats, deterministic: bool) -> Actions:
        if self.settings.mechanism == "compel":
            threshold = 0.0 if deterministic else self.rng.logistic(size=len(outputs))
            return (outputs[:, 1] - outputs[:, 0] > threshold).astype(np.int64)
        if not deterministic:
            # A product with a diagonal is much faster than broadcasting over so short an axis.
            outputs += self.rng.standard_normal(outputs.shape, np.float32) @ np.diag(np.exp(self.arrays["log_std"]))
        return np.minimum(np.maximum(outputs, -1), 1)

    def act(self, seen: Observation) -> Actions:
        return self._predict(seen.entries, None, None, False)[0]

    def _predict(self, batch: Any, state: Any, episode_start: Any, deterministic: bool) -> tuple[Actions, Any]:
        inputs = self._view(batch) if self._view else decode_observation(batch, self.settings).entries
        return self.choose(self.outputs(inputs), deterministic), None


def _read_arrays(weights: Weights) -> dict[str, Any]:
    name = "the weights" if isinstance(weights, bytes) else str(weights)
    try:
        with np.load(io.BytesIO(weights) if isinstance(weights, bytes) else weights, allow_pickle=False) as stored:
            arrays = dict(stored)
    except (ValueError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise ValueError(f"cannot read {name} as a file that commonlaw export wrote") from error
    if arrays.get("version") not in range(1, FORMAT_VERSION + 1):
        raise ValueError(
            f"{name}: the format version is {arrays.get('version')}; this release reads up to {FORMAT_VERSION}"
        )
    return _VERSION_1 | arrays

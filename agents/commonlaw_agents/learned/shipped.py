"""The policies that PPO (Schulman et al., 2017) trained for this package, and which of them plays where."""

from pathlib import Path

import numpy as np

from commonlaw_agents.base import UnsupportedSettings
from commonlaw_agents.learned.network import Network, Weights
from commonlaw_gym import Settings
from commonlaw_gym.components.cases import Shift
from commonlaw_gym.settings.selection import selection_of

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


class Ppo(Network):
    """Reads the scale-free view, and was trained on a mixture of horizons, costs, noise levels and features."""

    def __init__(self, settings: Settings, rng: np.random.Generator, weights: Weights | None = None) -> None:
        super().__init__(settings, rng, weights_for(settings) if weights is None else weights)


class PpoV1(Network):
    """The ``ppo`` of version 0.1.0. It reads the env's own observations, and learned the default settings alone."""

    name = "ppo-v1"

    def __init__(self, settings: Settings, rng: np.random.Generator) -> None:
        super().__init__(settings, rng, FOLDER / "v1.npz")

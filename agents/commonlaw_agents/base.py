"""What an agent is, and what the built-in ones share."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Protocol

import numpy as np
from numpy.typing import NDArray

from commonlaw_gym import Observation, Settings, decode_observation
from commonlaw_gym.common.arrays import Floats, Mask
from commonlaw_gym.components.costs import CostSequence
from commonlaw_gym.wrapping import action_wrapper, observation_wrapper

Actions = NDArray[Any]


class Agent(Protocol):
    """Anything with Stable-Baselines3's ``predict``, for one observation or a batch."""

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[Any, Any]:
        """Return the action, and the state to pass to the next call."""


class UnsupportedSettings(ValueError):
    """The agent cannot act, or the quantity cannot be computed, under these settings."""


def require_horizon(settings: Settings, who: str, advice: str = "") -> None:
    if not settings.observe_horizon:
        raise UnsupportedSettings(f"{who} cannot act under observe_horizon=False, since it needs the horizon{advice}")


def require_unwrapped(env: Any, who: str) -> None:
    if wrapper := observation_wrapper(env) or action_wrapper(env):
        raise ValueError(
            f"{who} needs the env's own observations and actions, which {wrapper} changes. "
            "Make it for the env without that wrapper, and let it play there"
        )


class Policy(ABC):
    """An agent that reads decoded observations. Subclasses write ``act`` for a batch."""

    name: ClassVar[str]
    mechanisms: ClassVar[tuple[str, ...]] = ("both", "compel", "subsidy")

    def __init__(self, settings: Settings, rng: np.random.Generator) -> None:
        if settings.mechanism not in self.mechanisms:
            raise UnsupportedSettings(
                f"{self.name} cannot act under mechanism={settings.mechanism!r}; "
                f"it needs {' or '.join(map(repr, self.mechanisms))}"
            )
        self.settings, self.rng = settings, rng

    def __repr__(self) -> str:
        return f"<agent {self.name}>"

    @abstractmethod
    def act(self, seen: Observation) -> Actions:
        """Return an action for each row."""

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[Actions, Any]:
        """Act on one observation or a batch. The paper's random policies stay random if ``deterministic``."""
        values = np.asarray(observation)
        if values.ndim not in (1, 2):
            raise ValueError(f"observation must be one observation or a batch of them, got shape {values.shape}")
        actions, state = self._predict(values.reshape(-1, values.shape[-1]), state, episode_start, deterministic)
        return (actions if values.ndim == 2 else actions[0, ...]), state

    def _predict(self, batch: Any, state: Any, episode_start: Any, deterministic: bool) -> tuple[Actions, Any]:
        return self.act(decode_observation(batch, self.settings)), None

    def compel(self, chosen: Mask) -> Actions:
        """Return the actions that compel the chosen cases, and leave the rest alone."""
        if self.settings.mechanism == "compel":
            return chosen.astype(np.int64)
        actions = np.zeros((len(chosen), 2), np.float32)
        actions[:, 0] = chosen
        return actions

    def offer(self, subsidy: Floats) -> Actions:
        """Return the actions that offer these subsidies, floored at 0 and capped at c_max."""
        actions = np.zeros((len(subsidy), 2 if self.settings.mechanism == "both" else 1), np.float32)
        actions[:, -1] = np.minimum(np.maximum(subsidy / self.settings.costs.high, 0.0), 1.0)
        return actions

    def buy(self, seen: Observation, worth: Floats) -> Actions:
        """Return the actions that bring a case to court, by the cheaper means, if it costs less than ``worth``."""
        settings, cost, t = self.settings, seen.cost, seen.case_number
        weight, penalty, reach = settings.subsidy_weight, settings.compulsion_penalty, 2 * seen.error_bound
        if cost is None and isinstance(settings.costs, CostSequence):
            cost = settings.costs.values[(t - 1) % len(settings.costs.values)]
        if settings.mechanism == "compel":
            return self.compel(worth > (settings.costs.mean if cost is None else cost) + penalty)
        if cost is None:  # A subsidy is a price: exactly the cases that are cheap enough take it.
            return self.offer((worth - reach) / (1 + weight))
        subsidy = np.maximum(cost - reach, 0.0)
        compelled = (settings.mechanism == "both") & (subsidy > 0) & (penalty <= weight * subsidy)
        wanted = worth > cost + np.where(compelled, penalty, weight * subsidy)
        actions = self.offer(subsidy * (wanted & ~compelled))
        actions[wanted & compelled, 0] = 1.0
        return actions

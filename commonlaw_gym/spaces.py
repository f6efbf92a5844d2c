"""The observation and action spaces, and the decoder that reads an observation by name."""

import math
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from commonlaw_gym.common.arrays import Floats
from commonlaw_gym.settings import MAX_HORIZON, Settings, settings_of

# Counts are observed as log1p(count) / LOG_SCALE, so they mean the same at every horizon.
LOG_SCALE = math.log1p(MAX_HORIZON)


def observation_names(settings: Settings) -> tuple[str, ...]:
    features = [f"feature_{j}" for j in range(settings.n_features)]
    cost = ["cost"] if settings.observe_cost else []
    time = ["elapsed", "remaining"] if settings.observe_horizon else ["case_number"]
    return (*features, *cost, "settlement", "error_bound", "precedents", *time)


def observation_space(settings: Settings) -> spaces.Space[Any]:
    low = np.zeros(len(observation_names(settings)), np.float32)
    low[: settings.n_features] = -1
    return spaces.Box(low, np.ones_like(low))


def action_space(settings: Settings) -> spaces.Space[Any]:
    if settings.mechanism == "compel":
        return spaces.Discrete(2)
    return spaces.Box(-1, 1, (2 if settings.mechanism == "both" else 1,), np.float32)


class Observation:
    """One observation or a batch, read by name and in natural units. See :func:`decode_observation`."""

    __slots__ = ("_first", "_settings", "_values")

    def __init__(self, values: NDArray[Any], settings: Settings) -> None:
        self._values, self._settings = values, settings
        self._first = settings.n_features + settings.observe_cost  # where the settlement is

    def _entry(self, index: int, scale: float) -> Floats:
        return np.multiply(self._values[..., index], scale, dtype=np.float64)

    def _count(self, index: int) -> NDArray[np.int64]:
        return np.rint(np.expm1(self._entry(index, LOG_SCALE))).astype(np.int64)

    @property
    def entries(self) -> NDArray[Any]:
        """The observation as the env gave it, in the order of ``observation_names``."""
        return self._values

    @property
    def features(self) -> Floats:
        """The case, x."""
        return self._values[..., : self._settings.n_features].astype(np.float64)

    @property
    def cost(self) -> Floats | None:
        """The cost of going to court, c; None if it is hidden."""
        settings = self._settings
        return self._entry(settings.n_features, settings.costs.high) if settings.observe_cost else None

    @property
    def settlement(self) -> Floats:
        """The award if the case settles."""
        return self._entry(self._first, self._settings.max_award)

    @property
    def error_bound(self) -> Floats:
        """The bound on the settlement's root-mean-square error."""
        return self._entry(self._first + 1, self._settings.max_award)

    @property
    def precedents(self) -> NDArray[np.int64]:
        """The number of rulings so far, m. Float32 keeps it exact up to a million."""
        return self._count(self._first + 2)

    @property
    def elapsed(self) -> NDArray[np.int64]:
        """The number of cases decided so far."""
        if not self._settings.observe_horizon:
            return self._count(-1) - 1
        _require_same_horizon(self._values, self._settings.horizon)
        return np.rint(self._entry(-2, self._settings.horizon)).astype(np.int64)

    @property
    def case_number(self) -> NDArray[np.int64]:
        """t, counted from 1."""
        return self.elapsed + 1

    @property
    def remaining(self) -> NDArray[np.int64] | None:
        """The number of cases left, this one included; None if the horizon is hidden."""
        return self._settings.horizon - self.elapsed if self._settings.observe_horizon else None

    def __repr__(self) -> str:
        names = ("features", "cost", "settlement", "error_bound", "precedents", "case_number", "remaining")
        return f"Observation({', '.join(f'{name}={getattr(self, name)}' for name in names)})"


def decode_observation(observation: ArrayLike, env: Any) -> Observation:
    """Read one observation, or a batch, of ``env`` (or of an env with these ``Settings``) in natural units."""
    settings = env if isinstance(env, Settings) else settings_of(env)
    values = np.asarray(observation)
    size = settings.n_features + settings.observe_cost + 4 + settings.observe_horizon
    if values.shape[-1:] != (size,):
        raise ValueError(f"an observation of this env has {size} entries, got shape {values.shape}")
    _require_unscaled(values)
    return Observation(values, settings)


def are_own_observations(batch: NDArray[Any], settings: Settings) -> bool:
    """Whether rows could be such an env's own: normalising or rescaling would not leave their counts whole."""
    if not (np.abs(batch) < 1 + 1e-5).all() or (batch[:, settings.n_features :] < -1e-5).any():
        return False
    counts = np.expm1(batch[:, [-2 - settings.observe_horizon, -1]].astype(float) * LOG_SCALE)
    whole = np.abs(counts - np.rint(counts)) < 0.01 + 1e-5 * counts
    return bool(whole.all() and ((counts[:, 1] > 0.5) | (batch[:, -2] > 0.999)).all())


def _require_unscaled(values: NDArray[Any]) -> None:
    """This runs at every step, so it reads the end of one row. Its margin lets a little added noise pass."""
    last = values.reshape(-1)[-4:].tolist()
    if last and not -0.25 <= min(last) <= max(last) <= 1.25:
        raise ValueError(
            f"an observation of this env ends in entries from 0 to 1, got {np.round(last, 3).tolist()}. "
            "Pass the env's own observations, without a wrapper that normalises or rescales them"
        )


def _require_same_horizon(values: NDArray[Any], horizon: int) -> None:
    """An episode's first observation shows its horizon. Read with another one, every case number would be wrong."""
    if values.size and values.item(-2) == 0 and values.item(-3) == 0:
        shown = math.expm1(values.item(-1) * LOG_SCALE)
        if shown > 0.5 and abs(shown - horizon) > 0.5 + 1e-5 * horizon:
            raise ValueError(
                f"this observation comes from an env with horizon={shown:.0f}, but is read with horizon={horizon}. "
                "Make the agent, or call decode_observation, with the env that it plays"
            )

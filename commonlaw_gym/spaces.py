"""What the env shows and takes: observations and their decoder, actions, and the keys of ``info``."""

import inspect
import math
from functools import cache
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from commonlaw_gym.common.arrays import Floats, Observations, Record, Records, record
from commonlaw_gym.common.jit import inlined, shared
from commonlaw_gym.components.cases import Areas
from commonlaw_gym.setting_table import MAX_HORIZON
from commonlaw_gym.settings import Settings, settings_of

# Counts are observed as log1p(count) / LOG_SCALE, so they mean the same at every horizon.
LOG_SCALE = math.log1p(MAX_HORIZON)


# The entries that may follow the features, in their order.
ENTRY_NAMES = ("cost", "settlement", "error_bound", "precedents", "elapsed", "remaining", "case_number", "budget_left")


def as_info(
    went_to_court: Any,
    compelled: Any,
    subsidy: Any,
    court_cost: Any,
    settlement: Any,
    award: Any,
    true_award: Any,
    squared_error: Any,
) -> dict[str, Any]:
    """What every step says of the case just decided. A literal is twice as fast as ``dict(zip(...))``."""
    return {
        "went_to_court": went_to_court,
        "compelled": compelled,
        "subsidy": subsidy,
        "court_cost": court_cost,
        "settlement": settlement,
        "award": award,
        "true_award": true_award,
        "squared_error": squared_error,
    }


INFO_KEYS = tuple(inspect.signature(as_info).parameters)


def loss_of(info: dict[str, Any], settings: Settings) -> Any:
    """The loss of the cases that an ``info`` describes."""
    penalty = np.where(info["compelled"], settings.compulsion_penalty, 0.0)
    price = info["court_cost"] + settings.subsidy_weight * info["subsidy"] + penalty
    return info["squared_error"] + np.where(info["went_to_court"], price, 0.0)


def observation_columns(settings: Settings) -> dict[str, int]:
    """The place of each entry of an observation. The features come first."""
    absent = ["case_number"] if settings.observe_horizon else ["elapsed", "remaining"]
    if not settings.observe_cost:
        absent.append("cost")
    if not settings.observe_settlement:
        absent.append("settlement")
    if settings.subsidy_budget is None:
        absent.append("budget_left")
    return _columns(settings.n_features, isinstance(settings.cases, Areas), *absent)


@cache
def _columns(n_features: int, has_areas: bool, *absent: str) -> dict[str, int]:
    features = [f"feature_{j}" for j in range(n_features)]
    others = [name for name in ENTRY_NAMES if name not in absent]
    counts = [f"precedents_{k}" for k in range(n_features if has_areas else 0)]
    return {name: place for place, name in enumerate(features + others + counts)}


def column_record(settings: Settings) -> Records:
    """Those places for compiled code, which must know from the settings whether an entry is there.

    They are unsigned, which spares each access a check for a negative index.
    """
    columns = observation_columns(settings)
    return record(**{name: np.uint64(columns.get(name, 0)) for name in ENTRY_NAMES})


def observation_names(settings: Settings) -> tuple[str, ...]:
    return tuple(observation_columns(settings))


@inlined
def encode_count(count: int) -> float:
    return math.log(1.0 + count) * (1.0 / LOG_SCALE)


@shared
def decode_count(entry: Any) -> Any:
    """The whole number that a float64 entry is the logarithm of."""
    return np.rint(np.exp(entry * LOG_SCALE) - 1.0)


def observation_space(settings: Settings) -> spaces.Space[Any]:
    low = np.zeros(len(observation_names(settings)), np.float32)
    low[: settings.n_features] = -1
    return spaces.Box(low, np.ones_like(low))


def action_space(settings: Settings) -> spaces.Space[Any]:
    if settings.mechanism == "compel":
        return spaces.Discrete(2)
    return spaces.Box(-1, 1, (2 if settings.mechanism == "both" else 1,), np.float32)


@inlined
def cases_decided(settings: Record, columns: Record, observation: Observations) -> int:
    """``Observation.elapsed`` for compiled code. ``settings`` has ``horizon`` and ``observe_horizon``."""
    if settings.observe_horizon:
        return int(np.rint(np.float64(observation[columns.elapsed]) * settings.horizon))
    return int(decode_count(np.float64(observation[columns.case_number]))) - 1


class Observation:
    """One observation or a batch, read by name and in natural units. :func:`decode_observation` makes it.

    Args:
        values: the observation as the env gave it.
        settings: those of that env.
    """

    __slots__ = ("_columns", "_settings", "_values")

    def __init__(self, values: NDArray[Any], settings: Settings) -> None:
        self._values = values
        self._settings = settings
        self._columns = observation_columns(settings)

    def _entry(self, name: str, scale: float | Floats = 1.0) -> Floats:
        return np.multiply(self._values[..., self._columns[name]], scale, dtype=np.float64)

    def _count(self, name: str) -> NDArray[np.int64]:
        return decode_count(self._entry(name)).astype(np.int64)

    def _largest_award(self) -> float | Floats:
        settings = self._settings
        if isinstance(settings.cases, Areas):
            return settings.max_award * settings.cases.stakes[self.area]
        return settings.max_award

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
        return self._entry("cost", settings.costs.high) if settings.observe_cost else None

    @property
    def settlement(self) -> Floats | None:
        """The award if the case settles; None if it is hidden."""
        return self._entry("settlement", self._largest_award()) if self._settings.observe_settlement else None

    @property
    def error_bound(self) -> Floats:
        """The bound on the settlement's root-mean-square error."""
        return self._entry("error_bound", self._largest_award())

    @property
    def precedents(self) -> NDArray[np.int64]:
        """The number of rulings so far, m. Float32 keeps it exact up to a million."""
        return self._count("precedents")

    @property
    def area(self) -> NDArray[np.int64] | None:
        """The case's area of law, counted from 0; None if the cases have no areas."""
        if not isinstance(self._settings.cases, Areas):
            return None
        return self._values[..., : self._settings.n_features].argmax(-1)

    @property
    def precedents_by_area(self) -> NDArray[np.int64] | None:
        """The number of rulings in each area of law, on a last axis; None if the cases have no areas."""
        if not isinstance(self._settings.cases, Areas):
            return None
        return decode_count(self._values[..., self._columns["precedents_0"] :].astype(np.float64)).astype(np.int64)

    @property
    def elapsed(self) -> NDArray[np.int64]:
        """The number of cases decided so far."""
        if not self._settings.observe_horizon:
            return self._count("case_number") - 1
        require_same_horizon(self._values, self._settings)
        return np.rint(self._entry("elapsed", self._settings.horizon)).astype(np.int64)

    @property
    def case_number(self) -> NDArray[np.int64]:
        """t, counted from 1."""
        return self.elapsed + 1

    @property
    def remaining(self) -> NDArray[np.int64] | None:
        """The number of cases left, this one included; None if the horizon is hidden."""
        return self._settings.horizon - self.elapsed if self._settings.observe_horizon else None

    @property
    def budget_left(self) -> Floats | None:
        """What may still be paid in subsidies; None if there is no budget."""
        budget = self._settings.subsidy_budget
        return None if budget is None else self._entry("budget_left", budget)

    def __repr__(self) -> str:
        names = ["cost", "settlement", "error_bound", "precedents", "case_number", "remaining"]
        names += ["budget_left"] * (self._settings.subsidy_budget is not None)
        names = ["features", *names] if self.area is None else ["area", *names, "precedents_by_area"]
        return f"Observation({', '.join(f'{name}={getattr(self, name)}' for name in names)})"


def decode_observation(observation: ArrayLike, env: Any) -> Observation:
    """Read an observation by name, and in natural units.

    Args:
        observation: one observation or a batch, as the env gave it.
        env: that env, single or vector, or its ``Settings``.
    """
    settings = env if isinstance(env, Settings) else settings_of(env)
    values = np.asarray(observation)
    size = len(observation_columns(settings))
    if values.shape[-1:] != (size,):
        raise ValueError(f"an observation of this env has {size} entries, got shape {values.shape}")
    if values.size:
        _require_unscaled(values.flat[settings.n_features : size].tolist())
    return Observation(values, settings)


def are_own_observations(batch: NDArray[Any], settings: Settings) -> bool:
    """Whether rows could be such an env's own: normalising or rescaling would not leave their counts whole."""
    columns = observation_columns(settings)
    if batch.shape[1:] != (len(columns),):
        return False
    if not (np.abs(batch) < 1 + 1e-5).all() or (batch[:, settings.n_features :] < -1e-5).any():
        return False
    clock = "remaining" if settings.observe_horizon else "case_number"
    counts = np.expm1(batch[:, [columns["precedents"], columns[clock]]].astype(float) * LOG_SCALE)
    are_whole = np.abs(counts - np.rint(counts)) < 0.01 + 1e-5 * counts
    clock_fits = counts[:, 1] > 0.5
    if settings.observe_horizon:  # No case remains only when all have elapsed.
        clock_fits |= batch[:, columns["elapsed"]] > 0.999
    return bool(are_whole.all() and clock_fits.all())


def _require_unscaled(entries: list[float]) -> None:
    """This runs at every step, so it reads one row. Its margin lets a little added noise pass."""
    if not -0.25 <= min(entries) <= max(entries) <= 1.25:
        raise ValueError(
            f"an observation of this env ends in entries from 0 to 1, got {np.round(entries, 3).tolist()}. "
            "Pass the env's own observations, without a wrapper that normalises or rescales them"
        )


def require_same_horizon(values: NDArray[Any], settings: Settings) -> None:
    """Read with another horizon, every case number would be wrong. This runs at each step, so it checks only resets."""
    columns = observation_columns(settings)
    is_reset = values.size and values.item(columns["elapsed"]) == 0 and values.item(columns["precedents"]) == 0
    if is_reset and values.item(columns["remaining"]) * LOG_SCALE > math.log(1.5):
        require_horizon_in_every_row(values.reshape(-1, len(columns))[:1], settings, tolerance=0.5)


def require_horizon_in_every_row(values: NDArray[Any], settings: Settings, tolerance: float = 0.0) -> None:
    """A row shows both the share of the cases that is left and their number, and so its horizon."""
    columns = observation_columns(settings)
    share_left = 1 - values[..., columns["elapsed"]].astype(float).ravel()
    cases_left = np.expm1(values[..., columns["remaining"]].astype(float).ravel() * LOG_SCALE)
    is_wrong = np.abs(cases_left - share_left * settings.horizon) > tolerance + 1e-5 * settings.horizon
    if is_wrong.any():
        row = np.argmax(is_wrong * (1 + share_left))  # An early case shows the horizon best.
        shown = cases_left[row] / max(share_left[row], 1e-9)
        raise ValueError(
            f"this observation comes from an env with horizon={shown:.0f}, but is read with "
            f"horizon={settings.horizon}. Make the agent, the decoder or the exact values with the env that gave it"
        )

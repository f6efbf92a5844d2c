"""Input checks, whose errors name the value and what is allowed."""

import difflib
import importlib.util
import math
import numbers
import re
import reprlib
import shlex
import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from importlib import metadata
from typing import Any

import numpy as np

from commonlaw_gym.common.arrays import Floats

# Amounts are squared and summed over ten million cases, and observed as float32 ratios.
SMALLEST_AMOUNT, LARGEST_AMOUNT = 1e-12, 1e12

_brief = reprlib.Repr()
_brief.maxstring = _brief.maxother = 80
brief = _brief.repr


class CommonLawWarning(UserWarning):
    """A result may not mean what it seems to. The command line shows these as plain sentences."""


class UnsupportedSettings(ValueError):
    """The agent cannot act, or the quantity cannot be computed, under these settings."""


def warn(message: str) -> None:
    warnings.warn(message, CommonLawWarning, stacklevel=3)


def listed(words: Sequence[str], joint: str = "and") -> str:
    """As in "a, b and c"."""
    if len(words) < 2:
        return "".join(words)
    return f"{', '.join(words[:-1])} {joint} {words[-1]}"


def rounded(value: float, digits: int = 3) -> str:
    """To so many significant digits, and never with an exponent."""
    near = float(f"{value:.{digits}g}")
    if abs(near) >= 1000:
        return f"{near:,f}".rstrip("0").rstrip(".")
    return np.format_float_positional(near + 0.0, trim="-")


def as_call(name: str, arguments: Mapping[str, Any]) -> str:
    """Write ``name(key=value, ...)``, with long lists cut short."""
    return f"{name}({', '.join(f'{key}={brief(value)}' for key, value in arguments.items())})"


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def integer(name: str, value: Any, low: int, high: float = math.inf) -> int:
    if not _is_number(value) or not low <= value <= high or value == math.inf or value % 1:
        allowed = f"of at least {low}" if high == math.inf else f"from {low} to {high:,}"
        raise ValueError(f"{name} must be a whole number {allowed}, got {brief(value)}")
    return int(value)


def number(name: str, value: Any, low: float = 0.0, high: float = LARGEST_AMOUNT) -> float:
    if not _is_number(value) or not low <= value <= high:
        raise ValueError(f"{name} must be a number from {low:g} to {high:g}, got {brief(value)}")
    return float(value)


def number_list(name: str, values: Any, low: float = 0.0, high: float = LARGEST_AMOUNT, most: int = 10**7) -> Floats:
    """The length is checked first, since a range can be far too long to look at."""
    is_a_list = isinstance(values, list | tuple | range) or (isinstance(values, np.ndarray) and values.ndim > 0)
    if is_a_list and len(values[most : most + 1]):
        raise ValueError(f"{name} must be a list of at most {most:,} numbers, got {brief(values)}")
    if not isinstance(values, list | tuple | range | np.ndarray) or np.size(np.array(values, object)) == 0:
        raise ValueError(f"{name} must be a non-empty list of numbers, got {brief(values)}")
    given = np.atleast_1d(np.array(values, object))
    return np.array([number(f"{name}[{i}]", value, low, high) for i, value in enumerate(given)])


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, got {brief(value)}")
    return bool(value)


def suggestion(word: Any, allowed: Iterable[str]) -> str:
    """Return " Did you mean ...?" for the nearest allowed word, or nothing."""
    spellings = {option.casefold(): option for option in allowed}
    nearest = difflib.get_close_matches(str(word).casefold(), spellings, n=1)
    return f" Did you mean {spellings[nearest[0]]!r}?" if nearest else ""


def choice(name: str, value: Any, allowed: Collection[str]) -> str:
    if not isinstance(value, str) or value not in allowed:
        listed = ", ".join(map(repr, allowed))
        raise ValueError(f"{name} must be one of {listed}, got {brief(value)}.{suggestion(value, allowed)}")
    return value


def keys(what: str, given: Collection[str], allowed: Collection[str], required: Iterable[str] = ()) -> None:
    for key in given:
        if key not in allowed:
            listed = ", ".join(allowed) or "none"
            raise ValueError(f"unknown {what} {key!r}.{suggestion(key, allowed)} Allowed: {listed}")
    for key in required:
        if key not in given:
            raise ValueError(f"missing {what} {key!r}. Allowed: {', '.join(allowed)}")


def differences(found: Mapping[str, Any], wanted: Mapping[str, Any]) -> list[str]:
    """Say which of the wanted values are otherwise, as in "horizon=200, not 2000"."""
    return [f"{key}={found.get(key)!r}, not {value!r}" for key, value in wanted.items() if found.get(key) != value]


class MissingExtra(ImportError):
    """An optional part of the package is not installed."""


def require_extra(extra: str, *modules: str, purpose: str = "this") -> None:
    for module in modules:
        if importlib.util.find_spec(module) is None:
            raise MissingExtra(
                f"{purpose} needs {module}, which comes with the extra {extra!r}. "
                f"Run: pip install {' '.join(map(shlex.quote, _requirements_of(extra)))}"
            )


def _requirements_of(extra: str) -> list[str]:
    """Installing these works however the package itself was installed, from a clone or from a wheel."""
    pairs = (line.partition(";") for line in metadata.requires("commonlaw-gym") or ())
    return [package.strip() for package, _, marker in pairs if re.search(rf"extra == ['\"]{extra}['\"]", marker)]

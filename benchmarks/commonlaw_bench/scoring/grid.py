"""Settings that vary: every combination of some keys' values, on top of an env id and changes to it."""

import itertools
import math
from collections.abc import Collection, Mapping, Sequence, Sized
from typing import Any, NamedTuple

import numpy as np

from commonlaw_gym import Settings
from commonlaw_gym.common import checks as check
from commonlaw_gym.registration import settings_for

_MOST_POINTS = 10_000
# The values of this key are dicts of several settings, which then vary together.
BUNDLE = "settings"

Values = Mapping[str, Sequence[Any]]


class Point(NamedTuple):
    values: dict[str, Any]
    settings: Settings

    def in_words(self, between: str) -> str:
        return between.join(f"{key}={value!r}" for key, value in self.values.items())


def grid(env_id: str, changes: Mapping[str, Any], values: Values, others: Collection[str] = ()) -> list[Point]:
    """The last key varies fastest. A key may name an option of a setting, as ``costs.high`` does.

    The keys among ``others`` are no settings. They vary too, and are left to the caller.
    """
    lists = lists_of(values)
    if both := [key for key in lists if key in changes]:
        raise ValueError(f"{both[0]} cannot both be set to {check.brief(changes[both[0]])} and vary: leave one out")
    combinations = [dict(zip(lists, each, strict=True)) for each in itertools.product(*lists.values())]
    of_env = [{key: value for key, value in each.items() if key not in others} for each in combinations]
    return [
        Point(each, settings_with_options(env_id, {**changes, **_unbundled(own)}))
        for each, own in zip(combinations, of_env, strict=True)
    ]


def _unbundled(values: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(bundle := values.get(BUNDLE, {}), Mapping):
        raise ValueError(f"each value of {BUNDLE} must be a dict of settings, got {check.brief(bundle)}")
    if twice := bundle.keys() & values.keys():
        raise ValueError(f"{twice.pop()} cannot vary both by itself and inside {BUNDLE}")
    return {key: value for key, value in values.items() if key != BUNDLE} | dict(bundle)


def lists_of(vary: Any, most: int = _MOST_POINTS) -> dict[str, list[Any]]:
    """Check what a user asks to vary, in at most so many combinations. Values that repeat are dropped."""
    if not isinstance(vary, Mapping | None) or not all(isinstance(key, str) for key in vary or {}):
        raise ValueError(f"vary must be a dict from names to lists, such as {{'x': [0.5, 1]}}, got {check.brief(vary)}")
    lists = {key: _distinct(key, each) for key, each in (vary or {}).items()}
    check.integer("the number of combinations of values", math.prod(map(len, lists.values())), 1, most)
    return lists


def _distinct(key: str, values: Any) -> list[Any]:
    if isinstance(values, str | bytes | Mapping) or not hasattr(values, "__len__") or not len(values):
        raise ValueError(f"the values of {key} must be a non-empty list, got {check.brief(values)}")
    if len(values) > _MOST_POINTS:
        raise ValueError(f"{key} has {len(values):,} values, and the limit is {_MOST_POINTS:,}")
    plain = [value.item() if isinstance(value, np.generic) else value for value in values]
    return [value for k, value in enumerate(plain) if value not in plain[:k]]


def settings_with_options(env_id: str, changes: Mapping[str, Any]) -> Settings:
    """Move each key such as ``costs.high`` into its setting's dict. A new kind starts an empty one."""
    nested = {key: value for key, value in changes.items() if "." not in key}
    for key in sorted((key for key in changes if "." in key), key=lambda key: not key.endswith(".kind")):
        name, _, option = key.partition(".")
        whole = {} if option == "kind" else nested.get(name) or settings_for(env_id).describe().get(name)
        whole = {"kind": whole} if isinstance(whole, str) else whole
        if name not in ("costs", "cases") or not isinstance(whole, Mapping):
            raise ValueError(f"cannot set {key}: only costs and cases have options, and only their built-in kinds")
        nested[name] = {**whole, option: changes[key]}
        if key == "cases.stakes" and name not in changes and "cases.shares" not in changes:
            nested[name] = _with_shares_that_fit(nested[name])
    return settings_for(env_id, **nested)


def _with_shares_that_fit(areas: dict[str, Any]) -> dict[str, Any]:
    """An id's shares belong to its own number of areas. Another number of them gets the default, equal shares."""
    is_as_many = isinstance(areas["stakes"], Sized) and len(areas["stakes"]) == len(areas.get("shares", ()))
    return {option: value for option, value in areas.items() if option != "shares" or is_as_many}


def values_of(points: Sequence[Point]) -> dict[str, list[Any]]:
    """The values that a grid was made from."""
    return {
        key: _distinct(key, [point.values[key] for point in points]) for key in (points[0].values if points else ())
    }

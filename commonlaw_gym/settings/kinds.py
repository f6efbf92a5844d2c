"""Settings that are written as ``{"kind": ..., option: value}``."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from commonlaw_gym.common import checks as check

T = TypeVar("T")


def build(setting: str, spec: Any, kinds: Mapping[str, Callable[..., T]]) -> T:
    """Call the maker that ``spec["kind"]`` names with the other entries. A bare name is a kind."""
    options = {"kind": spec} if isinstance(spec, str) else dict(spec)
    kind = check.choice(f"{setting}['kind']", options.pop("kind", None), kinds)
    parameters = inspect.signature(kinds[kind]).parameters
    required = [name for name, parameter in parameters.items() if parameter.default is parameter.empty]
    check.keys(f"option of {kind} {setting}", options, parameters, required)
    return kinds[kind](**options)

"""From the text of a flag, or of an agent's option, to its values."""

import ast
import csv
import itertools
import json
import re
import shlex
import sys
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from commonlaw_gym.common import checks as check

_NESTING = dict.fromkeys("[{(", 1) | dict.fromkeys("]})", -1)
_DEEPEST = 32


def split(*texts: str) -> list[str]:
    """Split at commas, and join the lists of a flag that is repeated. A part in double quotes may hold a comma."""
    rows = (next(csv.reader([text], skipinitialspace=True), []) for text in texts)
    return [part.strip() for row in rows for part in row if part.strip()]


def listed_names(texts: list[str] | None) -> list[str]:
    """A flag that holds only commas is kept as it is, for the error to name."""
    if not texts:
        return []
    return split(*texts) or texts


def parse_pairs(flag: str, pairs: list[str] | None) -> dict[str, Any]:
    parsed = {}
    for pair in pairs or []:
        key, equals, text = pair.partition("=")
        if not equals or not key.strip():
            raise ValueError(f"{flag} takes KEY=VALUE, got {pair!r}")
        parsed[key.strip()] = _parse_setting(flag, pair, text.strip())
    return parsed


def parse_value(text: str) -> Any:
    """JSON, or a Python literal, or else plain text. Every option's value is read here."""
    depths = itertools.accumulate(_NESTING.get(character, 0) for character in text)
    if (deepest := max(depths, default=0)) > _DEEPEST:
        raise ValueError(f"{check.brief(text)} has brackets {deepest:,} deep, and the limit is {_DEEPEST}")
    for parse in (json.loads, ast.literal_eval):
        with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            return parse(text)
    return text


def split_at_options(spec: str) -> list[str]:
    return re.split(r":(?=\w+=)", spec)


def name_and_options(spec: str) -> tuple[str, dict[str, Any]]:
    """Options follow an agent, as in ``kwik:delta=0.01``."""
    name, *pairs = split_at_options(spec)
    return name, {key: parse_value(text) for key, _, text in (pair.partition("=") for pair in pairs)}


def with_options(name: str, options: Mapping[str, Any]) -> str:
    """The reverse of ``name_and_options``."""
    return ":".join([name, *(f"{key}={value}" for key, value in options.items())])


def seeds_in(text: str | None) -> int | range | None:
    """``5`` is a number of seeds, and ``5-9`` names them."""
    if text is None:
        return None
    if not (found := re.fullmatch(r"\s*(\d{1,10})(?:\s*-\s*(\d{1,10}))?\s*", text)):
        raise ValueError(f"--seeds takes a number such as 5, or a range such as 5-9; got {check.brief(text)}")
    return int(found[1]) if found[2] is None else range(int(found[1]), int(found[2]) + 1)


def _parse_setting(flag: str, pair: str, text: str) -> Any:
    """A value that opens with a bracket is a list or a dict, whose quotes the shell has often taken."""
    value = parse_value(text)
    if isinstance(value, str) and text.startswith(("{", "[")):
        raise ValueError(
            f'{flag} {pair} is not valid JSON. Quote it for the shell, as in \'costs={{"kind": "fixed", "value": 1}}\''
        )
    return value


def whole_numbers(flag: str, texts: list[str], most: int) -> list[int]:
    """The distinct numbers of a list such as ``200,2000``, in order."""
    parts = [_parse_setting(flag, part, part) for part in split(*texts)] or texts
    return sorted({check.integer(f"each of {flag}", part, 1, most) for part in parts})


def parse_lists(flag: str, pairs: list[str] | None, as_text: bool = False) -> dict[str, list[Any]]:
    """Read ``KEY=V1,V2``. The values of a key that is repeated are joined."""
    lists: dict[str, list[Any]] = {}
    for pair in pairs or []:
        key, equals, text = (part.strip() for part in pair.partition("="))
        if not equals or not key or not text:
            raise ValueError(f"{flag} takes KEY=V1,V2,..., got {pair!r}")
        if as_text:
            values = split(text)
        elif text.startswith(("{", "[")):
            values = _parse_setting(flag, pair, f"[{text}]")
        else:
            values = [_parse_setting(flag, pair, each) for each in split(text)]
        lists.setdefault(key, []).extend(values)
    return lists


def numbers(flag: str, values: list[Any]) -> list[float]:
    for value in values:
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise ValueError(f"{flag} takes numbers, got {check.brief(value)}. For other values, use compare in Python")
    return values


def command_line() -> str:
    """The command that is running, as it can be typed again."""
    return shlex.join(["commonlaw", *sys.argv[1:]])

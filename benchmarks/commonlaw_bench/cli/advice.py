"""Advice on a table names Python's options. This rewrites it for someone who typed flags."""

import ast
import re
import shlex
from dataclasses import fields
from typing import Any

from commonlaw_gym.tables.options import Options

_OWN_FLAGS = ("award", "features", "cost", "group", "scale", "court_cost", "date", "periods")
_NAME = "|".join([*(field.name for field in fields(Options)), "horizon"])
_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_VALUE = rf"{_QUOTED}|\[(?:(?:{_QUOTED})(?:, )?)*\]|\[low, high\]|\d+(?:\.\d+)?"
# A column's name is passed over whole, whatever it holds.
_OPTION = re.compile(rf"(?<!\w)(?:{_QUOTED})|\b(?P<name>{_NAME})=(?P<value>{_VALUE})(?:,(?= (?:{_NAME})=))?")
_MENTION = re.compile(rf"[Ss]et the option ({_NAME})(?: or ({_NAME}))?(?: to (\S+)$)?")


def in_flags(summary: dict[str, str]) -> dict[str, str]:
    return {key: _as_flags(text) if key.startswith(("advice", "warning")) else text for key, text in summary.items()}


def _as_flags(text: str) -> str:
    text = text.replace("order='date', date=", "date=")
    text = text.replace("naming the features", "naming the others in --features")
    text = _OPTION.sub(lambda found: _flag(found["name"], _typed(found["value"])) if found["name"] else found[0], text)
    return _MENTION.sub(_mentioned, text)


def _mentioned(found: re.Match[str]) -> str:
    flags = [_flag(name, shlex.quote(found[3]) if found[3] else "...") for name in found.group(1, 2) if name]
    return f"{'Add' if found[0][0] == 'S' else 'add'} {' or '.join(flags)}"


def _typed(value: str) -> str:
    if value == "[low, high]":
        return "LOW,HIGH"
    if value[0].isdigit():
        return value
    parsed: Any = ast.literal_eval(value)
    return shlex.quote(",".join(parsed) if isinstance(parsed, list) else parsed)


def _flag(name: str, value: str) -> str:
    if name in _OWN_FLAGS:
        return f"--{name.replace('_', '-')} {value}"
    return f"--set {name}={value}" if name == "horizon" else f"--set cases.{name}={value}"

"""Advice on a table names options. This spells them for someone who typed flags."""

import shlex
from typing import Any

_OWN_FLAGS = ("award", "features", "cost", "group", "scale", "court_cost", "date", "periods")
_BLANKS = {"court_cost": "LOW,HIGH", "features": "A,B"}


def as_flags(options: dict[str, Any]) -> str:
    """The flag ``--date`` also sets the order."""
    return " ".join(_flag(name, value) for name, value in options.items() if (name, value) != ("order", "date"))


def _flag(name: str, value: Any) -> str:
    typed = _BLANKS.get(name, "...") if value is ... else shlex.quote(_typed(value))
    if name in _OWN_FLAGS:
        return f"--{name.replace('_', '-')} {typed}"
    return f"--set {name}={typed}" if name == "horizon" else f"--set cases.{name}={typed}"


def _typed(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return ",".join(map(str, value)) if isinstance(value, list) else str(value)

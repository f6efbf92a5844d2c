"""The optional parts of the package."""

import importlib.util


class MissingExtra(ImportError):
    """An optional part of the package is not installed."""


def require_extra(extra: str, *modules: str, purpose: str = "this") -> None:
    for module in modules:
        if importlib.util.find_spec(module) is None:
            raise MissingExtra(
                f"{purpose} needs {module}, which comes with the extra {extra!r}. "
                f"In a clone of commonlaw-gym, run: pip install '.[{extra}]'"
            )

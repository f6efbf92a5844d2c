"""The Matplotlib style that every picture is drawn in. Import it only when there is something to draw."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from matplotlib import font_manager, style

from commonlaw_gym.common.checks import warn

_FONT = "DejaVu Sans"
_STYLE = {"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False}


@contextmanager
def drawing(changes: dict[str, Any], text: str = "") -> Iterator[None]:
    """Ignore the user's matplotlibrc, which may ask for LaTeX. Add an installed font for any script in ``text``."""
    fonts = _fonts_for(frozenset(map(ord, filter(str.isprintable, text))))
    with style.context(["default", _STYLE | changes | {"font.family": fonts}]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


@cache
def _fonts_for(characters: frozenset[int]) -> list[str]:
    fonts = [_FONT]
    missing = characters - _characters_of(font_manager.findfont(_FONT))
    for font in font_manager.fontManager.ttflist:
        # "Last Resort" has a box for every character.
        if missing and "Last Resort" not in font.name and (found := missing & _characters_of(font.fname)):
            fonts.append(font.name)
            missing -= found
    if missing:
        warn(
            f"no installed font has the characters {''.join(map(chr, sorted(missing)[:10]))}, so the figures show "
            "boxes for them. Install one that does, such as Noto Sans CJK, and delete Matplotlib's font cache"
        )
    return fonts


def _characters_of(file: str) -> set[int]:
    try:
        return set(font_manager.get_font(file).get_charmap())
    except (OSError, RuntimeError):
        return set()

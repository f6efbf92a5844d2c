"""The Matplotlib style that every picture is drawn in. Import it only when there is something to draw."""

from contextlib import AbstractContextManager
from typing import Any

from matplotlib import font_manager, style

# Matplotlib ships the first. For a character that it lacks, the others are tried if they are installed.
_FONTS = ("DejaVu Sans", "Noto Sans CJK JP", "Arial Unicode MS", "Microsoft YaHei", "Malgun Gothic", "Nirmala UI")
_STYLE: Any = {"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False}
_STYLE |= {"font.family": [name for name in _FONTS if name in font_manager.get_font_names()]}


def drawing(changes: dict[str, Any]) -> AbstractContextManager[None]:
    """Ignore the user's matplotlibrc, which may ask for LaTeX."""
    return style.context(["default", _STYLE | changes])

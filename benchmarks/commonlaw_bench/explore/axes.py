"""Axes as the page draws them: a label, two ends and some ticks, all in the units of what is drawn."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from commonlaw_bench.explore.phrasing import Phrasing
from commonlaw_gym.common.arrays import Floats
from commonlaw_gym.common.checks import rounded

Axis = dict[str, Any]


def axis(label: str, low: float, high: float, places: Any, texts: Sequence[str]) -> Axis:
    """Ticks beyond the ends are left out."""
    high = max(high, low + 1e-9)
    slack = 1e-9 * (high - low)
    ticks = [
        [compact(place), text]
        for place, text in zip(places, texts, strict=True)
        if low - slack <= place <= high + slack
    ]
    return {"label": label, "ends": [float(f"{end:.8g}") for end in (low, high)], "ticks": ticks}


def plain_axis(label: str, low: float, high: float, suffix: str = "") -> Axis:
    values = _round_values(low, high)
    return axis(label, low, high, values, [short(value) + suffix for value in values])


def award_axis(label: str, low: float, high: float, phrasing: Phrasing) -> Axis:
    """Its ends are awards as the model has them, and its ticks are round amounts of money."""
    ends = phrasing.scale.money_of([low, high])
    money = _round_values(*ends)
    if phrasing.is_log and ends[1] > 4 * ends[0]:  # Evenly spaced amounts would crowd at the top.
        money = np.unique([float(f"{each:.1g}") for each in phrasing.scale.money_of(np.linspace(low, high, 6)[1:-1])])
    money = money[(ends[0] <= money) & (money <= ends[1])]
    return axis(phrasing.label(label), low, high, phrasing.scale.awards_of(money), list(map(short, money)))


def _round_values(low: float, high: float) -> Floats:
    return np.asarray(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high))


def short(value: float) -> str:
    for size, letters in ((1e9, "bn"), (1e6, "m"), (1e3, "k")):
        if abs(value) >= size:
            return rounded(value / size, 4) + letters
    return rounded(value, 4)


def compact(values: Any) -> Any:
    """A number or a list of them, with no more digits than a screen can show."""
    if isinstance(values, list | tuple | np.ndarray):
        return list(map(compact, values.tolist() if isinstance(values, np.ndarray) else values))
    near = float(f"{values:.4g}")
    return int(near) if near.is_integer() else near

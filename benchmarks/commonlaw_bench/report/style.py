"""The look that the figures share."""

import io
import itertools
import math
from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from commonlaw_agents import AGENT_NAMES
from commonlaw_bench.report.tables import printable, setting_value
from commonlaw_gym.common.checks import rounded
from commonlaw_gym.common.drawing import drawing

# The first six are Okabe and Ito's, which survive colour blindness. Markers tell lines apart in print.
COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"),
    *("#7A5195", "#8C6D31", "#666666", "#B5BD00", "#A50F15", "#1B1464"),
)
MARKERS = "osD^vP<>Xph*"
_DASHES = ("-", "--", "-.", ":")
GUIDE: dict[str, Any] = {"color": "black", "linestyle": ":", "linewidth": 1.2}

LEVEL: dict[str, Any] = {"color": "black", "linewidth": 1}
BOUND = LEVEL | {"marker": "_", "markersize": 6}
BAND: dict[str, Any] = {"alpha": 0.18, "linewidth": 0}
Pens = dict[str, dict[str, Any]]  # by name, how a line is drawn
_MOST_TICKS = 14

_STYLE: Any = {
    "font.size": 10,
    "axes.titlesize": 10,
    "figure.labelsize": 10,
    "figure.titlesize": 11,
    "legend.frameon": False,
    "lines.markersize": 4.5,
    "lines.linewidth": 1.4,
    "pdf.fonttype": 42,
}


class Plot:
    """A figure of a report: one panel for each title, and a legend of the lines that were drawn by name."""

    def __init__(
        self, name: str, caption: str, height: float = 3.8, titles: Sequence[str] = ("",), columns: int = 3, **grid: Any
    ) -> None:
        """``height`` is that of a row of panels. ``grid`` goes to Matplotlib's ``subplots``."""
        columns = min(len(titles), columns, 2 if len(titles) == 4 else 3)
        rows = -(-len(titles) // columns)
        self.name = name
        self.caption = caption
        self.figure = Figure(figsize=(6.4, 0.7 + height * rows), layout="constrained")
        self.named: dict[str, Any] = {}
        every = list(self.figure.subplots(rows, columns, squeeze=False, **grid).flat)
        self.panels: list[Any] = every[: len(titles)]
        self.axes = every[0]
        for k, axes in enumerate(every):
            if k < len(titles):
                axes.set_title(label(titles[k], 72 // columns))
            else:
                axes.remove()
                every[k - columns].tick_params(labelbottom=True)

    def label_axes(self, across: str, up: str) -> None:
        if len(self.panels) == 1:
            self.axes.set(xlabel=across, ylabel=up)
        else:
            self.panels[-1].set(xlabel=across)
            self.figure.supylabel(up)

    def line(self, axes: Axes, name: str, *points: Any, **style: Any) -> None:
        self.named[name] = axes.plot(*points, **style)[0]

    def median(self, axes: Axes, name: str, x: Any, runs: Any, **style: Any) -> None:
        """A line for the median of the runs, in a band for their range."""
        self.line(axes, name, x, np.median(runs, axis=0), **style)
        axes.fill_between(x, np.min(runs, axis=0), np.max(runs, axis=0), color=style["color"], **BAND)

    def error_bars(self, axes: Axes, name: str, x: Any, y: Any, **style: Any) -> None:
        """``y`` holds (value, low, high)."""
        values, lows, highs = np.array(y, float).T
        self.named[name] = axes.errorbar(x, values, np.maximum([values - lows, highs - values], 0), **style)

    def encode(self, kind: str) -> bytes:
        """The legend goes below, where it leaves a narrow screen's width to the plot. The figure grows to hold it."""
        figure = self.figure
        if self.named and not figure.legends:
            names = [label(name, 60) for name in self.named]
            columns = max(min(66 // (max(map(len, names)) + 3), 3), 1)
            figure.set_figheight(figure.get_figheight() + 0.22 * math.ceil(len(names) / columns))
            figure.legend(list(self.named.values()), names, loc="outside lower center", ncols=columns)
        metadata = {"CreationDate": None} if kind == "pdf" else None
        figure.savefig(buffer := io.BytesIO(), format=kind, dpi=150, metadata=metadata)
        figure.set_layout_engine("none")  # It is laid out now.
        return buffer.getvalue()


def styled() -> AbstractContextManager[None]:
    return drawing(_STYLE)


def label(text: str, most: int = 44) -> str:
    text = printable(text)
    return text if len(text) <= most else f"{text[: most // 3]}…{text[-2 * most // 3 :]}"


def pen(k: int) -> dict[str, Any]:
    """Once the colours are used up, they come again with another marker and other dashes."""
    lap, place = divmod(k, len(COLOURS))
    marker = MARKERS[(place + lap) % len(MARKERS)]
    return {"color": COLOURS[place], "marker": marker, "linestyle": _DASHES[lap % len(_DASHES)]}


def agent_pens(names: Sequence[str]) -> Pens:
    """The first built-in agents keep their colours in every figure and report. Any other takes one that is free."""
    own = {name: k for k, name in enumerate(AGENT_NAMES[: len(COLOURS)]) if name in names}
    free = (k for k in itertools.count() if k not in own.values())
    return {name: pen(own[name] if name in own else next(free)) for name in names}


def tick_at(axes: Axes, values: Sequence[float], log: bool) -> None:
    """Put the horizontal ticks at the values that were run. One that would crowd its neighbour gets no label."""
    axes.set_xscale("log" if log else "linear")
    places = [math.log(value) if log else value for value in values]
    texts = []
    labelled = -math.inf
    for value, place in zip(values, places, strict=True):
        has_room = place - labelled >= (max(places) - min(places)) / _MOST_TICKS
        texts.append(setting_value(value) if has_room else "")
        labelled = place if has_room else labelled
    axes.set_xticks(values, texts)
    axes.xaxis.set_minor_locator(ticker.NullLocator())


def log_axis(axes: Axes, which: str = "y") -> None:
    """Call it after plotting. Ticks are plain numbers, denser the shorter the range. A line below 0 rules it out."""
    if any((np.asarray(getattr(line, f"get_{which}data")(), float) <= 0).any() for line in axes.lines):
        return
    getattr(axes, f"set_{which}scale")("log")
    axis = getattr(axes, f"{which}axis")
    low, high = axis.get_view_interval()
    steps = (1,) if high / low > 150 else (1, 2, 5) if high / low > 6 else (1, 1.5, 2, 3, 4, 5, 7)
    axis.set_major_locator(ticker.LogLocator(subs=steps) if high / low > 2 else ticker.MaxNLocator(5))
    axis.set_major_formatter(lambda value, _: rounded(value, 4))
    axis.set_minor_formatter(ticker.NullFormatter())


def tick_at_powers_of_ten(axes: Axes, horizon: int) -> None:
    tick_at(axes, [10**k for k in range(len(str(horizon)))][:: 2 if horizon >= 10**4 else 1], log=True)

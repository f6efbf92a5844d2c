"""The look that the figures share."""

import io
import itertools
import math
from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from commonlaw_agents import AGENT_NAMES
from commonlaw_bench.report.tables import printable, setting_value
from commonlaw_gym.common.drawing import drawing

# The first six are Okabe and Ito's, which survive colour blindness. Markers tell lines apart in print.
COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"),
    *("#7A5195", "#8C6D31", "#666666", "#B5BD00", "#A50F15", "#1B1464"),
)
MARKERS = "osD^vP<>Xph*"
_DASHES = ("-", "--", "-.", ":")
GUIDE: dict[str, Any] = {"color": "black", "linestyle": ":", "linewidth": 1.2}
BOUND: dict[str, Any] = {"color": "black", "linewidth": 1, "marker": "_", "markersize": 6}

_MOST_TICKS = 14

_STYLE: Any = {
    "font.size": 10,
    "axes.titlesize": 11,
    "legend.frameon": False,
    "lines.markersize": 4.5,
    "lines.linewidth": 1.4,
    "pdf.fonttype": 42,
}


class ReportFigure(NamedTuple):
    name: str
    caption: str
    figure: Figure

    def encode(self, kind: str) -> bytes:
        self.figure.savefig(
            buffer := io.BytesIO(), format=kind, dpi=150, metadata={"CreationDate": None} if kind == "pdf" else None
        )
        self.figure.set_layout_engine("none")  # It is laid out now.
        return buffer.getvalue()


def styled() -> AbstractContextManager[None]:
    return drawing(_STYLE)


def label(text: str, most: int = 44) -> str:
    text = printable(text)
    return text if len(text) <= most else f"{text[: most // 3]}…{text[-2 * most // 3 :]}"


def new_figure(height: float = 3.8) -> Figure:
    return Figure(figsize=(6.4, height), layout="constrained")


def panels(count: int, height: float, **shared: Any) -> tuple[Any, list[Any]]:
    columns = min(count, 3) if count != 4 else 2
    rows = -(-count // columns)
    figure = new_figure(0.7 + height * rows)
    grid = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for k, spare in enumerate(grid[count:], count):
        spare.remove()
        grid[k - columns].tick_params(labelbottom=True)
    return figure, grid[:count]


def pen(k: int) -> dict[str, Any]:
    """Once the colours are used up, they come again with another marker and other dashes."""
    lap, place = divmod(k, len(COLOURS))
    marker = MARKERS[(place + lap) % len(MARKERS)]
    return {"color": COLOURS[place], "marker": marker, "linestyle": _DASHES[lap % len(_DASHES)]}


def agent_pens(names: Sequence[str]) -> dict[str, dict[str, Any]]:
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


def log_axis(axes: Axes, which: str) -> None:
    """Call it after plotting. Ticks are plain numbers, and denser the shorter the range."""
    getattr(axes, f"set_{which}scale")("log")
    axis = getattr(axes, f"{which}axis")
    low, high = axis.get_view_interval()
    steps = (1,) if high / low > 150 else (1, 2, 5) if high / low > 6 else (1, 1.5, 2, 3, 4, 5, 7)
    axis.set_major_locator(ticker.LogLocator(subs=steps) if high / low > 2 else ticker.MaxNLocator(5))
    axis.set_major_formatter(
        ticker.FuncFormatter(lambda value, _: f"{value:,.0f}" if value >= 1000 else f"{value:.3g}")
    )
    axis.set_minor_formatter(ticker.NullFormatter())


def error_bars(axes: Axes, x: Sequence[float], y: Sequence[Sequence[float]], **style: Any) -> Any:
    """``y`` holds (value, low, high)."""
    bars = [[max(value - low, 0) for value, low, _ in y], [max(high - value, 0) for value, _, high in y]]
    return axes.errorbar(x, [each[0] for each in y], bars, elinewidth=0.9, **style)


def legend(figure: Figure, handles: dict[str, Any]) -> None:
    """It goes below, where it leaves a narrow screen's width to the plot. The figure grows to hold it."""
    names = [label(name, 60) for name in handles]
    columns = max(min(66 // (max(map(len, names)) + 3), 3), 1)
    figure.set_figheight(figure.get_figheight() + 0.22 * math.ceil(len(names) / columns))
    figure.legend(list(handles.values()), names, loc="outside lower center", ncols=columns)

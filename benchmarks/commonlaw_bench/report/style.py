"""The look that the figures share."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from matplotlib import rc_context, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from commonlaw_bench.report.tables import printable

# Okabe and Ito's palette, which survives colour blindness. Markers tell lines apart in print.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#7A5195", "#8C6D31", "#666666")
MARKERS = "osD^vP<>X"
GUIDE: dict[str, Any] = {"color": "black", "linestyle": ":", "linewidth": 1.2}

_STYLE: Any = {
    "font.size": 9,
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "legend.frameon": False,
    "lines.markersize": 4.5,
    "lines.linewidth": 1.4,
    "pdf.fonttype": 42,
}


class Plate(NamedTuple):
    name: str
    caption: str
    figure: Figure

    def encode(self, kind: str) -> bytes:
        self.figure.savefig(
            buffer := io.BytesIO(), format=kind, dpi=150, metadata={"CreationDate": None} if kind == "pdf" else None
        )
        self.figure.set_layout_engine("none")  # It is laid out now.
        return buffer.getvalue()


@contextmanager
def styled() -> Iterator[None]:
    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def label(text: str, most: int = 44) -> str:
    text = printable(text)
    return text if len(text) <= most else f"{text[: most // 3]}…{text[-2 * most // 3 :]}"


def new_figure(height: float = 3.8) -> Figure:
    return Figure(figsize=(7.2, height), layout="constrained")


def pen(k: int) -> dict[str, Any]:
    return {"color": COLOURS[k % len(COLOURS)], "marker": MARKERS[(k + k // len(COLOURS)) % len(MARKERS)]}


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
    figure.legend(list(handles.values()), [label(name, 48) for name in handles], loc="outside right center")

"""The figures of ``commonlaw bench --vary``."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.patches import Patch, Rectangle

from commonlaw_bench.bench.records import BenchResults
from commonlaw_bench.report.bench_finding import is_clear
from commonlaw_bench.report.style import BOUND, Plot, agent_pens, log_axis, tick_at
from commonlaw_bench.report.tables import number, setting_value
from commonlaw_gym.common.checks import rounded

_MOST_NUMBERED_COLUMNS = 9


def statics_figures(results: BenchResults) -> Iterable[Plot]:
    if len(results.varied) > 1:
        return [_best_policy_map(results)]
    panels = {
        "regret per case": lambda record: (record.regret, *record.interval),
        "court visits": lambda record: [record.court_visits] * 3,
        "squared error per case": lambda record: [record.error] * 3,
    }
    ((key, values),) = results.varied.items()
    plot = curves(results, f"Regret with its 95% interval, court visits and error, as {key} varies.", panels)
    bounds = np.array([max(each.bound or 0 for each in cell.records) for cell in results.cells], float)
    if (bounds > 0).any():
        plot.line(plot.axes, "lower bound", values, np.where(bounds > 0, bounds, np.nan), **BOUND)
    return [plot]


def curves(results: BenchResults, caption: str, panels: Mapping[str, Any], name_of: Callable[[str], str] = str) -> Plot:
    """Each of three panels reads an estimate from a record, with the ends of its interval."""
    ((key, values),) = results.varied.items()
    plot = Plot("statics", caption, 2.1, [""] * 3, columns=1, sharex=True, height_ratios=[3, 2, 2])
    for axes, (title, read) in zip(plot.panels, panels.items(), strict=True):
        for agent, style in agent_pens(results.agents).items():
            plot.error_bars(axes, name_of(agent), values, list(map(read, results.of(agent))), **style)
        axes.set(ylabel=title)
        axes.yaxis.set_major_formatter(lambda value, _: rounded(value, 6))
        if axes.dataLim.y1 > 4 * axes.dataLim.y0:
            log_axis(axes)
    tick_at(axes, values, log=min(values) > 0 and max(values) / min(values) >= 4)
    axes.set(xlabel=key)
    return plot


def _best_policy_map(results: BenchResults) -> Plot:
    (across, columns), (up, rows) = results.varied.items()
    is_numbered = len(columns) <= _MOST_NUMBERED_COLUMNS and len(rows) <= 20
    caption = f"The policy with the lowest regret at each pair of values{', and that regret' * is_numbered}."
    if not all(is_clear(cell.records) for cell in results.cells):
        caption += " In a hatched cell, its lead over the next policy may be chance."
    plot = Plot("best", caption, min(0.9 + 0.55 * len(rows), 6.3))
    axes = plot.axes
    pens = agent_pens(results.agents)
    for cell in results.cells:
        best = cell.records[0]
        x, y = columns.index(cell.values[across]), rows.index(cell.values[up])
        paint: Any = {"facecolor": (pens[best.agent]["color"], 0.5), "edgecolor": "white", "linewidth": 1.5}
        axes.add_patch(Rectangle((x - 0.5, y - 0.5), 1, 1, hatch=None if is_clear(cell.records) else "//", **paint))
        plot.named[best.agent] = Patch(**paint)
        axes.text(x, y, number(best.regret, 3) * is_numbered, ha="center", va="center", size=9)
    axes.set_xticks(range(len(columns)), map(setting_value, columns), rotation=0 if is_numbered else 90)
    axes.set_yticks(range(len(rows)), map(setting_value, rows))
    axes.set(xlabel=across, ylabel=up, xlim=(-0.5, len(columns) - 0.5), ylim=(-0.5, len(rows) - 0.5))
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    return plot

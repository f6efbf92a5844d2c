"""The figures of ``commonlaw bench --vary``."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import Patch, Rectangle

from commonlaw_bench.report.findings import is_clear
from commonlaw_bench.report.style import (
    BOUND,
    Plate,
    agent_pens,
    error_bars,
    legend,
    log_axis,
    new_figure,
    tick_at,
)
from commonlaw_bench.report.tables import figure as short
from commonlaw_bench.report.tables import setting_value
from commonlaw_bench.statics.records import StaticsResults

_MOST_NUMBERED_COLUMNS = 9


def statics_plates(results: StaticsResults) -> Iterator[Plate]:
    yield _curves(results) if len(results.varied) == 1 else _best_policy_map(results)


def _curves(results: StaticsResults) -> Plate:
    ((key, values),), pens = results.varied.items(), agent_pens(results.agents)
    figure, handles = new_figure(7.0), {}
    regret, visits, error = panels = figure.subplots(3, sharex=True, height_ratios=[3, 2, 2])
    for agent in results.agents:
        own = results.of(agent)
        handles[agent] = error_bars(regret, values, [(each.regret, *each.interval) for each in own], **pens[agent])
        visits.plot(values, [each.court_visits for each in own], **pens[agent])
        error.plot(values, [each.error for each in own], **pens[agent])
    bounds = np.array([cell.records[0].bound for cell in results.cells], float)
    if (bounds > 0).any():
        handles["lower bound"] = regret.plot(values, np.where(bounds > 0, bounds, np.nan), **BOUND)[0]
    names = ("regret per case", "court visits", "squared error per case")
    for axes, name in zip(panels, names, strict=True):
        _log_if_wide(axes)
        axes.set(ylabel=name)
    tick_at(error, values, log=min(values) > 0 and max(values) / min(values) >= 4)
    error.set(xlabel=key)
    legend(figure, handles)
    return Plate("statics", f"Regret with its 95% interval, court visits and error, as {key} varies.", figure)


def _log_if_wide(axes: Axes) -> None:
    values = np.concatenate([np.asarray(line.get_ydata(), float) for line in axes.lines])
    if np.nanmin(values) > 0 and np.nanmax(values) / np.nanmin(values) > 4:
        log_axis(axes, "y")


def _best_policy_map(results: StaticsResults) -> Plate:
    (across, columns), (up, rows) = results.varied.items()
    pens, figure = agent_pens(results.agents), new_figure(min(1.6 + 0.55 * len(rows), 7))
    axes, is_numbered = figure.subplots(), len(columns) <= _MOST_NUMBERED_COLUMNS and len(rows) <= 20

    def paint(agent: str) -> dict[str, Any]:
        return {"facecolor": to_rgba(pens[agent]["color"], 0.5), "edgecolor": "white", "linewidth": 1.5}

    for cell in results.cells:
        best, x, y = cell.records[0], columns.index(cell.values[across]), rows.index(cell.values[up])
        hatch = None if is_clear(cell.records) else "//"
        axes.add_patch(Rectangle((x - 0.5, y - 0.5), 1, 1, hatch=hatch, **paint(best.agent)))
        if is_numbered:
            axes.text(x, y, short(best.regret, 3), ha="center", va="center", size=9)
    axes.set_xticks(range(len(columns)), map(setting_value, columns), rotation=0 if is_numbered else 90)
    axes.set_yticks(range(len(rows)), map(setting_value, rows))
    axes.set(xlabel=across, ylabel=up, xlim=(-0.5, len(columns) - 0.5), ylim=(-0.5, len(rows) - 0.5))
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    winners = {cell.records[0].agent for cell in results.cells}
    legend(figure, {agent: Patch(**paint(agent)) for agent in results.agents if agent in winners})
    caption = f"The policy with the lowest regret at each pair of values{', and that regret' * is_numbered}."
    if not all(is_clear(cell.records) for cell in results.cells):
        caption += " In a hatched cell, its lead over the next policy may be chance."
    return Plate("best", caption, figure)

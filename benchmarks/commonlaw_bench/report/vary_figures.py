"""The figures of ``commonlaw bench --vary``."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from commonlaw_bench.bench.records import BenchResults, Record
from commonlaw_bench.report import aid
from commonlaw_bench.report.bench_finding import is_clear
from commonlaw_bench.report.style import (
    BOUND,
    ReportFigure,
    agent_pens,
    error_bars,
    legend,
    log_axis,
    new_figure,
    tick_at,
)
from commonlaw_bench.report.tables import number, setting_value
from commonlaw_gym.common.checks import rounded

_MOST_NUMBERED_COLUMNS = 9


def statics_figures(results: BenchResults) -> Iterator[ReportFigure]:
    if len(results.varied) > 1:
        yield _best_policy_map(results)
    else:
        yield _aid_curves(results) if aid.is_swept(results) else _regret_curves(results)


def _regret_curves(results: BenchResults) -> ReportFigure:
    ((key, values),) = results.varied.items()
    panels = {
        "regret per case": lambda record: (record.regret, *record.interval),
        "court visits": lambda record: [record.court_visits] * 3,
        "squared error per case": lambda record: [record.error] * 3,
    }
    figure, handles = _curves(results, panels)
    bounds = np.array([max(each.bound or 0 for each in cell.records) for cell in results.cells], float)
    if (bounds > 0).any():
        handles["lower bound"] = figure.axes[0].plot(values, np.where(bounds > 0, bounds, np.nan), **BOUND)[0]
    for axes in figure.axes:
        _log_if_wide(axes)
    legend(figure, handles)
    return ReportFigure("statics", f"Regret with its 95% interval, court visits and error, as {key} varies.", figure)


def _aid_curves(results: BenchResults) -> ReportFigure:
    (key,) = results.varied
    panels = {
        "loss in all": aid.loss,
        "the treasury's bill": aid.bill,
        "cases heard": lambda each: [each.court_visits] * 3,
    }
    figure, handles = _curves(results, panels)
    figure.axes[-1].set(xlabel=f"legal aid for each case, in {aid.unit_of(results)}" if key == "amount" else key)
    for axes in figure.axes:
        axes.yaxis.set_major_formatter(lambda value, _: rounded(value, 6))
        _log_if_wide(axes)
    legend(figure, {aid.name_of(agent): handle for agent, handle in handles.items()})
    caption = (
        f"The loss and the treasury's bill, in {aid.unit_of(results)} and with 95% intervals, and the cases heard."
    )
    return ReportFigure("statics", caption, figure)


def _curves(results: BenchResults, panels: Mapping[str, Callable[[Record], Any]]) -> tuple[Figure, dict[str, Any]]:
    """Each panel reads an estimate and the ends of its interval. Also return each agent's line."""
    ((key, values),) = results.varied.items()
    pens = agent_pens(results.agents)
    figure = new_figure(7.0)
    handles = {}
    grid = figure.subplots(3, sharex=True, height_ratios=[3, 2, 2])
    for axes, (title, read) in zip(grid, panels.items(), strict=True):
        axes.set(ylabel=title)
        for agent in results.agents:
            handles[agent] = error_bars(axes, values, list(map(read, results.of(agent))), **pens[agent])
    tick_at(grid[-1], values, log=min(values) > 0 and max(values) / min(values) >= 4)
    grid[-1].set(xlabel=key)
    return figure, handles


def _log_if_wide(axes: Axes) -> None:
    values = np.concatenate([np.asarray(line.get_ydata(), float) for line in axes.lines])
    if np.nanmin(values) > 0 and np.nanmax(values) / np.nanmin(values) > 4:
        log_axis(axes, "y")


def _best_policy_map(results: BenchResults) -> ReportFigure:
    (across, columns), (up, rows) = results.varied.items()
    winners = [agent for agent in results.agents if any(cell.records[0].agent == agent for cell in results.cells)]
    pens = agent_pens(winners)
    figure = new_figure(min(1.6 + 0.55 * len(rows), 7))
    axes = figure.subplots()
    is_numbered = len(columns) <= _MOST_NUMBERED_COLUMNS and len(rows) <= 20

    def paint(agent: str) -> dict[str, Any]:
        return {"facecolor": to_rgba(pens[agent]["color"], 0.5), "edgecolor": "white", "linewidth": 1.5}

    for cell in results.cells:
        best = cell.records[0]
        x = columns.index(cell.values[across])
        y = rows.index(cell.values[up])
        hatch = None if is_clear(cell.records) else "//"
        axes.add_patch(Rectangle((x - 0.5, y - 0.5), 1, 1, hatch=hatch, **paint(best.agent)))
        if is_numbered:
            axes.text(x, y, number(best.regret, 3), ha="center", va="center", size=9)
    axes.set_xticks(range(len(columns)), map(setting_value, columns), rotation=0 if is_numbered else 90)
    axes.set_yticks(range(len(rows)), map(setting_value, rows))
    axes.set(xlabel=across, ylabel=up, xlim=(-0.5, len(columns) - 0.5), ylim=(-0.5, len(rows) - 0.5))
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    legend(figure, {agent: Patch(**paint(agent)) for agent in winners})
    caption = "The policy with the lowest regret at each pair of values"
    caption += ", and that regret." if is_numbered else "."
    if not all(is_clear(cell.records) for cell in results.cells):
        caption += " In a hatched cell, its lead over the next policy may be chance."
    return ReportFigure("best", caption, figure)

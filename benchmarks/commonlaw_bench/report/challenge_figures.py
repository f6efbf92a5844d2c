"""The figures of ``commonlaw challenge``."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from commonlaw_bench.challenges.records import SeedRecord
from commonlaw_bench.report.challenge_rows import Row, Standings
from commonlaw_bench.report.style import GUIDE, ReportFigure, label, legend, log_axis, new_figure, panels, pen
from commonlaw_bench.suite.tasks import TASK_SETS
from commonlaw_gym.common.arrays import Floats

_CONTROL = "#777777"
_OPTIMUM = "#bbbbbb"
_FEW_POINTS = 8
_CURVES = {
    "steps": "A curve's points are means over the latter half of the steps so far. In mid-episode such a window leaves "
    "out rulings that were paid for earlier, so a curve can dip below the reference without beating it.",
    "episodes": "With areas of law or the oracle, a point stands for the whole episodes that ended since the one "
    "before: the optimum's loss, plus what each wrong decision is expected to cost.",
}


def challenge_figures(standings: Standings) -> Iterator[ReportFigure]:
    results = standings.results
    title = f"{results.request['track'].capitalize()} track{': a quick look' if results.quick_look else ''}"
    if any(row.summary(task) for row in standings.rows for task in standings.tasks):
        yield _ratio_figure(standings, title)
    for k, row in enumerate(standings.own):
        if tasks := [task for task in results.optimal_rulings if _rulings_by_area(row, task)]:
            yield _rulings_figure(standings, row, tasks, f"rulings-{k + 1}" if k else "rulings")
    if any(each.curve_steps for each in results.records):
        yield _curve_figure(standings, title)


def _pen(standings: Standings, row: Row) -> dict[str, Any]:
    style = {"linestyle": "--", "linewidth": 1.0} if row.is_shipped else {"linewidth": 2.0, "zorder": 3}
    return pen([each.label for each in standings.rows].index(row.label)) | style


def _ratio_figure(standings: Standings, title: str) -> ReportFigure:
    tasks = list(standings.tasks)
    rows = standings.rows
    figure = new_figure(3.8)
    axes = figure.subplots()
    handles = {}
    for k, row in enumerate(rows):
        places = np.arange(len(tasks)) + (k - (len(rows) - 1) / 2) * min(0.05, 0.5 / len(rows))
        style = _pen(standings, row)
        if not standings.rungs_of:
            style["linestyle"] = ""
        ratios = [summary.ratio if (summary := row.summary(task)) else np.nan for task in tasks]
        handles[row.label] = axes.plot(places, ratios, **style, markersize=6)[0]
        for place, task in zip(places, tasks, strict=True):
            seeds = [each.ratio for each in row.seeds(task) if each.ratio and each.ratio > 0]
            axes.scatter([place] * len(seeds), seeds, s=9, color=style["color"], alpha=0.5, linewidths=0)
    for row, marker in zip(standings.controls, itertools.cycle("x+1*")):
        ratios = [summary.ratio if (summary := row.summary(task)) else np.nan for task in tasks]
        handles[row.label] = axes.plot(ratios, color=_CONTROL, marker=marker, markersize=7, linestyle="")[0]
    for (rival, exact), dashes in zip(standings.rivals.items(), itertools.cycle((":", "-."))):
        style = GUIDE | {"linestyle": dashes, "linewidth": 1.6, "marker": "_", "markersize": 10}
        handles[rival] = axes.plot([exact.get(task, np.nan) for task in tasks], **style)[0]
    handles[standings.reference] = axes.axhline(1, color="black", linewidth=1)
    log_axis(axes, "y")
    names = [f"{standings.horizon(task):,}" if standings.rungs_of else label(task) for task in tasks]
    axes.set_xticks(range(len(tasks)), names)
    if len(tasks) > 6:
        axes.tick_params("x", labelrotation=45)
    axes.set(
        xlabel="cases in an episode" if standings.rungs_of else "", ylabel="regret over the reference", title=title
    )
    legend(figure, handles)
    return ReportFigure("ratios", "Each small dot is a run, and each marker the ratio that the table gives.", figure)


def _rulings_by_area(row: Row, task: str) -> list[Any]:
    """The optimum's are those of the first world. So those of credit-v2 are rotated to match it."""
    runs = [each for each in row.seeds(task) if each.rulings]
    if task in TASK_SETS["credit-v2"]:
        return [np.roll(each.rulings, -(each.world or 0)) for each in runs]
    return [each.rulings for each in runs if not each.world]


def _rulings_figure(standings: Standings, row: Row, tasks: list[str], name: str) -> ReportFigure:
    figure, grid = panels(len(tasks), 1.9)
    colour = _pen(standings, row)["color"]
    for axes, task in zip(grid, tasks, strict=True):
        best = standings.results.optimal_rulings[task]
        seeds = np.array(_rulings_by_area(row, task))
        areas = np.arange(len(best))
        handles = {
            row.label: axes.bar(areas - 0.2, np.median(seeds, axis=0), 0.4, color=colour),
            "the optimum": axes.bar(areas + 0.2, best, 0.4, color=_OPTIMUM),
        }
        axes.scatter(np.tile(areas - 0.2, len(seeds)), seeds.ravel(), s=7, color="black", linewidths=0, clip_on=False)
        axes.xaxis.set_major_locator(MaxNLocator(9, integer=True, min_n_ticks=1))
        axes.set(xlabel="area of law", xlim=(-0.6, len(best) - 0.4))
        if task in TASK_SETS["credit-v2"]:
            axes.set_xticks(areas, ["follows\nthe law", *["ignores\nit"] * (len(best) - 1)])
        axes.set_title(label(task), size=10)
    figure.supylabel("cases heard in an episode", size=10)
    figure.suptitle("Did it find where rulings pay?", size=11)
    legend(figure, handles)
    caption = (
        "The cases heard in each area of law: by the median run, with a dot for each run, and by the optimum. "
        "A learner that has not found where rulings pay hears about as many in every area."
    )
    return ReportFigure(name, caption, figure)


def _losses(record: SeedRecord, steps: Floats) -> Floats:
    if record.curve_of == "episodes":
        return np.interp(steps, record.curve_steps, record.curve_loss)
    return _recent_loss(record, steps)


def _recent_loss(record: SeedRecord, steps: Floats) -> Floats:
    """The mean over the latter half of these steps. A shorter window would rise and fall with each episode."""
    edges = np.array([0, *record.curve_steps])
    totals = np.append(0, np.cumsum(np.diff(edges) * record.curve_loss))
    ends = np.minimum(steps, edges[-1])
    return (np.interp(ends, edges, totals) - np.interp(ends / 2, edges, totals)) / (ends / 2)


def _curve_figure(standings: Standings, title: str) -> ReportFigure:
    tasks = list(standings.tasks)
    figure, grid = panels(len(tasks), 1.9, sharex=True)
    handles = {}
    kinds = set()
    for axes, task in zip(grid, tasks, strict=True):
        for row in standings.rows:
            style = _pen(standings, row) | {"linewidth": 0.9 if row.is_shipped else 1.6}
            if seeds := [each for each in row.seeds(task) if each.curve_steps]:
                steps = np.array(max((each.curve_steps for each in seeds), key=len))
                losses = np.array([_losses(each, steps) for each in seeds])
                style["marker"] = "." if len(steps) <= _FEW_POINTS else ""
                kinds.add(seeds[0].curve_of)
                handles[row.label] = axes.plot(steps / 1e6, np.median(losses, axis=0), **style)[0]
                if not row.is_shipped:
                    axes.fill_between(steps / 1e6, losses.min(0), losses.max(0), color=style["color"], alpha=0.2, lw=0)
        handles["the reference's loss"] = axes.axhline(standings.reference_loss(task), color="black", linewidth=1)
        log_axis(axes, "y")
        axes.set_title(label(task), size=10)
        axes.set_xlabel("steps (millions)" if axes.get_xticklabels() else "")
    figure.supylabel("loss per case in training", size=10)
    figure.suptitle(title, size=11)
    legend(figure, handles)
    opening = "Learning curves, exploration included: the median run, and for your own the runs' range."
    caption = " ".join([opening, *(text for kind, text in _CURVES.items() if kind in kinds)])
    return ReportFigure("learning", caption, figure)

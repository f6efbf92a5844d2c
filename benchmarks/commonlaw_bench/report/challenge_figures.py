"""The figures of ``commonlaw challenge``."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from commonlaw_bench.challenges.records import SeedRecord
from commonlaw_bench.challenges.rules import rule_of
from commonlaw_bench.report.challenge_rows import Row, Standings
from commonlaw_bench.report.style import GUIDE, ReportFigure, label, legend, log_axis, new_figure, panels, pen
from commonlaw_gym.common.arrays import Floats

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
    several = [name for name, task in standings.tasks.items() if len(task.references) > 1]
    for k, task in enumerate(several):
        rows = standings.drawn([task])
        if (horizons := standings.horizons(task, rows)).curves:
            seeds = {row.label: [run.regrets for run in row.entry.seeds(task)] for row in rows}
            yield horizons.figure(f"regret-{k + 1}" if k else "regret", _pens(rows), seeds)
    has_ratios = any(row.entry.summary(task) for row in standings.rows for task in standings.tasks)
    if has_ratios and list(standings.tasks) != several:
        yield _ratio_figure(standings, title)
    for k, row in enumerate(standings.own):
        if tasks := [task for task in results.optimal_rulings if _rulings(standings, row, task)[0]]:
            yield _rulings_figure(standings, row, tasks, f"rulings-{k + 1}" if k else "rulings")
    if any(each.curve_steps for each in results.records):
        yield _curve_figure(standings, title)


def _pens(rows: list[Row]) -> dict[str, dict[str, Any]]:
    """The own entries come first, and so have the same colours in every figure."""
    shipped: dict[str, Any] = {"linestyle": "--", "linewidth": 1.0}
    return {
        row.label: pen(k) | (shipped if row.kind else {"linewidth": 2.0, "zorder": 3}) for k, row in enumerate(rows)
    }


def _ratio_figure(standings: Standings, title: str) -> ReportFigure:
    tasks = list(standings.tasks)
    rows = standings.drawn(tasks)
    pens = _pens(rows)
    figure = new_figure(3.8)
    axes = figure.subplots()
    handles = {}
    for k, row in enumerate(rows):
        places = np.arange(len(tasks)) + (k - (len(rows) - 1) / 2) * min(0.05, 0.5 / len(rows))
        style = pens[row.label]
        if not standings.rungs_of:
            style["linestyle"] = ""
        ratios = [summary.ratio if (summary := row.entry.summary(task)) else np.nan for task in tasks]
        handles[row.label] = axes.plot(places, ratios, **style, markersize=6)[0]
        for place, task in zip(places, tasks, strict=True):
            seeds = [each.ratio for each in row.entry.seeds(task) if each.ratio and each.ratio > 0]
            axes.scatter([place] * len(seeds), seeds, s=9, color=style["color"], alpha=0.5, linewidths=0)
    for (rival, exact), dashes in zip(standings.rivals.items(), itertools.cycle((":", "-."))):
        style = GUIDE | {"linestyle": dashes, "linewidth": 1.6, "marker": "_", "markersize": 10}
        handles[rival] = axes.plot([exact.get(task, np.nan) for task in tasks], **style)[0]
    handles[standings.reference] = axes.axhline(1, color="black", linewidth=1)
    log_axis(axes, "y")
    names = [f"{standings.tasks[task].horizon:,}" if standings.rungs_of else label(task) for task in tasks]
    axes.set_xticks(range(len(tasks)), names)
    if len(tasks) > 6:
        axes.tick_params("x", labelrotation=45)
    axes.set(
        xlabel="cases in an episode" if standings.rungs_of else "", ylabel="regret over the reference", title=title
    )
    legend(figure, handles)
    caption = "Each small dot is a run, and each marker the ratio that the table gives. That has every shipped entry."
    return ReportFigure("ratios", caption, figure)


def _rulings(standings: Standings, row: Row, task: str) -> tuple[list[Any], list[str]]:
    return rule_of(standings.tasks[task]).rulings(row.entry, task)


def _rulings_figure(standings: Standings, row: Row, tasks: list[str], name: str) -> ReportFigure:
    figure, grid = panels(len(tasks), 1.9)
    colour = _pens(standings.own)[row.label]["color"]
    for axes, task in zip(grid, tasks, strict=True):
        best = standings.results.optimal_rulings[task]
        runs, names = _rulings(standings, row, task)
        seeds = np.array(runs)
        areas = np.arange(len(best))
        handles = {
            row.label: axes.bar(areas - 0.2, np.median(seeds, axis=0), 0.4, color=colour),
            "the optimum": axes.bar(areas + 0.2, best, 0.4, color=_OPTIMUM),
        }
        axes.scatter(np.tile(areas - 0.2, len(seeds)), seeds.ravel(), s=7, color="black", linewidths=0, clip_on=False)
        axes.xaxis.set_major_locator(MaxNLocator(9, integer=True, min_n_ticks=1))
        axes.set(xlabel="area of law", xlim=(-0.6, len(best) - 0.4))
        if names:
            axes.set_xticks(areas, names)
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
    rows = standings.drawn(tasks)
    for axes, task in zip(grid, tasks, strict=True):
        for row in rows:
            style = _pens(rows)[row.label] | {"linewidth": 0.9 if row.kind else 1.6}
            if seeds := [each for each in row.entry.seeds(task) if each.curve_steps]:
                steps = np.array(max((each.curve_steps for each in seeds), key=len))
                losses = np.array([_losses(each, steps) for each in seeds])
                style["marker"] = "." if len(steps) <= _FEW_POINTS else ""
                kinds.add(seeds[0].curve_of)
                handles[row.label] = axes.plot(steps / 1e6, np.median(losses, axis=0), **style)[0]
                if not row.kind:
                    axes.fill_between(steps / 1e6, losses.min(0), losses.max(0), color=style["color"], alpha=0.2, lw=0)
        if len(standings.tasks[task].references) == 1:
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

"""The figures of the scores, in ``commonlaw challenge`` and ``commonlaw suite``."""

import itertools
from collections.abc import Iterator

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import LogNorm

from commonlaw_bench.report.challenge_rows import Row, Standings
from commonlaw_bench.report.hearing_figures import hearing_figures
from commonlaw_bench.report.learning_figures import learning_figures
from commonlaw_bench.report.style import GUIDE, LEVEL, Plot, label, log_axis, pen
from commonlaw_bench.report.tables import printable

# The colours of the suite's map are the same in every report, and stop darkening here.
_DARKEST = 5.0
_WHITE_TEXT = 2.4
_MOST_SWEEPS = 8


def challenge_figures(standings: Standings) -> Iterator[Plot]:
    for each in itertools.chain(_score_figures(standings), hearing_figures(standings), learning_figures(standings)):
        if standings.results.quick_look:
            title = each.figure.get_suptitle()
            each.figure.suptitle(f"A quick look, not a score to cite\n{title}".strip())
        yield each


def _score_figures(standings: Standings) -> Iterator[Plot]:
    for k, (rows, key) in enumerate(_sweeps(standings)):
        yield _option_figure(standings, rows, key, f"option-{k + 1}" if k else "option")
    several = [name for name, task in standings.tasks.items() if len(task.references) > 1]
    has_ratios = any(row.entry.summary(task) for row in standings.rows for task in standings.tasks)
    if has_ratios and (list(standings.tasks) != several or not standings.horizons(several[0], standings.rows).curves):
        yield _ratio_map(standings) if standings.results.is_suite else _ratio_figure(standings)
    for k, task in enumerate(several):
        rows = standings.drawn([task])
        if (horizons := standings.horizons(task, rows)).curves:
            seeds = {row.label: [run.regrets for run in row.entry.seeds(task)] for row in rows}
            yield horizons.figure(f"regret-{k + 1}" if k else "regret", standings.pens(rows), seeds)


def _ratio_figure(standings: Standings) -> Plot:
    tasks = list(standings.tasks)
    rows = standings.drawn(tasks)
    caption = "Each small dot is a run, and each marker the ratio that the table gives. That has every shipped entry."
    plot = Plot("ratios", caption, 3.1, [standings.title])
    axes = plot.axes
    for k, (row, style) in enumerate(zip(rows, standings.pens(rows).values(), strict=True)):
        places = np.arange(len(tasks)) + (k - (len(rows) - 1) / 2) * min(0.05, 0.5 / len(rows))
        ratios = [summary.ratio if (summary := row.entry.summary(task)) else np.nan for task in tasks]
        plot.line(axes, row.label, places, ratios, **style | ({} if standings.rungs_of else {"linestyle": ""}), ms=6)
        for place, task in zip(places, tasks, strict=True):
            seeds = [each.ratio for each in row.entry.seeds(task) if each.ratio and each.ratio > 0]
            axes.scatter([place] * len(seeds), seeds, s=9, color=style["color"], alpha=0.5, linewidths=0)
    for (rival, exact), dashes in zip(standings.rivals.items(), itertools.cycle((":", "-."))):
        style = GUIDE | {"linestyle": dashes, "linewidth": 1.6, "marker": "_", "markersize": 10}
        plot.line(axes, rival, [exact.get(task, np.nan) for task in tasks], **style)
    plot.named[standings.reference] = axes.axhline(1, **LEVEL)
    log_axis(axes)
    names = [f"{standings.tasks[task].horizon:,}" if standings.rungs_of else label(task) for task in tasks]
    axes.set_xticks(range(len(tasks)), names, rotation=45 if len(tasks) > 6 else 0)
    plot.label_axes("cases in an episode" if standings.rungs_of else "", "regret over the reference")
    return plot


def _ratio_map(standings: Standings) -> Plot:
    columns = standings.columns()
    rows = standings.ranked(standings.own, standings.tasks)
    ratios = np.array([[column.ratio(row)[0] for column in columns] for row in rows])
    caption = "Regret over each task's reference. Paler is better, and grey marks a task that the agent cannot play."
    plot = Plot("suite", caption, 0.6 + 0.38 * len(ratios))
    axes = plot.axes
    colours = colormaps["YlOrRd"].with_extremes(bad="#eeeeee")
    axes.pcolormesh(ratios, cmap=colours, norm=LogNorm(1, _DARKEST), edgecolors="white", linewidth=1.5)
    for (row, column), ratio in np.ndenumerate(ratios):
        text = "–" if np.isnan(ratio) else f"{ratio:.2f}" if ratio < 10 else f"{ratio:.0f}"
        weight = "bold" if columns[column].tasks in standings.sets else "normal"
        colour = "white" if ratio > _WHITE_TEXT else "black"
        axes.text(column + 0.5, row + 0.5, text, ha="center", va="center", size=8, color=colour, weight=weight)
    names = [label(column.title) for column in columns]
    axes.set_xticks(np.arange(len(columns)) + 0.5, names, rotation=35, ha="left", rotation_mode="anchor")
    axes.set_yticks(np.arange(len(ratios)) + 0.5, [label(row.label, 34) for row in rows], size=9)
    axes.invert_yaxis()
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.spines[:].set_visible(False)
    return plot


def _option_figure(standings: Standings, rows: list[Row], key: str, name: str) -> Plot:
    """The rows differ in this option alone. Its values are spaced evenly, since they may be of any kind."""
    values = [row.entry.runs[0].options[key] for row in rows]
    if all(isinstance(value, int | float) for value in values):
        rows = [rows[k] for k in np.argsort(values)]
        values.sort()
    *parts, whole = standings.columns()
    caption = f"The ratio as {printable(key)} varies, on the same seeds and dockets. The bars are 95% intervals."
    plot = Plot(name, caption, 3.1, [rows[0].source])
    axes = plot.axes
    for k, column in enumerate(parts):
        plot.line(axes, column.title, [column.ratio(row)[0] for row in rows], **pen(k), linewidth=1.0)
    plot.error_bars(axes, whole.title, range(len(rows)), list(map(whole.ratio, rows)), c="black", marker="o", lw=2)
    log_axis(axes)
    axes.set_xticks(range(len(rows)), [label(str(value), 16) for value in values])
    plot.label_axes(label(key), f"regret over the {standings.reference}")
    return plot


def _sweeps(standings: Standings) -> list[tuple[list[Row], str]]:
    """Each group of entries that differ in the value of one option alone, and that option."""
    groups: dict[tuple[str, str, str], list[Row]] = {}
    for row in standings.own:
        options = row.entry.runs[0].options if row.entry.runs else {}
        for key in options if any(map(row.entry.summary, standings.tasks)) else ():
            groups.setdefault((key, row.source, repr(sorted((options | {key: None}).items()))), []).append(row)
    return [(rows, key) for (key, *_), rows in groups.items() if len(rows) > 1][:_MOST_SWEEPS]

"""What the agents of a challenge do: how many cases they hear, when, and in which areas of law."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from commonlaw_bench.challenges.records import planner_runs
from commonlaw_bench.challenges.rules import rule_of
from commonlaw_bench.report.challenge_rows import Row, Standings
from commonlaw_bench.report.style import Plot, log_axis, tick_at_powers_of_ten
from commonlaw_bench.scoring.recorder import era_ends
from commonlaw_bench.suite.scores import place_of

_OPTIMUM = "#bbbbbb"
_MOST_PANELS = 15
_FLOOR = 0.5  # Fewer cases are drawn as so many, since the scale is logarithmic.


def hearing_figures(standings: Standings) -> Iterator[Plot]:
    if tasks := [task for task in standings.tasks if standings.runs_beside_the_planner(task)]:
        yield _heard_so_far(standings, tasks)
    for k, row in enumerate(standings.own):
        rulings = {}
        for task in standings.results.optimal_rulings:
            runs, names = rule_of(standings.tasks[task]).rulings(row.entry, task)
            if runs:
                rulings[task] = runs, names
        if rulings:
            yield _rulings_figure(standings, row, rulings, f"rulings-{k + 1}" if k else "rulings")


def _heard_so_far(standings: Standings, tasks: list[str]) -> Plot:
    places = [(task, *each) for task in tasks for each in enumerate(sorted(standings.tasks[task].references))]
    titles = [place_of(standings.tasks[task], horizon) for task, _, horizon in places[:_MOST_PANELS]]
    caption = "Cases heard in an average episode, by each run (thin) and their median. Under a half is drawn as a half."
    plot = Plot("hearings", caption, 2.2, titles)
    pens = standings.pens(standings.own)
    for axes, (task, k, horizon) in zip(plot.panels, places, strict=False):
        cases = era_ends(horizon)
        for row in standings.own:
            if runs := [np.maximum(run.heard_so_far[k], _FLOOR) for run in row.entry.seeds(task) if run.heard]:
                style = pens[row.label] | {"marker": "", "linewidth": 1.6}
                axes.plot(cases, np.transpose(runs), **style | {"linewidth": 0.6, "alpha": 0.5})
                plot.line(axes, row.label, cases, np.median(runs, axis=0), **style)
        if planner := planner_runs().get(task):
            plot.line(axes, "the planner", cases, np.maximum(planner.heard_so_far[k], _FLOOR), "k--", zorder=4)
        axes.set_ylim(0.9 * _FLOOR, max(2 * axes.dataLim.y1, 5))
        log_axis(axes)
        tick_at_powers_of_ten(axes, horizon)
    plot.label_axes("case number", "cases heard so far")
    return plot


def _rulings_figure(standings: Standings, row: Row, rulings: dict[str, Any], name: str) -> Plot:
    """``rulings`` has what each task's rule gives."""
    caption = (
        "The cases heard in each area of law: by the median run, with a dot for each run, and by the optimum. "
        "A learner that has not found where rulings pay hears about as many in every area."
    )
    plot = Plot(name, caption, 1.9, list(rulings))
    colour = standings.pens(standings.own)[row.label]["color"]
    for axes, (task, (runs, names)) in zip(plot.panels, rulings.items(), strict=True):
        best = standings.results.optimal_rulings[task]
        areas = np.arange(len(best))
        plot.named[row.label] = axes.bar(areas - 0.2, np.median(runs, axis=0), 0.4, color=colour)
        plot.named["the optimum"] = axes.bar(areas + 0.2, best, 0.4, color=_OPTIMUM)
        axes.scatter(np.tile(areas - 0.2, len(runs)), np.ravel(runs), s=7, color="black", linewidths=0, clip_on=False)
        axes.xaxis.set_major_locator(MaxNLocator(9, integer=True, min_n_ticks=1))
        axes.set(xlim=(-0.6, len(best) - 0.4))
        if names:
            axes.set_xticks(areas, names)
    plot.label_axes("area of law", "cases heard in an episode")
    plot.figure.suptitle("Did it find where rulings pay?")
    return plot

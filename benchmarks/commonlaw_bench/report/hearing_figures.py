"""What the agents of a challenge do: how many cases they hear, when, and in which areas of law."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from commonlaw_bench.challenges.records import planner_runs
from commonlaw_bench.challenges.rules import rule_of
from commonlaw_bench.report.challenge_rows import Row, Standings
from commonlaw_bench.report.style import ReportFigure, label, legend, log_axis, panels
from commonlaw_bench.scoring.recorder import era_ends
from commonlaw_bench.suite.scores import place_of

_OPTIMUM = "#bbbbbb"
_MOST_PANELS = 15
_FLOOR = 0.5  # Fewer cases are drawn as so many, since the scale is logarithmic.


def hearing_figures(standings: Standings) -> Iterator[ReportFigure]:
    if tasks := [task for task in standings.tasks if standings.runs_beside_the_planner(task)]:
        yield _heard_so_far(standings, tasks)
    for k, row in enumerate(standings.own):
        if tasks := [task for task in standings.results.optimal_rulings if _rulings(standings, row, task)[0]]:
            yield _rulings_figure(standings, row, tasks, f"rulings-{k + 1}" if k else "rulings")


def _heard_so_far(standings: Standings, tasks: list[str]) -> ReportFigure:
    places = [(task, *each) for task in tasks for each in enumerate(sorted(standings.tasks[task].references))]
    figure, grid = panels(min(len(places), _MOST_PANELS), 2.2)
    pens = standings.pens(standings.own)
    handles = {}
    for axes, (task, k, horizon) in zip(grid, places, strict=False):
        cases = era_ends(horizon)
        for row in standings.own:
            if runs := [np.maximum(run.heard_so_far[k], _FLOOR) for run in row.entry.seeds(task) if run.heard]:
                style = pens[row.label] | {"marker": "", "linewidth": 1.6}
                axes.plot(cases, np.transpose(runs), **style | {"linewidth": 0.6, "alpha": 0.5})
                handles[row.label] = axes.plot(cases, np.median(runs, axis=0), **style)[0]
        if planner := planner_runs().get(task):
            handles["the planner"] = axes.plot(cases, planner.heard_so_far[k], "k--", linewidth=1.2, zorder=4)[0]
        axes.set_ylim(0.9 * _FLOOR, max(2 * axes.dataLim.y1, 5))
        log_axis(axes, "x")
        log_axis(axes, "y")
        axes.set_xticks([10**power for power in range(len(str(horizon)))][:: 1 + (horizon >= 10**4)])
        axes.set_title(label(place_of(standings.tasks[task], horizon)), size=10)
    figure.supylabel("cases heard so far", size=10)
    grid[-1].set_xlabel("case number")
    legend(figure, handles)
    caption = "Cases heard in an average episode, by each run (thin) and their median. Under a half is drawn as a half."
    return ReportFigure("hearings", caption, figure)


def _rulings(standings: Standings, row: Row, task: str) -> tuple[list[Any], list[str]]:
    return rule_of(standings.tasks[task]).rulings(row.entry, task)


def _rulings_figure(standings: Standings, row: Row, tasks: list[str], name: str) -> ReportFigure:
    figure, grid = panels(len(tasks), 1.9)
    colour = standings.pens(standings.own)[row.label]["color"]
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

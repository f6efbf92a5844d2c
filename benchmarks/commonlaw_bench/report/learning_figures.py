"""How the entries of a challenge learn: their scores at checkpoints, and their losses in training."""

from collections.abc import Iterator

import numpy as np

from commonlaw_bench.challenges.records import SeedRecord
from commonlaw_bench.challenges.rules import rule_of
from commonlaw_bench.report.challenge_rows import Standings
from commonlaw_bench.report.style import GUIDE, ReportFigure, label, legend, log_axis, panels
from commonlaw_gym.common.arrays import Floats

_FEW_POINTS = 8
_CURVES = {
    "steps": "A curve's points are means over the latter half of the steps so far. In mid-episode such a window leaves "
    "out rulings that were paid for earlier, so a curve can dip below the reference without beating it.",
    "episodes": "With areas of law or the oracle, a point stands for the whole episodes that ended since the one "
    "before: the optimum's loss, plus what each wrong decision is expected to cost.",
}


def learning_figures(standings: Standings) -> Iterator[ReportFigure]:
    records = standings.results.records
    if tasks := list(dict.fromkeys(each.task for each in records if each.checkpoint_steps)):
        yield _checkpoint_figure(standings, tasks)
    if any(each.curve_steps for each in records):
        yield _curve_figure(standings)


def _checkpoint_figure(standings: Standings, tasks: list[str]) -> ReportFigure:
    figure, grid = panels(len(tasks), 2.8 if len(tasks) == 1 else 1.9)
    pens = standings.pens(standings.own)
    handles = {}
    for axes, task in zip(grid, tasks, strict=True):
        rule = rule_of(standings.tasks[task])
        for row in standings.own:
            if runs := [run for run in row.entry.seeds(task) if run.checkpoint_steps]:
                steps = np.unique(np.concatenate([run.checkpoint_steps for run in runs]))
                ratios = np.array([np.interp(steps, run.checkpoint_steps, run.checkpoint_ratios) for run in runs])
                handles[row.label] = axes.plot(steps / 1e6, np.median(ratios, axis=0), **pens[row.label])[0]
                colour = pens[row.label]["color"]
                axes.fill_between(steps / 1e6, ratios.min(0), ratios.max(0), color=colour, alpha=0.18, lw=0)
        if rival := rule.rival_ratio(standings.own[0].entry, task):
            handles[rule.rival] = axes.axhline(rival, **GUIDE)
        handles[standings.reference] = axes.axhline(1, color="black", linewidth=1)
        log_axis(axes, "y")
        axes.set_title(label(task), size=10)
    grid[-1].set_xlabel("steps of training (millions)")
    figure.supylabel(f"regret over the {standings.reference}", size=10)
    legend(figure, handles)
    caption = (
        "Is it still learning? The ratio at each checkpoint, on a few dockets: the median run, and the runs' range."
    )
    return ReportFigure("checkpoints", caption, figure)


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


def _curve_figure(standings: Standings) -> ReportFigure:
    tasks = list(standings.tasks)
    figure, grid = panels(len(tasks), 1.9, sharex=True)
    handles = {}
    kinds = set()
    rows = standings.drawn(tasks)
    for axes, task in zip(grid, tasks, strict=True):
        for row in rows:
            style = standings.pens(rows)[row.label] | {"linewidth": 0.9 if row.kind else 1.6}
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
    figure.suptitle(standings.title, size=11)
    legend(figure, handles)
    opening = "Learning curves, exploration included: the median run, and for your own the runs' range."
    caption = " ".join([opening, *(text for kind, text in _CURVES.items() if kind in kinds)])
    return ReportFigure("learning", caption, figure)

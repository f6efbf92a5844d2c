"""How the entries of a challenge learn: their scores at checkpoints, and their losses in training."""

from collections.abc import Iterator

import numpy as np

from commonlaw_bench.challenges.records import SeedRecord
from commonlaw_bench.challenges.rules import rule_of
from commonlaw_bench.report.challenge_rows import Standings
from commonlaw_bench.report.style import GUIDE, LEVEL, Plot, log_axis
from commonlaw_gym.common.arrays import Floats

_FEW_POINTS = 8
_CURVES = {
    "steps": "A curve's points are means over the latter half of the steps so far. In mid-episode such a window leaves "
    "out rulings that were paid for earlier, so a curve can dip below the reference without beating it.",
    "episodes": "With areas of law or the oracle, a point stands for the whole episodes that ended since the one "
    "before: the optimum's loss, plus what each wrong decision is expected to cost.",
}


def learning_figures(standings: Standings) -> Iterator[Plot]:
    records = standings.results.records
    if tasks := list(dict.fromkeys(each.task for each in records if each.checkpoint_steps)):
        yield _checkpoint_figure(standings, tasks)
    if kinds := sorted({each.curve_of for each in records if each.curve_steps}):
        yield _curve_figure(standings, " ".join(_CURVES[kind] for kind in kinds))


def _checkpoint_figure(standings: Standings, tasks: list[str]) -> Plot:
    caption = "Is it still learning? The ratio at each checkpoint, on a few dockets: the median run, and their range."
    plot = Plot("checkpoints", caption, 2.8 if len(tasks) == 1 else 1.9, tasks)
    pens = standings.pens(standings.own)
    for axes, task in zip(plot.panels, tasks, strict=True):
        for row in standings.own:
            if runs := [run for run in row.entry.seeds(task) if run.checkpoint_steps]:
                steps = np.unique(np.concatenate([run.checkpoint_steps for run in runs]))
                ratios = [np.interp(steps, run.checkpoint_steps, run.checkpoint_ratios) for run in runs]
                plot.median(axes, row.label, steps / 1e6, ratios, **pens[row.label])
        rule = rule_of(standings.tasks[task])
        if rival := rule.rival_ratio(standings.own[0].entry, task):
            plot.named[rule.rival] = axes.axhline(rival, **GUIDE)
        plot.named[standings.reference] = axes.axhline(1, **LEVEL)
        log_axis(axes)
    plot.label_axes("steps of training (millions)", f"regret over the {standings.reference}")
    return plot


def _losses(record: SeedRecord, steps: Floats) -> Floats:
    """Of single steps, the mean over the latter half. A shorter window would rise and fall with each episode."""
    if record.curve_of == "episodes":
        return np.interp(steps, record.curve_steps, record.curve_loss)
    edges = np.array([0, *record.curve_steps])
    totals = np.append(0, np.cumsum(np.diff(edges) * record.curve_loss))
    ends = np.minimum(steps, edges[-1])
    return (np.interp(ends, edges, totals) - np.interp(ends / 2, edges, totals)) / (ends / 2)


def _curve_figure(standings: Standings, about_points: str) -> Plot:
    tasks = list(standings.tasks)
    caption = f"Learning curves, exploration included: the median run, and the runs' range. {about_points}"
    plot = Plot("learning", caption, 1.9, tasks, sharex=True)
    rows = standings.drawn(tasks)
    for axes, task in zip(plot.panels, tasks, strict=True):
        for row, style in zip(rows, standings.pens(rows).values(), strict=True):
            if runs := [each for each in row.entry.seeds(task) if each.curve_steps]:
                steps = np.array(max((each.curve_steps for each in runs), key=len))
                style["marker"] = "." if len(steps) <= _FEW_POINTS else ""
                plot.median(axes, row.label, steps / 1e6, [_losses(each, steps) for each in runs], **style)
        if len(standings.tasks[task].references) == 1:
            plot.named["the reference's loss"] = axes.axhline(standings.reference_loss(task), **LEVEL)
        log_axis(axes)
    plot.label_axes("steps of training (millions)", "loss per case in training")
    plot.figure.suptitle(standings.title)
    return plot

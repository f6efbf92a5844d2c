"""The report of ``commonlaw challenge``."""

import itertools
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from commonlaw_bench.challenges.run import RIVAL, ChallengeResults, SeedRecord, Summary, shipped_results
from commonlaw_bench.report.content import Report
from commonlaw_bench.report.style import (
    GUIDE,
    ReportFigure,
    label,
    legend,
    log_axis,
    new_figure,
    panels,
    pen,
)
from commonlaw_bench.report.tables import Numbers, TextTable, make_table, printable, span
from commonlaw_bench.suite.tasks import REFERENCE_NAMES, TASK_SETS, TASKS
from commonlaw_gym.common.arrays import Floats
from commonlaw_gym.common.checks import listed

_TERMS = (
    "Each seed trains afresh on each task, within the budget of steps, and its sampled actions are then scored on "
    "episodes that it has not seen. A ratio is regret over the task's reference, so lower is better. Over seeds it is "
    "the interquartile mean, and a headline is the geometric mean over a set of tasks."
)
_FEW_SEEDS = (
    "The interquartile mean leaves out the worst seeds, and five seeds often miss a failure that strikes one in five. "
    "Look at every seed."
)


class Entry(NamedTuple):
    """One row of the report: an algorithm of these results, or a shipped baseline."""

    label: str
    algorithm: str
    results: ChallengeResults
    is_shipped: bool

    def summary(self, tasks: str) -> Summary | None:
        return self.results.summary(self.algorithm, tasks)

    def seeds(self, task: str) -> list[SeedRecord]:
        return self.results.seeds_of(self.algorithm, task)


def challenge_report(results: ChallengeResults) -> Report:
    request = results.request
    entries = _entries(results)
    own = [entry for entry in entries if not entry.is_shipped]
    quick_look = ": a quick look" if results.quick_look else ""
    return Report(
        title=f"The CommonLaw challenge, {request['track']} track{quick_look}",
        finding=[sentence for entry in own for sentence in _finding(entry)],
        tables=[ratio_table(results, entries), _interval_table(results, entries), _seed_table(results)],
        figures=partial(_figures, results, entries),
        facts={
            **{name: request[name] for name in ("track", "steps", "seeds", "episodes")},
            **{name: f"against the {_reference_name(name)}" for name in request["tasks"]},
            **results.versions,
        },
        caveats=_caveats(results),
        terms=_TERMS,
        remarks=[_FEW_SEEDS],
        details={f"{_place(each)} failed": each.traceback for each in results.records if each.traceback},
    )


def _reference_name(task: str) -> str:
    return REFERENCE_NAMES[TASKS[task].reference_kind].removeprefix("the ")


def _entries(results: ChallengeResults) -> list[Entry]:
    """Only the baselines of the same track are shown, since the tracks are never ranked together."""
    entries = [Entry(printable(name), name, results, False) for name in results.request["algorithms"]]
    by_name: dict[str, list[ChallengeResults]] = {}
    for shipped in shipped_results(results.request["track"]):
        for name in shipped.request["algorithms"]:
            by_name.setdefault(name, []).append(shipped)
    for name, parts in by_name.items():
        joined = ChallengeResults.joined(parts)
        if any(joined.seeds_of(name, task) for task in results.request["tasks"]):
            entries.append(Entry(f"{name} (shipped)", name, joined, True))
    return entries


def _place(record: SeedRecord) -> str:
    return f"{printable(record.algorithm)} on {record.task} with seed {record.seed}"


def _caveats(results: ChallengeResults) -> list[str]:
    caveats = []
    if results.quick_look:
        caveats.append(f"This is a quick look, not a score to cite: {'; '.join(results.quick_look)}.")
    for algorithm in results.request["algorithms"]:
        own = [each for each in results.records if each.algorithm == algorithm]
        if failed := [each for each in own if each.traceback]:
            error = printable(str(failed[0].traceback).strip().splitlines()[-1])
            count = f"{len(failed)} of the {len(own)} runs of {printable(algorithm)} failed"
            caveats.append(f"{count}. The first, on {failed[0].task} with seed {failed[0].seed}: {error}")
        notes = dict.fromkeys(caveat for each in own for caveat in each.caveats)
        caveats += [f"{printable(algorithm)}: {caveat}." for caveat in notes]
    return caveats


def _sets(results: ChallengeResults) -> list[str]:
    return [name for name, tasks in TASK_SETS.items() if set(tasks) <= set(results.request["tasks"])]


def _finding(entry: Entry) -> list[str]:
    results = entry.results
    tasks = results.request["tasks"]
    name = f"In a quick look, {entry.label}" if results.quick_look else entry.label
    if any(each.traceback for task in tasks for each in entry.seeds(task)):
        return [f"{name} has no headline, since some of its runs failed."]
    sentences = [
        f"{name} has a headline of {each.ratio:.3f} on the {each.tasks} (95% interval {span(each.interval, 4)})."
        for each in map(entry.summary, _sets(results))
        if each
    ]
    if not sentences:
        ratios = [f"{each.ratio:.2f} on {each.tasks}" for each in map(entry.summary, tasks) if each]
        sentences = [f"{name} has a ratio of {listed(ratios)}. Only a whole set of tasks has a headline."]
    if reach := _against_rival(entry):
        sentences.append(reach)
    return sentences


def _against_rival(entry: Entry) -> str | None:
    """A rung is won if the whole interval is below the rival's exact ratio, and so are those of the shorter ones."""
    rungs = [task for task in TASK_SETS["ladder"] if task in entry.results.rival]
    if not rungs:
        return None

    def is_won(task: str) -> bool:
        summary = entry.summary(task)
        return summary is not None and summary.interval[1] < entry.results.rival[task]

    won = list(itertools.takewhile(is_won, rungs))
    if not won:
        return f"It does not clearly beat {RIVAL} at {_horizon(rungs[0]):,} cases, the shortest horizon that was run."
    return f"It clearly beats {RIVAL} at every horizon run up to {_horizon(won[-1]):,} cases."


def _horizon(task: str) -> int:
    (horizon,) = TASKS[task].references
    return horizon


def ratio_table(results: ChallengeResults, entries: list[Entry]) -> TextTable:
    request = results.request
    tasks, sets = request["tasks"], _sets(results)

    def cell(entry: Entry, name: str) -> str:
        if summary := entry.summary(name):
            return f"{summary.ratio:.2f}"
        return "failed" if any(each.traceback for each in entry.seeds(name)) else "–"

    rows = [[entry.label, *(cell(entry, name) for name in (*tasks, *sets))] for entry in entries]
    if results.rival:
        ratios = [results.rival.get(task) for task in tasks]
        for own in (TASK_SETS[name] for name in sets):
            is_known = set(own) <= results.rival.keys()
            ratios.append(float(np.exp(np.mean([np.log(results.rival[task]) for task in own]))) if is_known else None)
        rows.append([RIVAL, *("–" if ratio is None else f"{ratio:.2f}" for ratio in ratios)])
    caption = (
        f"The interquartile mean of {request['seeds']} seeds, each with a budget of {request['steps']:,} steps. "
        "Lower is better."
    )
    if results.quick_look and len(entries) > len(request["algorithms"]):
        caption += " The shipped baselines had the full budget, seeds and episodes."
    is_ladder = set(tasks) <= set(TASK_SETS["ladder"])
    columns = [f"T={_horizon(task):,}" if is_ladder else task for task in tasks]
    header = ["algorithm", *columns, *("headline" if len(sets) == 1 else name for name in sets)]
    reference = "the informed optimum on the ladder" if is_ladder else "the reference"
    return TextTable(f"Regret over {reference}, {request['track']} track", caption, header, rows)


def _interval_table(results: ChallengeResults, entries: list[Entry]) -> TextTable:
    names = [*results.request["tasks"], *_sets(results)]
    rows = [(entry, summary) for entry in entries for name in names if (summary := entry.summary(name))]
    return make_table(
        "Intervals",
        "They allow for the noise of episodes and, if there are several, of seeds.",
        rows,
        {
            "algorithm": lambda row: row[0].label,
            "tasks": lambda row: row[1].tasks,
            "ratio": Numbers(lambda row: row[1].ratio),
            "95% interval": lambda row: span(row[1].interval),
            "each seed": lambda row: " ".join(f"{each.ratio:.2f}" for each in row[0].seeds(row[1].tasks)) or "–",
        },
    )._replace(left=(0, 1))


def _seed_table(results: ChallengeResults) -> TextTable:
    columns: dict[str, Any] = {
        "algorithm": lambda each: each.algorithm,
        "task": lambda each: each.task,
        "seed": lambda each: each.seed,
        "ratio": lambda each: "failed" if each.traceback else f"{each.ratio:.3f}",
        "regret": Numbers(lambda each: each.regret),
        "steps": lambda each: f"{each.steps:,}",
        "seconds": lambda each: f"{each.seconds:.1f}",
    }
    return make_table("Every seed", "The seconds are those of training.", results.records, columns)._replace(
        left=(0, 1)
    )


def _figures(results: ChallengeResults, entries: list[Entry]) -> Iterator[ReportFigure]:
    title = f"{results.request['track'].capitalize()} track{': a quick look' if results.quick_look else ''}"
    if any(entry.summary(task) for entry in entries for task in results.request["tasks"]):
        yield _ratio_figure(results, entries, title)
    if any(each.curve_steps for each in results.records):
        yield _curve_figure(results, entries, title)


def _pen(entries: list[Entry], entry: Entry) -> dict[str, Any]:
    style = {"linestyle": "--", "linewidth": 1.0} if entry.is_shipped else {"linewidth": 2.0, "zorder": 3}
    return pen(entries.index(entry)) | style


def _ratio_figure(results: ChallengeResults, entries: list[Entry], title: str) -> ReportFigure:
    tasks = results.request["tasks"]
    is_ladder = set(tasks) <= set(TASK_SETS["ladder"])
    figure = new_figure(3.8)
    axes = figure.subplots()
    handles = {}
    for k, entry in enumerate(entries):
        places = np.arange(len(tasks)) + (k - (len(entries) - 1) / 2) * min(0.05, 0.5 / len(entries))
        style = _pen(entries, entry)
        if not is_ladder:
            style["linestyle"] = ""
        ratios = [summary.ratio if (summary := entry.summary(task)) else np.nan for task in tasks]
        handles[entry.label] = axes.plot(places, ratios, **style, markersize=6)[0]
        for place, task in zip(places, tasks, strict=True):
            seeds = [each.ratio for each in entry.seeds(task) if each.ratio and each.ratio > 0]
            axes.scatter([place] * len(seeds), seeds, s=9, color=style["color"], alpha=0.5, linewidths=0)
    if results.rival:
        handles[RIVAL] = axes.plot([results.rival.get(task, np.nan) for task in tasks], **GUIDE, marker="_")[0]
    handles["informed optimum" if is_ladder else "reference"] = axes.axhline(1, color="black", linewidth=1)
    log_axis(axes, "y")
    axes.set_xticks(range(len(tasks)), [f"{_horizon(task):,}" if is_ladder else task for task in tasks])
    if len(tasks) > 6:
        axes.tick_params("x", labelrotation=45)
    axes.set(xlabel="cases in an episode" if is_ladder else "", ylabel="regret over the reference", title=title)
    legend(figure, handles)
    return ReportFigure("ratios", "Each small dot is a seed, and each marker their interquartile mean.", figure)


def _recent_loss(record: SeedRecord, steps: Floats) -> Floats:
    """The mean over the latter half of these steps. A shorter window would rise and fall with each episode."""
    edges = np.array([0, *record.curve_steps])
    totals = np.append(0, np.cumsum(np.diff(edges) * record.curve_loss))
    ends = np.minimum(steps, edges[-1])
    return (np.interp(ends, edges, totals) - np.interp(ends / 2, edges, totals)) / (ends / 2)


def _curve_figure(results: ChallengeResults, entries: list[Entry], title: str) -> ReportFigure:
    tasks = results.request["tasks"]
    figure, grid = panels(len(tasks), 1.9, sharex=True)
    handles = {}
    for axes, task in zip(grid, tasks, strict=True):
        for entry in entries:
            style = _pen(entries, entry) | {"marker": "", "linewidth": 0.9 if entry.is_shipped else 1.6}
            if seeds := [each for each in entry.seeds(task) if each.curve_steps]:
                steps = np.array(max((each.curve_steps for each in seeds), key=len))
                losses = np.array([_recent_loss(each, steps) for each in seeds])
                handles[entry.label] = axes.plot(steps / 1e6, np.median(losses, axis=0), **style)[0]
                if not entry.is_shipped:
                    axes.fill_between(steps / 1e6, losses.min(0), losses.max(0), color=style["color"], alpha=0.2, lw=0)
        settings = TASKS[task].settings(_horizon(task))
        reference = TASKS[task].references[settings.horizon] + settings.offline_loss / settings.horizon
        handles["the reference's loss"] = axes.axhline(reference, color="black", linewidth=1)
        log_axis(axes, "y")
        axes.set_title(label(task), size=10)
        axes.set_xlabel("steps (millions)" if axes.get_xticklabels() else "")
    figure.supylabel("loss per case in training", size=10)
    figure.suptitle(title, size=11)
    legend(figure, handles)
    caption = (
        "Learning curves: the median seed, and for your own the seeds' range. Each point is the mean over the latter "
        "half of the steps so far, exploration included. It rises where all the envs begin an episode together."
    )
    return ReportFigure("learning", caption, figure)

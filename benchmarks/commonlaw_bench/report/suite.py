"""The report of ``commonlaw suite``."""

from collections import Counter
from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import LogNorm

from commonlaw_bench.report.content import Report, agent_lines, between
from commonlaw_bench.report.style import ReportFigure, label, new_figure
from commonlaw_bench.report.tables import Numbers, TextTable, make_table, printable, span
from commonlaw_bench.suite.run import SuiteResults
from commonlaw_bench.suite.tasks import EPISODES, TASKS
from commonlaw_gym.common.checks import listed

# The colours are the same in every report, and stop darkening here.
_DARKEST = 5.0
_WHITE_TEXT = 2.4


def suite_report(results: SuiteResults) -> Report:
    return Report(
        title=f"The CommonLaw suite, version {results.request['suite_version']}",
        finding=suite_finding(results),
        terms="Each task isolates one difficulty. An agent's regret is divided by the task's reference: the exact "
        "optimum, or else a lower bound, or else the best score known when this version was frozen.",
        figures=partial(suite_figures, results),
        agents=agent_lines(results.request["agents"], cost_is_shown=None),
        tables=suite_tables(results),
        facts={
            **{name: TASKS[name].difficulty for name in results.tasks},
            "seed": results.request["seed"],
            **results.versions,
        },
        caveats=suite_notes(results),
    )


def suite_finding(results: SuiteResults) -> list[str]:
    if not results.headlines:
        own = {task: [each for each in results.records if each.task == task] for task in results.tasks}
        best = [min(records, key=lambda each: each.ratio) for records in own.values() if records]
        wins = Counter(printable(each.agent) for each in best).most_common()
        shares = listed([f"{name} on {count}" for name, count in wins])
        if len(best) == 1:
            opening = f"On {best[0].task}, the lowest regret is that of {wins[0][0]}."
        else:
            opening = f"Of the {len(best)} tasks that were run, the lowest regret is that of {shares}."
        return [
            opening,
            f"It is {between([each.ratio for each in best], 3)} times the task's reference.",
        ]
    first, *others = results.headlines
    ratio = f"{first.ratio:.3f} times the references (95% interval {span(first.interval, 4)})"
    sentences = [
        f"Over all the tasks, {printable(first.agent)}{' did best: it' if others else ''} had a regret of {ratio}."
    ]
    if others:
        overlap = "overlap" if others[0].interval[0] <= first.interval[1] else "do not overlap"
        sentences.append(f"Next is {printable(others[0].agent)}, at {others[0].ratio:.3f}; the intervals {overlap}.")
    return sentences


def suite_figures(results: SuiteResults) -> Iterator[ReportFigure]:
    columns = [*results.tasks, *(["headline"] if results.headlines else [])]
    known = {(record.agent, record.task): record.ratio for record in results.records}
    known |= {(each.agent, "headline"): each.ratio for each in results.headlines}
    ratios = np.array([[known.get((agent, column), np.nan) for column in columns] for agent in results.agents])
    figure = new_figure(1.3 + 0.38 * len(ratios))
    axes = figure.subplots()
    colours = colormaps["YlOrRd"].with_extremes(bad="#eeeeee")
    axes.pcolormesh(ratios, cmap=colours, norm=LogNorm(1, _DARKEST), edgecolors="white", linewidth=1.5)
    for (row, column), ratio in np.ndenumerate(ratios):
        text = "–" if np.isnan(ratio) else f"{ratio:.2f}" if ratio < 10 else f"{ratio:.0f}"
        weight = "bold" if columns[column] == "headline" else "normal"
        colour = "white" if ratio > _WHITE_TEXT else "black"
        axes.text(column + 0.5, row + 0.5, text, ha="center", va="center", size=8, color=colour, weight=weight)
    axes.set_xticks(np.arange(len(columns)) + 0.5, columns, rotation=35, ha="left", rotation_mode="anchor")
    axes.set_yticks(np.arange(len(ratios)) + 0.5, [label(agent, 28) for agent in results.agents])
    axes.invert_yaxis()
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.spines[:].set_visible(False)
    caption = "Regret over each task's reference. Paler is better, and grey marks a task that the agent cannot play."
    yield ReportFigure("suite", caption, figure)


def suite_tables(results: SuiteResults) -> list[TextTable]:
    def ratio(task: str, agent: str) -> str:
        record = results.record(task, agent)
        return f"{record.ratio:.3f}" if record else "–"

    first = {record.task: record for record in results.records}
    references = dict(zip(first, Numbers(lambda each: each.reference, 4).cells(list(first.values())), strict=True))
    ratios = TextTable(
        f"Regret over its reference, {results.name}, {results.request['episodes']:,} episodes",
        "Lower is better. Without reading settlements, a policy gets below an optimum or a bound only by chance.",
        ["task", "reference", "kind", *map(printable, results.agents)],
        [
            [task, references[task], each.reference_kind, *(ratio(task, agent) for agent in results.agents)]
            for task, each in first.items()
        ],
        left=(0, 2),
    )
    headlines = make_table(
        "The headline",
        "The geometric mean of the ratios, for each agent that ran every task.",
        results.headlines,
        {
            "agent": lambda each: each.agent,
            "ratio": lambda each: f"{each.ratio:.3f}",
            "95% interval": Numbers(lambda each: each.interval, 4),
        },
    )
    return [ratios, headlines] if results.headlines else [ratios]


def suite_notes(results: SuiteResults) -> list[str]:
    """What a reader must know before citing a number."""
    notes = [] if results.headlines else ["No agent ran every task, so there is no headline."]
    if results.request["episodes"] != EPISODES:
        notes.append(f"The suite is defined on {EPISODES:,} episodes, so these are not its scores.")
    for agent in results.agents:
        own = [record for record in results.records if record.agent == agent]
        if own[0].trained_on == "not stated":
            notes.append(f"{agent}: if it was trained, say on which reward, with :reward=true or :reward=shaped.")
        elif own[0].trained_on:
            notes.append(f"{agent} was trained on the {own[0].trained_on} reward.")
        if any(record.estimator == "plain mean" for record in own):
            notes.append(f"{agent}: the control variate does not apply, so the plain mean was used.")
    for agent, reasons in results.skipped.items():
        first = next(iter(reasons))
        notes.append(f"{agent} cannot play {', '.join(reasons)}. On {first}: {reasons[first]}.")
    return notes

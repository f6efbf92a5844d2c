"""The report of ``commonlaw suite``."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from operator import attrgetter

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import LogNorm

from commonlaw_bench.report.content import Report, agent_lines, between, caveats_of, reward_caveats
from commonlaw_bench.report.horizons import Horizons
from commonlaw_bench.report.style import ReportFigure, agent_pens, label, new_figure
from commonlaw_bench.report.tables import Columns, Numbers, TextTable, make_table, printable, span
from commonlaw_bench.scoring.curves import Curve
from commonlaw_bench.suite.run import Headline, SuiteResults
from commonlaw_bench.suite.tasks import REFERENCE_NAMES, about_set, tasks_of, usual_episodes
from commonlaw_gym.common.checks import listed

# The colours are the same in every report, and stop darkening here.
_DARKEST = 5.0
_WHITE_TEXT = 2.4


def suite_report(results: SuiteResults) -> Report:
    quick_look = ": a quick look, not the suite's scores" if _usual_episodes(results) else ""
    return Report(
        title=f"The CommonLaw suite, version {results.request['suite_version']}{quick_look}",
        finding=[*suite_finding(results), *(said for each in _horizons(results) for said in each.finding())],
        terms="Each task isolates one difficulty. An agent's regret is divided by the task's reference: the exact "
        "optimum, or else a lower bound, or else the planner's score. A bound need not be within reach.",
        figures=partial(suite_figures, results),
        agents=agent_lines(results.request["agents"], cost_is_shown=None),
        tables=suite_tables(results),
        facts={
            **{name: task.difficulty for name, task in tasks_of(results.request).items() if name in results.tasks},
            "seed": results.request["seed"],
            **results.versions,
        },
        caveats=suite_caveats(results),
        remarks=suite_remarks(results),
    )


def _usual_episodes(results: SuiteResults) -> str | None:
    tasks = tasks_of(results.request)
    return usual_episodes((tasks[each.task], each.episodes) for each in results.records)


def _horizons(results: SuiteResults) -> Iterator[Horizons]:
    """For each task with several. Older results lack their intervals."""
    for name, task in tasks_of(results.request).items():
        own = sorted((each for each in results.records if each.task == name and each.slopes), key=attrgetter("ratio"))
        if own:
            curves = {each.agent: Curve.of(each) for each in own}
            yield Horizons(name, curves, REFERENCE_NAMES[task.reference_kind].removeprefix("the "), task.references)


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
    sets = dict.fromkeys(each.tasks for each in results.headlines)
    return [
        each for name in sets for each in _headline_finding([own for own in results.headlines if own.tasks == name])
    ]


def _headline_finding(ranked: list[Headline]) -> list[str]:
    first, *others = ranked
    ratio = f"{first.ratio:.3f} times the references (95% interval {span(first.interval, 4)})"
    opening = f"On {about_set(first.tasks)}, {printable(first.agent)}"
    if not others:
        return [f"{opening} had a regret of {ratio}."]
    overlap = "overlap" if others[0].interval[0] <= first.interval[1] else "do not overlap"
    return [
        f"{opening} had the lowest regret: {ratio}.",
        f"Next is {printable(others[0].agent)}, at {others[0].ratio:.3f}; the intervals {overlap}.",
    ]


def suite_figures(results: SuiteResults) -> Iterator[ReportFigure]:
    if len(results.tasks) > 1 or not any(_horizons(results)):
        yield _ratio_map(results)
    for k, each in enumerate(_horizons(results)):
        yield each.figure(f"regret-{k + 1}" if k else "regret", agent_pens(results.agents))


def _ratio_map(results: SuiteResults) -> ReportFigure:
    columns = results.columns
    known = results.ratios
    ratios = np.array([[known.get((agent, column), np.nan) for column in columns] for agent in results.agents])
    figure = new_figure(1.3 + 0.38 * len(ratios))
    axes = figure.subplots()
    colours = colormaps["YlOrRd"].with_extremes(bad="#eeeeee")
    axes.pcolormesh(ratios, cmap=colours, norm=LogNorm(1, _DARKEST), edgecolors="white", linewidth=1.5)
    for (row, column), ratio in np.ndenumerate(ratios):
        text = "–" if np.isnan(ratio) else f"{ratio:.2f}" if ratio < 10 else f"{ratio:.0f}"
        weight = "normal" if columns[column] in results.tasks else "bold"
        colour = "white" if ratio > _WHITE_TEXT else "black"
        axes.text(column + 0.5, row + 0.5, text, ha="center", va="center", size=8, color=colour, weight=weight)
    axes.set_xticks(
        np.arange(len(columns)) + 0.5, list(map(label, columns)), rotation=35, ha="left", rotation_mode="anchor"
    )
    axes.set_yticks(np.arange(len(ratios)) + 0.5, [label(agent, 28) for agent in results.agents])
    axes.invert_yaxis()
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.spines[:].set_visible(False)
    caption = "Regret over each task's reference. Paler is better, and grey marks a task that the agent cannot play."
    return ReportFigure("suite", caption, figure)


def _ratio_table(results: SuiteResults, kinds: dict[str, str]) -> TextTable:
    ratios = results.ratios
    columns = results.columns
    for each in _horizons(results) if len(results.tasks) == 1 else ():  # A task by itself is shown horizon by horizon.
        columns = [*(f"T={horizon:,}" for horizon in sorted(each.floors)), *columns]
        for agent, curve in each.curves.items():
            points = zip(curve.horizons, curve.regrets, strict=True)
            ratios |= {(agent, f"T={horizon:,}"): regret / each.floors[horizon] for horizon, regret in points}
    rows = [
        [column, *(f"{ratios[agent, column]:.3f}" if (agent, column) in ratios else "–" for agent in results.agents)]
        for column in columns
    ]
    tasks = {kind: [task for task in kinds if kinds[task] == kind] for kind in kinds.values()}
    episodes = sorted({f"{record.episodes:,}" for record in results.records})
    has_fewer = any(task.episodes_at for task in tasks_of(results.request).values())
    references = "; ".join(f"{kind} on {listed(own)}" for kind, own in tasks.items())
    return TextTable(
        f"Regret over its reference, {results.name}, {listed(episodes)} episodes{' or fewer' * has_fewer}",
        f"Lower is better. References: {references}. A ratio above 1 to a bound need not be room to improve.",
        ["task", *map(printable, results.agents)],
        rows,
    )


def suite_tables(results: SuiteResults) -> list[TextTable]:
    by_task = {record.task: record for record in results.records}
    kinds = {task: REFERENCE_NAMES[record.reference_kind] for task, record in by_task.items()}
    columns: Columns = {
        "task": lambda each: each.task,
        "reference": Numbers(lambda each: each.reference, 4),
        "kind": lambda each: kinds[each.task],
    }
    tables = [_ratio_table(results, kinds), make_table("The references", "", list(by_task.values()), columns)]
    tables += [table for each in _horizons(results) for table in each.tables()]
    headlines = make_table(
        "The headline",
        "The geometric mean of the ratios, for each agent that ran every task of a set.",
        results.headlines,
        {
            "agent": lambda each: each.agent,
            "tasks": lambda each: each.tasks,
            "ratio": lambda each: f"{each.ratio:.3f}",
            "95% interval": Numbers(lambda each: each.interval, 4),
        },
    )
    columns = {name: attrgetter(name) for name in ("task", "agent", "variant")}
    variants = make_table("What played", "", [each for each in results.records if each.variant], columns)
    return [*tables, *(each for each in (headlines, variants._replace(left=(0, 1, 2))) if each.rows)]


def suite_caveats(results: SuiteResults) -> list[str]:
    """What a reader must know before citing a number."""
    caveats = []
    if usual := _usual_episodes(results):
        caveats.append(f"These are not the suite's scores, which take {usual} episodes.")
    caveats += reward_caveats({each.agent: each.trained_on for each in results.records})
    return caveats + caveats_of((each.agent, each.caveats) for each in results.records)


def suite_remarks(results: SuiteResults) -> list[str]:
    remarks = [] if results.headlines else ["No agent ran every task of a set, so there is no headline."]
    if any(record.trained_on == "not stated" for record in results.records):
        remarks.append("To state an agent's reward, add :reward=true or :reward=shaped to its name.")
    if "anytime" in results.tasks:
        remarks.append("The bounds of anytime are for a known horizon. Not knowing it costs a fifth or more by itself.")
    for agent, reasons in results.skipped.items():
        first = next(iter(reasons))
        remarks.append(f"{agent} cannot play {', '.join(reasons)}. On {first}: {reasons[first]}.")
    return remarks

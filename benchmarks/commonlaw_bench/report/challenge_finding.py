"""What the report of a challenge, or of the suite, says first."""

import itertools

import numpy as np

from commonlaw_bench.challenges.records import SeedRecord, planner_runs
from commonlaw_bench.report.challenge_rows import Row, Standings
from commonlaw_bench.report.tables import printable, span
from commonlaw_bench.suite.scores import place_of
from commonlaw_bench.suite.tasks import TASK_SETS, about_set
from commonlaw_gym.common.checks import listed

_MOST_TOLD_IN_FULL = 2
_FAR = 1.25  # A run went wrong if its regret is so many times that of the median run, or of the planner.


def finding(standings: Standings) -> tuple[list[str], list[str]]:
    """Its sentences, and those that go to the notes. Of many entries, it only ranks them and names the stalls."""
    own = standings.own
    about_each = [_about_entry(standings, row) for row in own]
    stalls = [
        f"{printable(task)}: " * (len(standings.tasks) > 1) + said
        for task in standings.tasks
        for said in standings.horizons(task, own).finding()
    ]
    if len(own) > _MOST_TOLD_IN_FULL:
        return [*_ranking(standings), *stalls, *_what_went_wrong(standings, own)], list(map(" ".join, about_each))
    return [*itertools.chain(*about_each), *stalls, *_differences(standings)], []


def _ranking(standings: Standings) -> list[str]:
    sentences = []
    for name in standings.sets or standings.tasks:
        summaries = filter(None, (row.entry.summary(name) for row in standings.own))
        if ranked := sorted(summaries, key=lambda each: each.ratio):
            best = ranked[0]
            sentences.append(
                f"On {about_set(name) if standings.sets else name}, {printable(best.algorithm)} has the lowest ratio: "
                f"{best.ratio:.3f} ({_interval(best.interval, best.is_rough)})."
            )
            for second in ranked[1:2]:
                overlap = "overlap" if second.interval[0] <= best.interval[1] else "do not overlap"
                sentences.append(
                    f"Next is {printable(second.algorithm)}, at {second.ratio:.3f}; the intervals {overlap}."
                )
    return sentences or ["No entry has a score on a whole set."]


def _interval(interval: list[float], is_rough: bool) -> str:
    return f"{'rough' if is_rough else '95%'} interval {span(interval, 4)}"


def _differences(standings: Standings) -> list[str]:
    first = standings.own[0].name
    return [
        f"On {about_set(each.tasks) if standings.sets else each.tasks}, the ratio of {printable(each.algorithm)} less "
        f"that of {first} is {each.difference:z.3f} "
        f"(paired, 95% interval {each.interval[0]:z.3f} to {each.interval[1]:z.3f})."
        for each in standings.results.differences
        if each.tasks in (standings.sets or standings.tasks)
    ]


def _about_entry(standings: Standings, row: Row) -> list[str]:
    entry = row.entry
    results = standings.results
    name = f"In a quick look, {row.name}" if results.quick_look else row.name
    if any(each.traceback for each in entry.runs):
        return [f"{name} has no headline, since some of its runs failed."]
    ratios = [f"{each.ratio:.2f} on {each.tasks}" for each in map(entry.summary, standings.tasks) if each]
    if not ratios:  # Some runs are missing, or an earlier release left out a regret that was not above 0.
        return [f"{name} has no ratio."]
    sentences = [
        f"{name} has a headline of {each.ratio:.3f} on {about_set(each.tasks)} "
        f"({_interval(each.interval, each.is_rough)})."
        for each in results.headlines
        if each.algorithm == entry.algorithm
    ] or [f"{name} has a ratio of {listed(ratios)}. Only a whole set of tasks has a headline."]
    for title, rule in {} if results.is_suite else standings.rules.items():
        if any(map(entry.summary, TASK_SETS[title])) and (verdict := rule.verdict(entry, TASK_SETS[title])):
            sentences += _quick_standing(standings, row, title) if results.quick_look else verdict
    return [*sentences, *_what_went_wrong(standings, [row])]


def _quick_standing(standings: Standings, row: Row, title: str) -> list[str]:
    rule = standings.rules[title]
    places = []
    for summary in filter(None, map(row.entry.summary, TASK_SETS[title])):
        if rival := rule.rival_ratio(row.entry, summary.tasks):
            low, high = summary.interval
            where = "above" if rival > high else "below" if rival < low else "within"
            places.append(f"{rival:.2f} on {summary.tasks}, {where} its interval of {span(summary.interval)}")
    return [f"Beside it, {rule.rival} has {'; '.join(places)}. A quick look claims no win."] if places else []


def _what_went_wrong(standings: Standings, rows: list[Row]) -> list[str]:
    """Of one entry's run that is furthest behind the planner; or of many, the one furthest behind its fellows."""
    behind = []
    for row, name in itertools.product(rows, filter(planner_runs().get, standings.tasks)):
        runs = [run for run in row.entry.seeds(name) if run.heard and min(run.regrets) > 0]
        usual = np.median(
            [each.regrets for each in (runs if len(rows) > 1 and runs else [planner_runs()[name]])], axis=0
        )
        behind += [(regret / usual[k], run, k) for run in runs for k, regret in enumerate(run.regrets)]
    if not behind or (worst := max(behind, key=lambda each: each[0]))[0] < _FAR:
        return []
    _, run, k = worst
    task = standings.tasks[run.task]
    horizon = sorted(task.references)[k]
    who = f"Its worst run is {run.name}," if len(rows[0].entry.seeds(run.task)) > 1 else "It does worst"
    if len(rows) > 1:
        who = f"The run furthest behind its entry's others is {printable(run.algorithm)}, {run.name},"
    ratio = run.regrets[k] / task.references[horizon]
    return [f"{who} on {place_of(task, horizon)}, with a ratio of {ratio:.2f}. {_fault(run, k)}"]


def _fault(run: SeedRecord, k: int) -> str:
    """Its loss beyond the planner's is court costs and errors, and the larger part tells the fault."""
    planner = planner_runs()[run.task]
    counts = f"{run.heard[k]:,.0f} cases, where the planner hears {planner.heard[k]:,.0f}"
    if run.court_costs[k] - planner.court_costs[k] > run.errors[k] - planner.errors[k]:
        fault = "too many" if run.heard[k] > planner.heard[k] else "cases that cost too much"
    else:
        fault = "too few" if run.heard[k] * _FAR < planner.heard[k] else "the wrong ones, or too late"
    return f"There it hears {fault}: {counts}."

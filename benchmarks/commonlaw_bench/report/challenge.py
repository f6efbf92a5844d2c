"""The report of ``commonlaw challenge``."""

import itertools
from functools import partial
from typing import Any

import numpy as np

from commonlaw_bench.challenges.records import ChallengeResults, SeedRecord
from commonlaw_bench.report.challenge_figures import challenge_figures
from commonlaw_bench.report.challenge_rows import Row, Standings
from commonlaw_bench.report.content import Report
from commonlaw_bench.report.tables import Numbers, TextTable, make_table, printable, span
from commonlaw_bench.scoring.stats import about_far_seeds
from commonlaw_bench.suite.tasks import REFERENCE_NAMES, RUNGS, TASK_SETS
from commonlaw_gym.common.checks import listed

_TERMS = (
    "Each seed trains afresh on each task, within the budget of steps. It is then scored on episodes that it has not "
    "seen, by its sampled actions or, if it is a value-based model, by its greedy ones. A ratio is regret over the "
    "task's reference, so lower is better. Over seeds it is the interquartile mean, and a headline is the geometric "
    "mean over a set of tasks."
)
_CONTROLS = (
    "The controls are no rivals. They show what a score takes without assigning credit: a2c-on-costs is paid only "
    "minus the court costs, and threshold-search only picks how many cases to hear."
)
_DECLARED = (
    "its steps in JAX were declared, not counted, and so have no learning curve. It was scored in the Gymnasium env, "
    "as every entry is"
)
_FEW_SEEDS = (
    "The interquartile mean leaves out the worst seeds, and five seeds often miss a failure that strikes one in five. "
    "Look at every seed."
)


def challenge_report(results: ChallengeResults) -> Report:
    request = results.request
    standings = Standings(results)
    references = {name: REFERENCE_NAMES[task.reference_kind] for name, task in standings.tasks.items()}
    return Report(
        title=f"The CommonLaw challenge, {request['track']} track{': a quick look' if results.quick_look else ''}",
        finding=[sentence for row in standings.own for sentence in _finding(standings, row)],
        tables=[_ratio_table(standings), _interval_table(standings), _seed_table(results)],
        figures=partial(challenge_figures, standings),
        facts={
            **{name: request[name] for name in ("track", "steps", "seeds")},
            "episodes": listed(sorted({str(each.episodes) for each in results.records})),
            **{name: f"against the {reference.removeprefix('the ')}" for name, reference in references.items()},
            **results.versions,
        },
        caveats=_caveats(standings),
        terms=" ".join([_TERMS, *(RUNGS[name].meaning for name in standings.rungs_run)]).strip(),
        remarks=[_FEW_SEEDS],
        details={f"{_place(each)} failed": each.traceback for each in results.records if each.traceback},
    )


def _place(record: SeedRecord) -> str:
    return f"{printable(record.algorithm)} on {record.task} with seed {record.seed}"


def _caveats(standings: Standings) -> list[str]:
    caveats = []
    if reasons := standings.results.quick_look:
        caveats.append(f"This is a quick look, not a score to cite: {'; '.join(reasons)}.")
    for row in standings.own:
        own = [each for task in standings.tasks for each in row.seeds(task)]
        if failed := [each for each in own if each.traceback]:
            error = printable(_error_in(str(failed[0].traceback)))
            count = f"{len(failed)} of the {len(own)} runs of {row.label} failed"
            caveats.append(f"{count}. The first, on {failed[0].task} with seed {failed[0].seed}: {error}")
        notes = list(dict.fromkeys(caveat for each in own for caveat in each.caveats))
        if row.has_declared_steps:
            notes.append(_DECLARED)
        for task in filter(row.summary, standings.tasks):
            if far := about_far_seeds([each.ratio or 0.0 for each in row.seeds(task)]):
                notes.append(f"on {task}, {far}")
        caveats += [f"{row.label}: {note}." for note in notes]
    return caveats + [_with_controls(standings, name) for name in standings.rungs_run if RUNGS[name].caveat]


def _error_in(traceback: str) -> str:
    """It follows the last frame, whose lines are indented. It may have several lines, as when it prints an array."""
    lines = traceback.rpartition('\n  File "')[2].splitlines()[1:]
    error = itertools.dropwhile(lambda line: line.startswith(" "), lines)
    return " ".join(" ".join(error).split())


def _with_controls(standings: Standings, name: str) -> str:
    """A set's caveat, and the headlines that the controls have on that set."""
    scores = [f"{each.ratio:.2f} for {row.algorithm}" for row in standings.controls if (each := row.summary(name))]
    return RUNGS[name].caveat + (f" The controls' headlines here are {listed(scores)}." if scores else "")


def _finding(standings: Standings, row: Row) -> list[str]:
    name = f"In a quick look, {row.label}" if standings.results.quick_look else row.label
    if any(each.traceback for task in standings.tasks for each in row.seeds(task)):
        return [f"{name} has no headline, since some of its runs failed."]
    sentences = [
        f"{name} has a headline of {each.ratio:.3f} on the {each.tasks} tasks (95% interval {span(each.interval, 4)})."
        for each in map(row.summary, standings.sets)
        if each
    ]
    if not sentences:
        ratios = [f"{each.ratio:.2f} on {each.tasks}" for each in map(row.summary, standings.tasks) if each]
        sentences = [f"{name} has a ratio of {listed(ratios)}. Only a whole set of tasks has a headline."]
    return sentences + [
        _against_rival(standings, row, run, RUNGS[name].rival) for name, run in standings.rungs_run.items()
    ]


def _against_rival(standings: Standings, row: Row, rungs: list[str], rival: str) -> str:
    """A rung is won if the whole interval is below the rival's exact ratio, and so are those of the shorter ones."""

    def is_won(task: str) -> bool:
        summary = row.summary(task)
        return summary is not None and summary.interval[1] < standings.results.rival[task]

    won = list(itertools.takewhile(is_won, rungs))
    if won:
        return f"It clearly beats {rival} at every horizon run up to {standings.horizon(won[-1]):,} cases."
    shortest = standings.horizon(rungs[0])
    return f"It does not clearly beat {rival} at {shortest:,} cases, the shortest horizon that was run."


def _ratio_table(standings: Standings) -> TextTable:
    request = standings.results.request
    names = [*standings.tasks, *standings.sets]

    def cell(row: Row, name: str) -> str:
        if summary := row.summary(name):
            return f"{summary.ratio:.2f}"
        return "failed" if any(each.traceback for each in row.seeds(name)) else "–"

    rows = [[row.label, *(cell(row, name) for name in names)] for row in standings.rows]
    rows += [[rival, *(_exact_cell(ratios, name) for name in names)] for rival, ratios in standings.rivals.items()]
    rows += [[row.label, *(cell(row, name) for name in names)] for row in standings.controls]
    caption = (
        f"The interquartile mean of {request['seeds']} seeds, each with a budget of {request['steps']:,} steps. "
        "Lower is better."
    )
    if standings.results.quick_look and standings.shipped:
        caption += " The shipped baselines had the full budget, seeds and episodes."
    if declared := [row.label for row in standings.rows if row.has_declared_steps]:
        caption += f" The steps of {listed(declared)} were declared, not counted."
    if standings.controls:
        caption += f" {_CONTROLS}"
    columns = [f"T={standings.horizon(task):,}" if standings.rungs_of else task for task in standings.tasks]
    header = ["algorithm", *columns, *("headline" if len(standings.sets) == 1 else name for name in standings.sets)]
    where = f" on the {standings.rungs_of} tasks" if standings.rungs_of else ""
    return TextTable(f"Regret over the {standings.reference}{where}, {request['track']} track", caption, header, rows)


def _exact_cell(ratios: dict[str, float], name: str) -> str:
    """The ratio on a task, or the headline of a set."""
    tasks = TASK_SETS.get(name, (name,))
    if not ratios.keys() >= set(tasks):
        return "–"
    return f"{np.prod([ratios[task] for task in tasks]) ** (1 / len(tasks)):.2f}"


def _interval_table(standings: Standings) -> TextTable:
    names = [*standings.tasks, *standings.sets]
    return make_table(
        "Intervals",
        "They allow for the noise of episodes and, if there are several, of seeds.",
        [
            (row, summary)
            for row in (*standings.rows, *standings.controls)
            for name in names
            if (summary := row.summary(name))
        ],
        {
            "algorithm": lambda line: line[0].label,
            "tasks": lambda line: line[1].tasks,
            "ratio": Numbers(lambda line: line[1].ratio),
            "95% interval": lambda line: span(line[1].interval),
            "each seed": lambda line: " ".join(f"{each.ratio:.2f}" for each in line[0].seeds(line[1].tasks)) or "–",
        },
    )._replace(left=(0, 1))


def _seed_table(results: ChallengeResults) -> TextTable:
    columns: dict[str, Any] = {
        "algorithm": lambda each: each.algorithm,
        "task": lambda each: each.task,
        "seed": lambda each: each.seed,
        "ratio": lambda each: "failed" if each.traceback else f"{each.ratio:.3f}",
        "regret": Numbers(lambda each: each.regret),
        "steps": lambda each: f"{each.steps:,}{' (declared)' if each.declared_steps else ''}",
        "seconds": lambda each: f"{each.seconds:.1f}",
    }
    return make_table("Every seed", "The seconds are those of training.", results.records, columns)._replace(
        left=(0, 1)
    )

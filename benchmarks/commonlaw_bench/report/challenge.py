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
from commonlaw_bench.suite.tasks import REFERENCE_NAMES, RUNGS, TASK_SETS, TASKS
from commonlaw_gym.common.checks import listed

_TERMS = (
    "Each seed trains afresh on each task, within the budget of steps. It is then scored on episodes that it has not "
    "seen, by its sampled actions or, if it is a value-based model, by its greedy ones. A ratio is regret over the "
    "task's reference, so lower is better. A headline is the geometric mean of the ratios over a set of tasks."
)
_CONTROLS = {
    "a2c-on-costs": "is paid only minus the court costs",
    "best-average": "only compares the areas' mean rewards under random hearings",
    "never-hears": "hears no case in training",
    "threshold-search": "only picks how many cases to hear",
}
_DECLARED = (
    "its steps in JAX were declared, not counted, and so have no learning curve. It was scored in the Gymnasium env, "
    "as every entry is"
)
_FEW_SEEDS = (
    "The interquartile mean leaves out the worst seeds, and five seeds often miss a failure that strikes one in five. "
    "Look at every seed."
)
_ROUGH = (
    "An interval over the runs in several worlds is rough. Runs often fail, and eight of them can miss that, so the "
    "interval holds the true mean less often than 95% of the time. A win is a count of runs, and does not rest on it."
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
            **{name: request[name] for name in ("track", "steps")},
            "seeds": _seeds(standings, list(standings.tasks)),
            "episodes": listed(sorted({str(each.episodes) for each in results.records})),
            **{name: f"against the {reference.removeprefix('the ')}" for name, reference in references.items()},
            **results.versions,
        },
        caveats=_caveats(standings),
        terms=" ".join([_TERMS, *(RUNGS[name].meaning for name in standings.rungs_run)]).strip(),
        remarks=_remarks(standings),
        details={f"{_place(each)} failed": each.traceback for each in results.records if each.traceback},
    )


def _place(record: SeedRecord) -> str:
    return f"{printable(record.algorithm)} {_run_of(record)}"


def _run_of(record: SeedRecord) -> str:
    world = "" if record.world is None else f" in world {record.world}"
    return f"on {record.task} with seed {record.seed}{world}"


def _seeds(standings: Standings, tasks: list[str]) -> str:
    counts = {len({each.seed for each in standings.own[0].seeds(task)}) for task in tasks}
    return listed(list(map(str, sorted(counts))), "or")


def _remarks(standings: Standings) -> list[str]:
    remarks = [_ROUGH if task.worlds else _FEW_SEEDS for task in standings.tasks.values()]
    for row in standings.own:
        missing = [task for task in standings.tasks if not any(each.curve_steps for each in row.seeds(task))]
        if missing and not row.has_declared_steps:
            remarks.append(
                f"{row.label} has no learning curve on {listed(missing)}, since no training episode ended there. "
                "Give it more steps, or fewer envs."
            )
    return list(dict.fromkeys(remarks))


def _caveats(standings: Standings) -> list[str]:
    caveats = []
    if reasons := standings.results.quick_look:
        caveats.append(f"This is a quick look, not a score to cite: {'; '.join(reasons)}.")
    for row in standings.own:
        own = [each for task in standings.tasks for each in row.seeds(task)]
        if failed := [each for each in own if each.traceback]:
            error = printable(_error_in(str(failed[0].traceback)))
            count = f"{len(failed)} of the {len(own)} runs of {row.label} failed"
            caveats.append(f"{count}. The first, {_run_of(failed[0])}: {error}")
        notes = list(dict.fromkeys(caveat for each in own for caveat in each.caveats))
        if row.has_declared_steps:
            notes.append(_DECLARED)
        for task in filter(row.summary, standings.tasks):
            far = about_far_seeds([each.ratio or 0.0 for each in row.seeds(task)])
            if far and not standings.tasks[task].worlds:  # There the mean leaves no run out.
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
        f"{name} has a headline of {each.ratio:.3f} on the {each.tasks} tasks "
        f"({'rough' if each.is_rough else '95%'} interval {span(each.interval, 4)})."
        for each in map(row.summary, standings.sets)
        if each
    ]
    if not sentences:
        ratios = [f"{each.ratio:.2f} on {each.tasks}" for each in map(row.summary, standings.tasks) if each]
        sentences = [f"{name} has a ratio of {listed(ratios)}. Only a whole set of tasks has a headline."]
    return sentences + [_against_rival(standings, row, each) for each in standings.rungs_run]


def _against_rival(standings: Standings, row: Row, name: str) -> str:
    """A rung counts only if the shorter ones are won too, since luck can win one."""
    rival = RUNGS[name].rival
    if standings.results.quick_look:
        return f"A quick look cannot tell how it stands against {rival}."
    if TASKS[TASK_SETS[name][0]].worlds:
        return _wins_by_count(row, name)

    def is_won(task: str) -> bool:
        summary = row.summary(task)
        return summary is not None and summary.interval[1] < standings.results.rival[task]

    rungs = standings.rungs_run[name]
    if won := list(itertools.takewhile(is_won, rungs)):
        return f"It clearly beats {rival} at every horizon run up to {standings.horizon(won[-1]):,} cases."
    shortest = standings.horizon(rungs[0])
    return f"It does not clearly beat {rival} at {shortest:,} cases, the shortest horizon that was run."


def _wins_by_count(row: Row, name: str) -> str:
    """Every run must be below the line, on every rung from the set's first."""
    rival = RUNGS[name].rival
    opening = "It wins no rung."
    for task in TASK_SETS[name]:
        cases = f"{TASKS[task].horizon:,} cases"
        summary = row.summary(task)
        runs = len(row.seeds(task))
        if summary is None:
            return f"{opening} It has no score at {cases}, and a longer rung counts only once that one is won."
        if summary.runs_below != runs:
            return f"{opening} At {cases}, {summary.runs_below} of its {runs} runs are clearly below {rival}."
        opening = f"It wins every rung up to {cases}."
    return f"{opening} All its runs are clearly below {rival}."


def _ratio_table(standings: Standings) -> TextTable:
    request = standings.results.request
    names = [*standings.tasks, *standings.sets]

    def cell(row: Row, name: str) -> str:
        if summary := row.summary(name):
            count = "" if summary.runs_below is None else f" ({summary.runs_below}/{len(row.seeds(name))})"
            return f"{summary.ratio:.2f}{count}"
        return "failed" if any(each.traceback for each in row.seeds(name)) else "–"

    rows = [[row.label, *(cell(row, name) for name in names)] for row in standings.rows]
    rows += [[rival, *(_exact_cell(ratios, name) for name in names)] for rival, ratios in standings.rivals.items()]
    rows += [[row.label, *(cell(row, name) for name in names)] for row in standings.controls]
    caption = f"{_how_summed(standings)} Each run has a budget of {request['steps']:,} steps. Lower is better."
    if standings.results.quick_look and standings.shipped:
        caption += " The shipped baselines had the full budget, seeds and episodes."
    if declared := [row.label for row in standings.rows if row.has_declared_steps]:
        caption += f" The steps of {listed(declared)} were declared, not counted."
    if standings.controls:
        described = "; ".join(f"{row.algorithm} {_CONTROLS[row.algorithm]}" for row in standings.controls)
        caption += f" The controls are no rivals. They show what a score takes without assigning credit: {described}."
    columns = [f"T={standings.horizon(task):,}" if standings.rungs_of else task for task in standings.tasks]
    header = ["algorithm", *columns, *("headline" if len(standings.sets) == 1 else name for name in standings.sets)]
    where = f" on the {standings.rungs_of} tasks" if standings.rungs_of else ""
    return TextTable(f"Regret over the {standings.reference}{where}, {request['track']} track", caption, header, rows)


def _how_summed(standings: Standings) -> str:
    with_worlds = [name for name, task in standings.tasks.items() if task.worlds]
    others = [name for name in standings.tasks if name not in with_worlds]
    sentences = [f"The interquartile mean over the seeds ({_seeds(standings, others)})."] if others else []
    if with_worlds:
        opening = "On tasks with worlds, the" if others else "The"
        sentences.append(
            f"{opening} arithmetic mean over the seeds ({_seeds(standings, with_worlds)}) in every world. In brackets, "
            "how many of those runs are below the line by twice their standard error."
        )
    return " ".join(sentences)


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
            "95% interval": lambda line: span(line[1].interval) + " (rough)" * line[1].is_rough,
            "each run": lambda line: " ".join(f"{each.ratio:.2f}" for each in line[0].seeds(line[1].tasks)) or "–",
        },
    )._replace(left=(0, 1))


def _seed_table(results: ChallengeResults) -> TextTable:
    columns: dict[str, Any] = {
        "algorithm": lambda each: each.algorithm,
        "task": lambda each: each.task,
        "seed": lambda each: each.seed,
        "world": lambda each: "–" if each.world is None else each.world,
        "ratio": lambda each: "failed" if each.traceback else f"{each.ratio:.3f}",
        "regret": Numbers(lambda each: each.regret),
        "steps": lambda each: f"{each.steps:,}{' (declared)' if each.declared_steps else ''}",
        "seconds": lambda each: f"{each.seconds:.1f}",
    }
    if all(each.world is None for each in results.records):
        del columns["world"]
    return make_table("Every run", "The seconds are those of training.", results.records, columns)._replace(left=(0, 1))

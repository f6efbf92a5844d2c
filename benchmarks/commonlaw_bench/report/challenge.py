"""The report of ``commonlaw challenge``."""

import itertools
from collections.abc import Iterator
from functools import partial

from commonlaw_bench.challenges.records import ChallengeResults, SeedRecord
from commonlaw_bench.challenges.rules import rule_of
from commonlaw_bench.report.challenge_figures import challenge_figures
from commonlaw_bench.report.challenge_rows import Row, Standings
from commonlaw_bench.report.challenge_tables import challenge_tables
from commonlaw_bench.report.content import Report, caveats_of
from commonlaw_bench.report.tables import printable, span
from commonlaw_bench.scoring.over_seeds import about_far_seeds
from commonlaw_bench.suite.scores import place_of
from commonlaw_bench.suite.tasks import REFERENCE_NAMES, TASK_SETS, about_set
from commonlaw_gym.common.checks import listed

_TERMS = (
    "Each seed trains afresh on each task, within the budget of steps. It is then scored on episodes that it has not "
    "seen, by its sampled actions or, if it is a value-based model, by its greedy ones. A ratio is regret over the "
    "task's reference, so lower is better. A headline is the geometric mean of the ratios over a set of tasks. A "
    "control is no rival: it shows how little a score can take."
)
_DECLARED = (
    "its steps in JAX were declared, not counted, and so have no learning curve or training loss. It was scored in the "
    "Gymnasium env, as every entry is"
)
_TWO_PPOS = "this is SB3's PPO, untuned, and not the built-in agent of that name"
_MOST_RUNS_NAMED = 3


def challenge_report(results: ChallengeResults) -> Report:
    request = results.request
    standings = Standings(results)
    references = {name: REFERENCE_NAMES[task.reference_kind] for name, task in standings.tasks.items()}
    sizes = {name: sorted({getattr(each, name) for each in results.records}) for name in ("budget", "episodes")}
    return Report(
        title=f"The CommonLaw challenge, {request['track']} track{': a quick look' if results.quick_look else ''}",
        finding=_finding(standings),
        tables=challenge_tables(standings),
        figures=partial(challenge_figures, standings),
        facts={
            "track": request["track"],
            **{name: listed(list(map(str, own))) for name, own in sizes.items()},
            **{name: f"against the {reference.removeprefix('the ')}" for name, reference in references.items()},
            **results.versions,
        },
        caveats=_caveats(standings),
        terms=" ".join([_TERMS, *(rule.meaning for rule in standings.rules.values() if rule.meaning)]),
        agents={row.label: row.description for row in standings.rows if row.description},
        remarks=_remarks(standings),
        details={
            f"{printable(each.algorithm)} {_run_of(each)} failed": each.traceback
            for each in results.records
            if each.traceback
        },
    )


def _run_of(record: SeedRecord) -> str:
    world = "" if record.world is None else f" in world {record.world}"
    return f"on {record.task} with seed {record.seed}{world}"


def _finding(standings: Standings) -> list[str]:
    sentences = [sentence for row in standings.own for sentence in _about_entry(standings, row)]
    sentences += [said for task in standings.tasks for said in standings.horizons(task, standings.own).finding()]
    if len(standings.own) != 2:
        return sentences
    first, second = (row.label for row in standings.own)
    return sentences + [
        f"On {about_set(each.tasks) if standings.sets else each.tasks}, the ratio of {second} less that of {first} is "
        f"{each.difference:z.3f} (paired, 95% interval {each.interval[0]:z.3f} to {each.interval[1]:z.3f})."
        for each in standings.results.differences
        if each.tasks in (standings.sets or standings.tasks)
    ]


def _about_entry(standings: Standings, row: Row) -> list[str]:
    entry = row.entry
    is_quick_look = bool(standings.results.quick_look)
    name = f"In a quick look, {row.label}" if is_quick_look else row.label
    if any(each.traceback for each in entry.runs):
        return [f"{name} has no headline, since some of its runs failed."]
    sentences = [
        f"{name} has a headline of {each.ratio:.3f} on {about_set(each.tasks)} "
        f"({'rough' if each.is_rough else '95%'} interval {span(each.interval, 4)})."
        for each in standings.results.headlines
        if each.algorithm == entry.algorithm
    ]
    ratios = [f"{each.ratio:.2f} on {each.tasks}" for each in map(entry.summary, standings.tasks) if each]
    if not ratios:  # An earlier release left out a regret that was not above 0.
        return [f"{name} has no ratio, since its regret is not above 0."]
    if not sentences:
        sentences = [f"{name} has a ratio of {listed(ratios)}. Only a whole set of tasks has a headline."]
    for title, rule in standings.rules.items():
        if verdict := rule.verdict(entry, TASK_SETS[title]):
            sentences += [f"A quick look cannot tell how it stands against {rule.rival}."] if is_quick_look else verdict
    return sentences


def _remarks(standings: Standings) -> list[str]:
    remarks = [rule_of(task).remark for task in standings.tasks.values()]
    for row in standings.own:
        missing = [task for task in standings.tasks if not any(each.curve_steps for each in row.entry.seeds(task))]
        if missing and any(each.steps > each.declared_steps for each in row.entry.runs):
            remarks.append(
                f"{row.label} has no learning curve on {listed(missing)}, since no training episode ended there. "
                "Give it more steps, or fewer envs."
            )
    return list(dict.fromkeys(remarks))


def _caveats(standings: Standings) -> list[str]:
    caveats = []
    if reasons := standings.results.quick_look:
        shipped = " The shipped rows had their full budgets, seeds and episodes." * (standings.rows != standings.own)
        caveats.append(f"This is a quick look, not a score to cite: {'; '.join(reasons)}.{shipped}")
    for row in standings.own:
        if failed := [each for each in row.entry.runs if each.traceback]:
            count = f"{len(failed)} of the {len(row.entry.runs)} runs of {row.label} failed"
            caveats.append(
                f"{count}. The first, {_run_of(failed[0])}: {printable(_error_in(str(failed[0].traceback)))}"
            )
    notes = [note for row in standings.own for note in _notes(standings, row)]
    notes += [(row.label, [_DECLARED]) for row in standings.rows if any(run.declared_steps for run in row.entry.runs)]
    notes += [(row.label, [_TWO_PPOS]) for row in standings.rows if row.entry.algorithm == "ppo"]
    of_sets = [_with_controls(standings, name, rule.caveat) for name, rule in standings.rules.items() if rule.caveat]
    return [*caveats, *caveats_of(notes), *of_sets]


def _notes(standings: Standings, row: Row) -> Iterator[tuple[str, list[str]]]:
    """An entry's caveats, each with the runs that it concerns."""
    runs = row.entry.runs
    for caveat in dict.fromkeys(caveat for run in runs for caveat in run.caveats):
        own = [run for run in runs if caveat in run.caveats]
        if len(own) == sum(run.task in caveat for run in runs) or len(own) == len(runs):
            yield row.label, [caveat]
        elif len(own) > _MOST_RUNS_NAMED:
            yield f"{row.label} in {len(own)} runs on {listed(list(dict.fromkeys(run.task for run in own)))}", [caveat]
        else:
            yield f"{row.label} {listed(list(map(_run_of, own)))}", [caveat]
    for name, task in standings.tasks.items():
        if row.entry.summary(name) and not task.worlds:  # There the mean leaves no run out.
            regrets = (run.regrets or [run.regret or 0.0] for run in row.entry.seeds(name))
            for horizon, seeds in zip(sorted(task.references), zip(*regrets, strict=True), strict=True):
                if far := about_far_seeds(seeds):
                    yield row.label, [f"on {place_of(task, horizon)}, {far}"]


def _error_in(traceback: str) -> str:
    """It follows the last frame, whose lines are indented. It may have several lines, as when it prints an array."""
    lines = traceback.rpartition('\n  File "')[2].splitlines()[1:]
    error = itertools.dropwhile(lambda line: line.startswith(" "), lines)
    return " ".join(" ".join(error).split())


def _with_controls(standings: Standings, name: str, caveat: str) -> str:
    """A set's caveat, and the headlines that the controls have on that set."""
    summaries = [row.entry.summary(name) for row in standings.rows if row.kind == "control"]
    scores = [f"{each.ratio:.2f} for {each.algorithm}" for each in summaries if each]
    return caveat + (f" The controls' headlines here are {listed(scores)}." if scores else "")

"""The report of ``commonlaw challenge``, and of ``commonlaw suite``."""

import itertools
from collections.abc import Iterator
from functools import partial

from commonlaw_bench.challenges.records import ChallengeResults, SeedRecord
from commonlaw_bench.challenges.rules import rule_of
from commonlaw_bench.report.challenge_figures import challenge_figures
from commonlaw_bench.report.challenge_finding import finding
from commonlaw_bench.report.challenge_rows import Row, Standings
from commonlaw_bench.report.challenge_tables import challenge_tables, paper_table
from commonlaw_bench.report.content import Report, agent_lines, caveats_of, reward_caveats
from commonlaw_bench.report.tables import printable
from commonlaw_bench.suite.scores import about_far_seeds, reference_of
from commonlaw_bench.suite.tasks import REFERENCE_NAMES
from commonlaw_gym.common.checks import listed

_RATIOS = (
    "A ratio is regret over the task's reference, so lower is better. That is the exact optimum, or else a lower "
    "bound, which need not be within reach, or else the planner's score. A headline is the geometric mean of the "
    "ratios over a set of tasks."
)
_TRAINING = (
    "Each seed trains afresh on each task, within the budget of steps. It is then scored on episodes that it has not "
    "seen, by its sampled actions or, if it is a value-based model, by its greedy ones. A control is no rival: it "
    "shows how little a score can take."
)
_DECLARED = "its steps in JAX were declared, not counted. It was scored in the Gymnasium env, as every entry is"
_TWO_PPOS = "this is SB3's PPO, untuned, and not the built-in agent of that name"
_MOST_RUNS_NAMED = 3


def challenge_report(results: ChallengeResults) -> Report:
    request = results.request
    standings = Standings(results)
    sentences, about_each = finding(standings)
    quick_look = ": a quick look" * bool(standings.results.quick_look)
    if results.is_suite:
        title = f"The CommonLaw suite, version {request['suite_version']}{quick_look}"
        terms = [_RATIOS]
        agents = agent_lines(request["agents"], cost_is_shown=None)
    else:
        title = f"The CommonLaw challenge, {request['track']} track{quick_look}"
        terms = [_RATIOS, _TRAINING, *(rule.meaning for rule in standings.rules.values() if rule.meaning)]
        agents = {row.label: row.description for row in standings.rows if row.description}
    tasks = {
        name: f"{task.difficulty}; against the {REFERENCE_NAMES[task.reference_kind]}, "
        f"a regret of {reference_of(task):.4g}"
        for name, task in standings.tasks.items()
    }
    failed = [each for each in results.records if each.traceback]
    return Report(
        title=title,
        finding=sentences,
        tables=challenge_tables(standings),
        figures=partial(challenge_figures, standings),
        facts=tasks | results.versions,
        caveats=_caveats(standings),
        for_paper=(paper_table(standings), _notes_for_paper(standings)),
        terms=" ".join(terms),
        agents=agents,
        remarks=[*about_each, *dict.fromkeys(_remarks(standings))],
        details={f"{printable(each.algorithm)} {_run_of(each)} failed": str(each.traceback) for each in failed},
    )


def _run_of(record: SeedRecord) -> str:
    return f"on {record.task} with {record.name}"


def _remarks(standings: Standings) -> Iterator[str]:
    results = standings.results
    yield from () if results.is_suite else (rule_of(task).remark for task in standings.tasks.values())
    for row in standings.own:
        missing = [task for task in standings.tasks if not any(each.curve_steps for each in row.entry.seeds(task))]
        if missing and any(each.steps > each.declared_steps for each in row.entry.runs):
            yield (
                f"{row.name} has no curve of its loss on {listed(missing)}, since no training episode ended there. "
                "Give it more steps, or fewer envs."
            )
        if any(each.steps for each in row.entry.runs) and not any(each.checkpoint_steps for each in row.entry.runs):
            yield "To see whether an entry is still learning, call task.checkpoint(agent) as it trains."
    if any(each.trained_on == "not stated" for each in results.summaries):
        yield "To state an agent's reward, add :reward=true or :reward=shaped to its name."
    if "anytime" in standings.tasks:
        yield "The bounds of anytime are for a known horizon. Not knowing it costs a fifth or more by itself."
    for agent, reasons in results.skipped.items():
        first = next(iter(reasons))
        yield f"{agent} cannot play {', '.join(reasons)}. On {first}: {reasons[first]}."


def _about_the_whole(standings: Standings) -> list[str]:
    results = standings.results
    caveats = reward_caveats({each.algorithm: each.trained_on for each in results.summaries})
    if reasons := results.quick_look:
        shipped = " The shipped rows had their full budgets, seeds and episodes." * (standings.rows != standings.own)
        caveats.insert(0, f"This is a quick look, not a score to cite: {'; '.join(reasons)}.{shipped}")
    return caveats


def _notes_for_paper(standings: Standings) -> list[str]:
    """What bears on the scores, without how they were got."""
    notes = [note for row in standings.own for note in _notes(standings, row)]
    on_scores = [
        (name, [text]) for name, (text,) in notes if not text.startswith("its agent") and "plain mean" not in text
    ]
    return [*_about_the_whole(standings), *caveats_of(on_scores)]


def _caveats(standings: Standings) -> list[str]:
    caveats = _about_the_whole(standings)
    for row in standings.own:
        if failed := [each for each in row.entry.runs if each.traceback]:
            count = f"{len(failed)} of the {len(row.entry.runs)} runs of {row.name} failed"
            error = printable(_error_in(str(failed[0].traceback)))
            caveats.append(f"{count}. The first, {_run_of(failed[0])}: {error}")
    notes = [note for row in standings.own for note in _notes(standings, row)]
    if standings.results.is_suite:
        return [*caveats, *caveats_of(notes)]
    notes += [(row.label, [_DECLARED]) for row in standings.own if any(run.declared_steps for run in row.entry.runs)]
    notes += [(row.label, [_TWO_PPOS]) for row in standings.own if row.source == "ppo"]
    of_sets = [_with_controls(standings, name, rule.caveat) for name, rule in standings.rules.items() if rule.caveat]
    return [*caveats, *caveats_of(notes), *of_sets]


def _notes(standings: Standings, row: Row) -> Iterator[tuple[str, list[str]]]:
    """An entry's caveats, each with the runs that it concerns."""
    if standings.results.is_suite:
        summaries = filter(None, map(row.entry.summary, standings.tasks))
        yield from ((row.name, [caveat]) for summary in summaries for caveat in summary.caveats)
        return
    runs = row.entry.runs
    for caveat in dict.fromkeys(caveat for run in runs for caveat in run.caveats):
        own = [run for run in runs if caveat in run.caveats]
        if len(own) == sum(run.task in caveat for run in runs) or len(own) == len(runs):
            yield row.name, [caveat]
        elif len(own) > _MOST_RUNS_NAMED:
            yield f"{row.name} in {len(own)} runs on {listed(list(dict.fromkeys(run.task for run in own)))}", [caveat]
        else:
            yield f"{row.name} {listed(list(map(_run_of, own)))}", [caveat]
    for name, task in standings.tasks.items():
        if row.entry.summary(name) and not task.worlds:  # There the mean leaves no run out.
            regrets = [run.regrets or [run.regret or 0.0] for run in row.entry.seeds(name)]
            yield from ((row.name, [far]) for far in about_far_seeds(task, regrets))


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

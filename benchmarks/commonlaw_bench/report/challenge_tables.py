"""The tables of ``commonlaw challenge`` and ``commonlaw suite``."""

import statistics

import numpy as np

from commonlaw_bench.challenges.records import ChallengeResults
from commonlaw_bench.challenges.rules import RIVAL, rule_of
from commonlaw_bench.challenges.summing import counts_in_words
from commonlaw_bench.parsing import split_at_options
from commonlaw_bench.report.challenge_rows import Column, Row, Standings
from commonlaw_bench.report.tables import Columns, Numbers, TextTable, field, make_table, span
from commonlaw_bench.suite.tasks import TASK_SETS
from commonlaw_gym.common.checks import listed


def challenge_tables(standings: Standings) -> list[TextTable]:
    results = standings.results
    slopes = [table for task in standings.tasks for table in standings.horizons(task, standings.rows).tables()]
    tables = [_ratio_table(standings), *slopes, _interval_table(standings), _hearing_table(standings)]
    tables += [] if results.is_suite else [_run_table(results)]
    return [table for table in tables if table.rows]


def _ratio_table(standings: Standings) -> TextTable:
    """The column that sums up comes first, where a narrow screen shows it."""
    *parts, whole = standings.columns()
    columns = [whole, *parts] if standings.sets or len(standings.tasks) == 1 else [*parts, whole]
    shown = standings.ranked(standings.rows, standings.tasks) if standings.results.is_suite else standings.rows
    rows = [[row.label, *(_cell(row, column) for column in columns)] for row in shown]
    for rival, ratios in standings.rivals.items():
        label = f"{rival} (the paper's)" if rival == RIVAL else rival
        rows.append([label, *(_exact_cell(ratios, column) for column in columns)])
    header = ["agent" if standings.results.is_suite else "algorithm", *(column.title for column in columns)]
    return TextTable(_title(standings), _caption(standings), header, rows)


def _title(standings: Standings) -> str:
    where = f" on the {standings.rungs_of} tasks" if standings.rungs_of else ""
    title = f"Regret over the {standings.reference}{where}, {standings.title.lower()}"
    return title + ", a quick look" * bool(standings.results.quick_look)


def _caption(standings: Standings) -> str:
    results = standings.results
    sentences = [f"Episodes: {'; '.join(dict.fromkeys(map(counts_in_words, standings.episodes_played())))}."]
    if not results.is_suite:
        ways = list(dict.fromkeys(rule_of(task).summed_up for task in standings.tasks.values()))
        seeds = {len({run.seed for run in row.entry.seeds(task)}) for row in standings.own for task in standings.tasks}
        budgets = [f"{budget:,}" for budget in sorted({run.budget for run in results.records})]
        sentences[:0] = [
            f"Each cell is {listed(ways, 'or')}. Seeds: {listed(list(map(str, sorted(seeds - {0}))), 'or')}.",
            f"Each run has a budget of {listed(budgets, 'or')} steps.",
        ]
    return " ".join([*sentences, "Lower is better."])


def _cell(row: Row, column: Column) -> str:
    runs = row.entry.seeds(column.tasks)
    if summary := row.entry.summary(column.tasks):
        below = "" if summary.runs_below is None else f" ({summary.runs_below}/{len(runs)})"
        return f"{column.ratio(row)[0]:.2f}{below}"
    return "failed" if any(each.traceback for each in runs) else "–"


def _exact_cell(ratios: dict[str, float], column: Column) -> str:
    """The ratio on a task, or the headline of a set."""
    tasks = TASK_SETS.get(column.tasks, (column.tasks,))
    if column.horizon or not ratios.keys() >= set(tasks):
        return "–"
    return f"{statistics.geometric_mean(ratios[task] for task in tasks):.2f}"


def paper_table(standings: Standings) -> TextTable:
    """It has the rows of the figures, each ratio with its interval below it."""
    columns = standings.columns()
    own = [row._replace(has_namesake=False) for row in standings.own]
    others = standings.drawn(list(standings.tasks))[len(own) :]
    rows = [*own, *(row for row in others if row.name not in [each.name for each in own])]
    ratios = np.round([[column.ratio(row)[0] for column in columns] for row in rows], 2)
    bold = frozenset((k, j + 1) for k, j in np.argwhere(ratios == np.fmin.reduce(ratios)).tolist())
    cells = [
        [_on_two_lines(row), *(_with_interval(_cell(row, each), each.ratio(row)) for each in columns)] for row in rows
    ]
    titles = [each.title.removeprefix("T=") for each in columns]
    header = ["cases" * any(each.title.startswith("T=") for each in columns), *titles]
    caption = f"{_caption(standings)} The lowest of each column is in bold, and 95% intervals are in small print."
    gaps = {each.algorithm: each for each in standings.results.differences if each.tasks == columns[-1].tasks}
    if gaps:
        header.append("difference")
        caption += " The difference is from the first row, in the column before it, paired over the episodes."
        for row, line in zip(rows, cells, strict=True):
            gap = None if row.kind else gaps.get(row.entry.algorithm)
            line.append(_with_interval(f"{gap.difference:+z.2f}", [gap.difference, *gap.interval]) if gap else "–")
    for rival, exact in standings.rivals.items():
        cells.append([f"{rival}\nexact", *(_exact_cell(exact, column) for column in columns), *"–" * bool(gaps)])
    return TextTable(_title(standings), caption, header, cells, bold=bold)


def _on_two_lines(row: Row) -> str:
    name, *options = split_at_options(row.name)
    return f"{name}\n{', '.join(filter(None, [*options, row.note]))}".strip()


def _with_interval(text: str, estimate: list[float]) -> str:
    _, low, high = estimate
    return text if np.isnan(low) else f"{text}\n{low:z.2f}{'–' if low > 0 else ' to '}{high:z.2f}"


def _interval_table(standings: Standings) -> TextTable:
    names = [*standings.tasks, *standings.sets]
    gaps = {(each.algorithm, each.tasks): each for each in standings.results.differences}
    lines = [
        (row, summary, None if row.kind else gaps.get((summary.algorithm, name)))
        for row in standings.rows
        for name in names
        if (summary := row.entry.summary(name))
    ]
    columns: Columns = {
        "algorithm": lambda line: line[0].label,
        "tasks": lambda line: line[1].tasks,
        "ratio": Numbers(lambda line: line[1].ratio),
        "95% interval": lambda line: span(line[1].interval) + " (rough)" * line[1].is_rough,
        f"less {standings.own[0].name}": Numbers(lambda line: line[2] and line[2].difference),
        "its 95% interval": Numbers(lambda line: line[2] and line[2].interval),
        "each run": lambda line: " ".join(f"{run.ratio:.2f}" for run in line[0].entry.seeds(line[1].tasks)),
        "what played": lambda line: line[1].variant,
    }
    caption = "They allow for the noise of episodes and of any seeds. A difference is paired over the dockets."
    return make_table("Intervals", caption, lines, columns, words=2)


def _hearing_table(standings: Standings) -> TextTable:
    lines = [
        (name, run, k, horizon)
        for title, task in standings.tasks.items()
        for k, horizon in enumerate(sorted(task.references))
        for name, run in standings.runs_beside_the_planner(title)
    ]
    columns: Columns = {
        "run": lambda line: line[0],
        "cases heard": Numbers(lambda line: line[1].heard[line[2]], 2),
        "of": lambda line: f"{line[3]:,}",
        "error": Numbers(lambda line: line[1].errors[line[2]]),
        "court costs": Numbers(lambda line: line[1].court_costs[line[2]]),
        "task": lambda line: line[1].task,
    }
    caption = "Cases heard are per episode. The squared error and the court costs are per case, and add up to the loss."
    return make_table("What each run does", caption, lines, columns)


def _run_table(results: ChallengeResults) -> TextTable:
    columns: Columns = {
        "run": lambda each: f"{each.algorithm}, {each.name}",
        "ratio": lambda each: "failed" if each.traceback else f"{each.ratio:.3f}",
        "task": lambda each: each.task,
        "regret": field("regret"),
        "scored loss": field("loss"),
        "last loss in training": field("training_loss"),
        "steps": lambda each: f"{each.steps:,}{' (declared)' if each.declared_steps else ''}",
        "seconds": lambda each: f"{each.seconds:.1f}",
        "its agent is in": lambda each: {True: each.folder, False: "not kept", None: "–"}[each.is_kept],
    }
    caption = (
        "Losses are per case, at the horizon that task.make() gives. That of training is from its last whole episodes, "
        "exploration included. The seconds are those of training."
    )
    return make_table("Every run", caption, results.records, columns)

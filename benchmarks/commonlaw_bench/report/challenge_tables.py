"""The tables of ``commonlaw challenge``."""

import statistics
from typing import Any

from commonlaw_bench.challenges.records import ChallengeResults
from commonlaw_bench.challenges.rules import rule_of
from commonlaw_bench.report.challenge_rows import Row, Standings
from commonlaw_bench.report.tables import Numbers, TextTable, make_table, span
from commonlaw_bench.suite.tasks import TASK_SETS
from commonlaw_gym.common.checks import listed


def challenge_tables(standings: Standings) -> list[TextTable]:
    slopes = [table for task in standings.tasks for table in standings.horizons(task, standings.rows).tables()]
    differences = [_difference_table(standings)] if standings.results.differences else []
    return [_ratio_table(standings), *slopes, *differences, _interval_table(standings), _run_table(standings.results)]


def _ratio_table(standings: Standings) -> TextTable:
    """A task by itself is shown horizon by horizon."""
    results = standings.results
    first, *others = standings.tasks.values()
    horizons = sorted(first.references) if len(first.references) > 1 and not others else []
    names = [*standings.tasks, *standings.sets]

    def by_horizon(row: Row) -> list[str]:
        if not horizons or not (summary := row.entry.summary(first.name)):
            return ["–"] * len(horizons)
        return [
            f"{regret / first.references[each]:.2f}" for each, regret in zip(horizons, summary.regrets, strict=True)
        ]

    rows = [[row.label, *by_horizon(row), *(_cell(row, name) for name in names)] for row in standings.rows]
    for rival, ratios in standings.rivals.items():
        rows.append([rival, *"–" * len(horizons), *(_exact_cell(ratios, name) for name in names)])
    header = ["algorithm", *(f"T={horizon:,}" for horizon in horizons)]
    header += [f"T={task.horizon:,}" if standings.rungs_of else name for name, task in standings.tasks.items()]
    header += ["headline" if len(standings.sets) == 1 else name for name in standings.sets]
    where = f" on the {standings.rungs_of} tasks" if standings.rungs_of else ""
    title = f"Regret over the {standings.reference}{where}, {results.request['track']} track"
    return TextTable(title + ", a quick look" * bool(results.quick_look), _caption(standings), header, rows)


def _caption(standings: Standings) -> str:
    runs = standings.results.records
    ways = list(dict.fromkeys(rule_of(task).summed_up for task in standings.tasks.values()))
    seeds = sorted({max(run.seed for run in runs if run.task == task) + 1 for task in standings.tasks})
    budgets = [f"{budget:,}" for budget in sorted({run.budget for run in runs})]
    return (
        f"Each cell is {listed(ways, 'or')}. Seeds: {listed(list(map(str, seeds)), 'or')}. Each run has a budget of "
        f"{listed(budgets, 'or')} steps. Lower is better."
    )


def _cell(row: Row, name: str) -> str:
    runs = row.entry.seeds(name)
    if summary := row.entry.summary(name):
        return f"{summary.ratio:.2f}" + ("" if summary.runs_below is None else f" ({summary.runs_below}/{len(runs)})")
    return "failed" if any(each.traceback for each in runs) else "–"


def _exact_cell(ratios: dict[str, float], name: str) -> str:
    """The ratio on a task, or the headline of a set."""
    tasks = TASK_SETS.get(name, (name,))
    if not ratios.keys() >= set(tasks):
        return "–"
    return f"{statistics.geometric_mean(ratios[task] for task in tasks):.2f}"


def _difference_table(standings: Standings) -> TextTable:
    first = standings.own[0].label
    columns: dict[str, Any] = {
        "algorithm": lambda each: each.algorithm,
        "tasks": lambda each: each.tasks,
        "difference": Numbers(lambda each: each.difference),
        "95% interval": Numbers(lambda each: each.interval),
    }
    caption = f"Each entry's ratio less that of {first}, on the same dockets. Below zero is better."
    return make_table(f"Against {first}", caption, standings.results.differences, columns)._replace(left=(0, 1))


def _interval_table(standings: Standings) -> TextTable:
    names = [*standings.tasks, *standings.sets]
    return make_table(
        "Intervals",
        "They allow for the noise of episodes and, if there are several, of seeds.",
        [(row, summary) for row in standings.rows for name in names if (summary := row.entry.summary(name))],
        {
            "algorithm": lambda line: line[0].label,
            "tasks": lambda line: line[1].tasks,
            "ratio": Numbers(lambda line: line[1].ratio),
            "95% interval": lambda line: span(line[1].interval) + " (rough)" * line[1].is_rough,
            "each run": lambda line: " ".join(f"{run.ratio:.2f}" for run in line[0].entry.seeds(line[1].tasks)) or "–",
        },
    )._replace(left=(0, 1))


def _run_table(results: ChallengeResults) -> TextTable:
    columns: dict[str, Any] = {
        "algorithm": lambda each: each.algorithm,
        "task": lambda each: each.task,
        "seed": lambda each: each.seed,
        "world": lambda each: "–" if each.world is None else each.world,
        "ratio": lambda each: "failed" if each.traceback else f"{each.ratio:.3f}",
        "regret": Numbers(lambda each: each.regret),
        "scored loss": Numbers(lambda each: each.loss),
        "last loss in training": Numbers(lambda each: each.training_loss),
        "steps": lambda each: f"{each.steps:,}{' (declared)' if each.declared_steps else ''}",
        "seconds": lambda each: f"{each.seconds:.1f}",
    }
    caption = (
        "Losses are per case, at the horizon that task.make() gives. That of training is from its last whole episodes, "
        "exploration included. The seconds are those of training."
    )
    return make_table("Every run", caption, results.records, columns)._replace(left=(0, 1))

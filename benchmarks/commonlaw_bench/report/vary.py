"""What the report of ``commonlaw bench`` says, and its tables, where a setting varies."""

from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Any

from commonlaw_agents.paper.status_quo import StatusQuo
from commonlaw_bench.bench.records import BenchResults, Cell, Record
from commonlaw_bench.report import aid, bench_tables, content, tables
from commonlaw_bench.report.bench_finding import LOOSE_BOUND, are_best, is_clear, leaders, name_of
from commonlaw_bench.report.bench_tables import deters, field
from commonlaw_bench.report.tables import TextTable, number, percentage, printable, setting_value, settings_at
from commonlaw_gym.common.checks import listed
from commonlaw_gym.setting_table import SETTINGS


def statics_finding(results: BenchResults) -> list[str]:
    """What the setting does to the status quo and to the leading policy comes first, and then who leads."""
    if aid.is_swept(results):
        return aid.finding(results)
    policies = [agent for agent in results.agents if agent != StatusQuo.name]
    policies.sort(key=lambda agent: sum(record.regret for record in results.of(agent)))
    subjects = [agent for agent in (StatusQuo.name, *policies[:1]) if agent in results.agents]
    subjects = results.request.agents_that_vary or subjects
    describe = _effect if len(results.varied) == 1 and len(results.cells) > 1 else _range_of_regret
    sentences = [describe(results, agent) for agent in subjects]
    return [*sentences, _winners(results)] if len(results.agents) > 1 else sentences


def _effect(results: BenchResults, agent: str) -> str:
    """From the setting's default value if that was run, and else from the first, to each end of the range."""
    ((key, values),) = results.varied.items()
    records = dict(zip(values, results.of(agent), strict=True))
    default: Any = SETTINGS[key].default if key in SETTINGS else None
    start = default if default in values else values[0]
    ends = [end for end in (values[0], values[-1]) if end != start]
    moves = [
        f"{_move(start, end)} {'it' if k else key} {_from_to(start, end)} {_change(records[start], records[end])}"
        for k, end in enumerate(ends)
    ]
    whose = "With no policy" if agent == StatusQuo.name else f"With {printable(agent)}"
    lowest = min(values, key=lambda value: records[value].regret)
    is_inside = all(records[lowest].interval[1] < records[end].interval[0] for end in (values[0], values[-1]))
    dip = f" It is lowest at {setting_value(lowest)}, where it is {number(records[lowest].regret, 3)}."
    return f"{whose}, {'; '.join(moves)}.{dip if is_inside else ''}"


def _move(start: float, end: float) -> str:
    if end == start / 2:
        return "halving"
    if end == 2 * start:
        return "doubling"
    return "raising" if end > start else "lowering"


def _from_to(start: float, end: float) -> str:
    return f"from {setting_value(start)} to {setting_value(end)}"


def _change(before: Record, after: Record) -> str:
    regrets = f"({number(before.regret, 3)} to {number(after.regret, 3)})"
    if after.interval[0] <= before.interval[1] and before.interval[0] <= after.interval[1]:
        return f"makes no clear difference to regret {regrets}"
    verb = "cuts" if after.regret < before.regret else "raises"
    if min(before.regret, after.regret) <= 0:
        return f"{verb} regret {regrets}"
    return f"{verb} regret by {percentage(abs(after.regret / before.regret - 1))} {regrets}"


def _range_of_regret(results: BenchResults, agent: str) -> str:
    records = results.of(agent)
    order = sorted(range(len(records)), key=lambda k: records[k].regret)
    ends = [f"{number(records[k].regret, 3)} at {settings_at(results.cells[k].values)}" for k in (order[0], order[-1])]
    said = f"is {ends[0]}" if len(records) == 1 else f"runs from {ends[0]} to {ends[1]}"
    return f"The regret of {name_of(records[0])} {said}."


def _winners(results: BenchResults) -> str:
    """A lead that may be chance makes no winner."""
    cells: dict[str, list[Cell]] = {}
    for cell in sorted(results.cells, key=lambda cell: not is_clear(cell.records)):
        said = are_best(leaders(cell.records)) if is_clear(cell.records) else "the lead may be chance"
        cells.setdefault(said, []).append(cell)

    def where(own: list[Cell]) -> str:
        if len(cells) == 1:
            return "throughout"
        if len(results.varied) > 1:
            return f"at {len(own)} of the {len(results.cells)} pairs"
        return "at " + listed([setting_value(*cell.values.values()) for cell in own])

    return f"Among the agents, {'; '.join(f'{said} {where(own)}' for said, own in cells.items())}."


def distances(cells: Sequence[Cell]) -> str:
    ratios = [ratio for cell in cells if (ratio := cell.records[0].over_bound)]
    if not ratios:
        return "No lower bound applies here."
    where = ", where one is known" if len(ratios) < len(cells) else ""
    return f"The lowest regret is {content.between(ratios, 3)} times the lower bound{where}. {LOOSE_BOUND}"


def _values(results: BenchResults) -> list[list[str]]:
    return [[setting_value(value) for value in cell.values.values()] for cell in results.cells]


def _by_agent(results: BenchResults, title: str, caption: str, name: str, digits: int) -> TextTable:
    """A row for each combination of values, and a column for each agent."""
    count = len(results.cells)
    cells = field(name, digits).cells([record for agent in results.agents for record in results.of(agent)])
    rows = [[*values, *cells[k::count]] for k, values in enumerate(_values(results))]
    return TextTable(title, caption, [*results.varied, *map(printable, results.agents)], rows, left=())


def _long(results: BenchResults, title: str, caption: str, columns: tables.Columns) -> TextTable:
    """A row for each combination of values and each agent."""
    agent: dict[str, Callable[[Record], str]] = {"agent": attrgetter("agent")}
    table = tables.make_table(title, caption, results.records, {**agent, **columns})
    size = len(results.agents)
    values = _values(results)
    rows = [[*values[k // size], *row] for k, row in enumerate(table.rows)]
    return table._replace(header=[*results.varied, *table.header], rows=rows, left=(len(results.varied),))


def statics_tables(results: BenchResults) -> list[TextTable]:
    return [*aid.tables(results), *_main_tables(results), *_money_tables(results), _detail_table(results)]


def _main_tables(results: BenchResults) -> list[TextTable]:
    records = results.records
    keys = listed(list(results.varied))
    cases = "" if "horizon" in results.varied else f" of {records[0].horizon:,} cases"
    caption = (
        f"Per case on {printable(results.subject)}, over {results.request.episodes:,} episodes{cases}. The largest "
    )
    caption += f"standard error is {max(record.stderr for record in records):.2g}."
    caption += bench_tables.estimator_note(records) + bench_tables.variant_note(records, "the table of every score")
    return [
        _by_agent(results, f"Regret by {keys}", caption, "regret", 3),
        _by_agent(results, f"Court visits by {keys}", "Per episode.", "court_visits", 2),
        _by_agent(results, f"Squared error by {keys}", "Per case.", "error", 3),
    ]


def _money_tables(results: BenchResults) -> list[TextTable]:
    records = results.records
    if not records[0].unit:
        return []
    caption = bench_tables.money_caption(records)
    return [_long(results, "In the table's money", caption, bench_tables.money_columns(records))]


def _detail_table(results: BenchResults) -> TextTable:
    columns: tables.Columns = {"regret": field("regret"), "95% interval": field("interval")}
    if len(results.agents) > 1:
        baseline = printable(results.request.baseline)
        columns |= {f"less {baseline}": field("difference"), "its 95% interval": field("difference_interval")}
    columns |= {
        "times the bound": field("over_bound"),
        "subsidies per episode": bench_tables.if_any("subsidy_paid", results.records),
        "deters": deters,
        "what played": lambda record: record.variant or "–",
    }
    return _long(results, "Every score, with its interval", "", columns)

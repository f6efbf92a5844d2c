"""The tables of ``commonlaw bench --vary``."""

from collections.abc import Callable
from operator import attrgetter

from commonlaw_bench.bench.records import Record
from commonlaw_bench.report.bench_tables import MONEY_CAPTION, estimator_note, field, money_columns
from commonlaw_bench.report.tables import Columns, TextTable, listed, make_table, printable, setting_value, settings_at
from commonlaw_bench.statics.records import StaticsResults


def _records(results: StaticsResults) -> list[Record]:
    return [record for cell in results.cells for record in cell.records]


def _values(results: StaticsResults) -> list[list[str]]:
    return [[setting_value(value) for value in cell.values.values()] for cell in results.cells]


def _by_agent(results: StaticsResults, title: str, caption: str, name: str, digits: int) -> TextTable:
    """A row for each combination of values, and a column for each agent."""
    count = len(results.cells)
    cells = field(name, digits).cells([record for agent in results.agents for record in results.of(agent)])
    rows = [[*values, *cells[k::count]] for k, values in enumerate(_values(results))]
    return TextTable(title, caption, [*results.varied, *map(printable, results.agents)], rows, left=())


def _long(results: StaticsResults, title: str, caption: str, columns: Columns) -> TextTable:
    """A row for each combination of values and each agent."""
    agent: dict[str, Callable[[Record], str]] = {"agent": attrgetter("agent")}
    table, size = make_table(title, caption, _records(results), {**agent, **columns}), len(results.agents)
    values = _values(results)
    rows = [[*values[k // size], *row] for k, row in enumerate(table.rows)]
    return table._replace(header=[*results.varied, *table.header], rows=rows, left=(len(results.varied),))


def main_tables(results: StaticsResults) -> list[TextTable]:
    records, keys = _records(results), listed(list(results.varied))
    cases = "" if "horizon" in results.varied else f" of {records[0].horizon:,} cases"
    caption = (
        f"Per case on {printable(results.subject)}, over {results.request['episodes']:,} episodes{cases}. The largest "
    )
    caption += f"standard error is {max(record.stderr for record in records):.2g}."
    caption += estimator_note(results.request["control_variate"], records)
    return [
        _by_agent(results, f"Regret by {keys}", caption, "regret", 3),
        _by_agent(results, f"Court visits by {keys}", "Per episode.", "court_visits", 2),
        _by_agent(results, f"Squared error by {keys}", "Per case.", "error", 3),
    ]


def money_tables(results: StaticsResults) -> list[TextTable]:
    records = _records(results)
    return [_long(results, "In the table's money", MONEY_CAPTION, money_columns(records))] if records[0].unit else []


def detail_table(results: StaticsResults) -> TextTable:
    columns: Columns = {"regret": field("regret"), "95% interval": field("interval")}
    if len(results.agents) > 1:
        baseline = printable(results.request["baseline"])
        columns |= {f"less {baseline}": field("difference"), "its 95% interval": field("difference_interval")}
    return _long(results, "Every score, with its interval", "", columns | {"times the bound": field("over_bound")})


def assumption_notes(results: StaticsResults) -> list[str]:
    """One line for each set of assumptions that an agent's theorem loses, with where it does."""
    places: dict[tuple[str, str], list[str]] = {}
    for cell in results.cells:
        for record in cell.records:
            if failed := "; ".join(record.failed_assumptions):
                places.setdefault((record.agent, failed), []).append(settings_at(cell.values))
    return [
        f"{agent}, {'everywhere' if len(at) == len(results.cells) else 'at ' + '; '.join(at)}: {failed}"
        for (agent, failed), at in places.items()
    ]

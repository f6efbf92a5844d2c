"""The tables of ``commonlaw bench``, with ``--vary`` or without."""

import math
from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Any

from commonlaw_bench.bench.records import BenchResults, Record
from commonlaw_bench.report.tables import (
    Columns,
    Numbers,
    TextTable,
    field,
    make_table,
    number,
    printable,
    setting_value,
)
from commonlaw_gym.common.checks import listed

# A table of details: its title, its caption, and its columns after those that name a row.
_Details = tuple[str, str, Columns]


def estimator_note(records: Sequence[Record]) -> str:
    """A record that lacks the control variate says why in its caveats."""
    return " Scores use a control variate." if any(record.estimator != "plain mean" for record in records) else ""


def _how_scored(records: Sequence[Record]) -> str:
    """Also say what played under each name that stands for several things."""
    variants: dict[str, set[str]] = {}
    for record in records:
        if record.variant:
            variants.setdefault(printable(record.agent), set()).add(record.variant)
    return estimator_note(records) + "".join(
        f" Here {agent} is {own.pop()}."
        if len(own) == 1
        else f" What {agent} does varies, as the table of every score says."
        for agent, own in variants.items()
    )


def regret_table(results: BenchResults, horizon: int) -> TextTable:
    records = results.at(horizon)
    honest = next((record for record in records if not record.sees_truth), records[0])
    floors = {"exact optimum": honest.optimum, "lower bound": honest.bound}
    caption = f"Regret per case on {printable(results.subject)}, over {results.request.episodes:,} episodes."
    caption += "".join(f" The {name} is {value:.4g}." for name, value in floors.items() if value and value > 0)
    columns: Columns = {
        "agent": attrgetter("label"),
        "regret": field("regret", 4),
        "standard error": field("stderr", 2),
        "exact regret": field("exact", 4),
        "times the optimum": field("over_optimum"),
        "times the bound": field("over_bound"),
        "court visits": field("court_visits", 2),
    }
    return make_table(f"Regret over {horizon:,} cases", caption + _how_scored(records), records, columns)


def regret_by_value(results: BenchResults) -> TextTable:
    """A row for each combination of the varied values, and a column for each agent."""
    records = [record for agent in results.agents for record in results.of(agent)]
    cases = "" if "horizon" in results.varied else f" of {records[0].horizon:,} cases"
    caption = (
        f"Per case on {printable(results.subject)}, over {results.request.episodes:,} episodes{cases}. The largest "
        f"standard error is {max(record.stderr for record in records):.2g}.{_how_scored(records)}"
    )
    regrets = field("regret").cells(records)
    cells = results.cells
    rows = [[*map(setting_value, cell.values.values()), *regrets[k :: len(cells)]] for k, cell in enumerate(cells)]
    header = [*results.varied, *map(printable, results.agents)]
    return TextTable(f"Regret by {listed(list(results.varied))}", caption, header, rows, left=())


def detail_tables(results: BenchResults) -> list[TextTable]:
    """They are of the horizon in focus or, where settings vary, of every combination."""
    records = results.records if results.varied else results.at(results.focus.horizon)
    over = "" if "horizon" in results.varied else f", over {records[0].horizon:,} cases"
    names: Columns = {**{key: _value_of(key) for key in results.varied}, "agent": attrgetter("label")}
    details = [_in_money(records)] if records[0].unit else []
    details += [_scores(results), _loss(records), _accuracy(results), _DETERRENCE]
    return [make_table(title + over, caption, records, names | own, len(names)) for title, caption, own in details]


def _value_of(key: str) -> Callable[[Record], str]:
    return lambda record: setting_value(record.values[key])


def _scores(results: BenchResults) -> _Details:
    columns: Columns = {"regret": field("regret", 4), "95% interval": field("interval", 4)}
    caption = "Over several training seeds, regret is their interquartile mean."
    if len(results.records) > len(results.of(results.request.baseline)):
        baseline = printable(results.request.baseline)
        columns |= {f"less {baseline}": field("difference"), "its 95% interval": field("difference_interval")}
        caption += f" A difference from {baseline} is on the same dockets, and below zero is better."
    columns |= {
        "each seed": _regrets_of_seeds,
        "times the bound": field("over_bound"),
        "what played": attrgetter("variant"),
    }
    return "Every score, with its interval", caption, columns


def _regrets_of_seeds(record: Record) -> str | None:
    return " ".join(Numbers(float, 4).cells(record.seed_regrets)) if len(record.seed_regrets) > 1 else None


def _loss(records: Sequence[Record]) -> _Details:
    optional = {"of which surcharges": "surcharges", "subsidies per episode": "subsidy_paid"}
    columns: Columns = {
        "loss per case": field("loss", 4),
        "of which squared error": field("error"),
        "of which court costs": field("court_costs"),
        **{title: field(name) for title, name in optional.items() if any(map(attrgetter(name), records))},
        "court visits": field("court_visits", 2),
    }
    caption = (
        "Regret is this loss, less that of the best offline learner. A subsidy is a transfer, and so no part of it."
    )
    return "Where the loss goes", caption, columns


def _accuracy(results: BenchResults) -> _Details:
    def group(name: str) -> Numbers:
        return Numbers(lambda record: record.error_by_group.get(name))

    columns: Columns = {
        "worst error": field("worst_settled_error"),
        f"share off by over {results.request.epsilon:g}": lambda record: f"{record.share_settled_off:.2%}",
        **{f"group {name}": group(name) for name in results.focus.groups},
    }
    about_groups = " Each group's column is its squared error per case." * bool(results.focus.groups)
    return "Fairness to each case", f"How far settled cases are from their true awards.{about_groups}", columns


def error_text(error: float, record: Record) -> str:
    """An error in an award: on the log scale as a percentage of the median award, and else in the table's money."""
    unit = record.unit or 1
    if not record.log_scale:
        return number(error * unit, 3)
    if record.median_award is None:  # Release 0.3.0 stored it, on its own log scale.
        return f"{math.expm1(error):,.1%}"
    return f"{error * unit / record.median_award:,.1%}"


def _in_money(records: Sequence[Any]) -> _Details:
    """For a table of cases, whose scores are otherwise in its unit."""
    caption = "The typical error is the root of the mean squared error: how far an award is from the fitted rule."
    if records[0].log_scale:
        whole = "the median positive award" if records[0].median_award else "the award plus one unit"
        caption += f" On the log scale it is a percentage of {whole}."
    pays = any(record.subsidy_paid for record in records)
    columns: Columns = {
        "typical error": lambda record: error_text(math.sqrt(max(record.error, 0)), record),
        "worst error of a settlement": lambda record: error_text(record.worst_settled_error, record),
        "court costs per case": Numbers(lambda record: record.unit * record.court_costs),
        "court costs in all": Numbers(lambda record: record.unit * record.court_costs * record.horizon),
        "subsidies in all": Numbers(lambda record: record.unit * record.subsidy_paid if pays else None),
    }
    return "In the table's money", caption, columns


def deters(record: Record) -> str:
    return {True: "yes", False: "no", None: "unclear"}[record.deterrence.deters]


_DETERRENCE: _Details = (
    "What breaking the law pays",
    "A wrongdoer expects the subsidy, less the cost of court and the settlement. This is that payoff at the case "
    "where it is highest. A policy deters if it is below zero. The interval allows for taking a maximum.",
    {
        "highest payoff": field("deterrence.worst"),
        "95% interval": Numbers(lambda record: [record.deterrence.low, record.deterrence.high]),
        "in the table's money": Numbers(lambda record: record.unit and record.unit * record.deterrence.worst),
        "at case": lambda record: f"{record.deterrence.case_number:,}",
        "deters": deters,
    },
)

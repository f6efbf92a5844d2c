"""The tables of ``commonlaw bench``."""

import math
from collections.abc import Callable, Iterable, Sequence
from operator import attrgetter
from typing import Any

from commonlaw_bench.bench.records import BenchResults, Record
from commonlaw_bench.report.tables import Columns, Numbers, TextTable, make_table, number, printable

AGENT: Columns = {"agent": attrgetter("label")}


def field(name: str, digits: int = 3) -> Numbers:
    return Numbers(attrgetter(name), digits)


def if_any(name: str, records: Sequence[Record], digits: int = 3) -> Numbers:
    """A column that is left out if it would be all zeros."""
    return field(name, digits) if any(getattr(record, name) for record in records) else Numbers(lambda _: None)


def estimator_note(records: Sequence[Record]) -> str:
    """A record that lacks the control variate says why in its caveats."""
    return " Scores use a control variate." if any(record.estimator != "plain mean" for record in records) else ""


def variant_note(records: Sequence[Any], details: str = "") -> str:
    """What played under each name that stands for several things. ``details`` says where to look if that varies."""
    variants: dict[str, dict[str, None]] = {}
    for record in records:
        if record.variant:
            variants.setdefault(printable(record.agent), {})[record.variant] = None
    return "".join(
        f" Here {agent} is {next(iter(own))}." if len(own) == 1 else f" What {agent} does varies, as {details} says."
        for agent, own in variants.items()
    )


def regret_table(results: BenchResults, horizon: int) -> TextTable:
    records = results.at(horizon)
    honest = next((record for record in records if not record.sees_truth), records[0])
    floors = {"exact optimum": honest.optimum, "lower bound": honest.bound}
    caption = f"Regret per case on {printable(results.subject)}, over {results.request.episodes:,} episodes."
    caption += "".join(f" The {name} is {value:.4g}." for name, value in floors.items() if value and value > 0)
    columns: Columns = {
        **AGENT,
        "regret": field("regret", 4),
        "standard error": field("stderr", 2),
        "exact regret": field("exact", 4),
        "times the optimum": field("over_optimum"),
        "times the bound": field("over_bound"),
        "court visits": field("court_visits", 2),
    }
    caption += estimator_note(records) + variant_note(records)
    return make_table(f"Regret over {horizon:,} cases", caption, records, columns)


def _in_focus(results: BenchResults) -> tuple[str, list[Record]]:
    horizon = results.focus.horizon
    return f"over {horizon:,} cases", results.at(horizon)


def comparison_tables(results: BenchResults) -> list[TextTable]:
    over, records = _in_focus(results)
    baseline = printable(results.request.baseline)
    caption = f"Each agent's regret less that of {baseline}, on the same dockets. Below zero is better."
    columns = {**AGENT, "difference": field("difference"), "95% interval": field("difference_interval")}
    return [make_table(f"Against {baseline}, {over}", caption, records, columns)] if len(records) > 1 else []


def seed_tables(results: BenchResults) -> list[TextTable]:
    over, records = _in_focus(results)
    runs = [record for record in records if len(record.seed_regrets) > 1]
    columns: Columns = {
        **AGENT,
        "regret": field("regret", 4),
        "95% interval": field("interval", 4),
        "each seed": lambda record: " ".join(Numbers(float, 4).cells(record.seed_regrets)),
    }
    caption = "The interquartile mean over training seeds, with an interval for the noise of seeds and episodes."
    return [make_table(f"Training seeds, {over}", caption, runs, columns)] if runs else []


def accuracy_table(results: BenchResults) -> TextTable:
    over, records = _in_focus(results)

    def group(name: str) -> Numbers:
        return Numbers(lambda record: record.error_by_group[name])

    caption = "How far settled cases are from their true awards."
    if results.focus.groups:
        caption += " Each group's column is its squared error per case."
    columns: Columns = {
        **AGENT,
        "worst error": field("worst_settled_error"),
        f"share off by over {results.request.epsilon:g}": lambda record: f"{record.share_settled_off:.2%}",
        **{f"group {name}": group(name) for name in results.focus.groups},
    }
    return make_table(f"Fairness to each case, {over}", caption, records, columns)


def loss_table(results: BenchResults) -> TextTable:
    over, records = _in_focus(results)
    columns: Columns = {
        **AGENT,
        "loss per case": field("loss", 4),
        "of which squared error": field("error"),
        "of which court costs": field("court_costs"),
        "of which surcharges": if_any("surcharges", records),
        "subsidies per episode": if_any("subsidy_paid", records),
    }
    caption = "Regret is this loss, less that of the best offline learner."
    if any(record.subsidy_paid for record in records):
        caption += " A subsidy is a transfer, and so no part of it."
    return make_table(f"Where the loss goes, {over}", caption, records, columns)


def money_caption(records: Sequence[Record]) -> str:
    caption = "The typical error is the root of the mean squared error: how far an award is from the fitted rule."
    if records[0].log_scale:
        whole = "the median positive award" if records[0].median_award else "the award plus one unit"
        caption += f" On the log scale it is a percentage of {whole}."
    return caption


def error_text(error: float, record: Record) -> str:
    """An error in an award: on the log scale as a percentage of the median award, and else in the table's money."""
    unit = record.unit or 1
    if not record.log_scale:
        return number(error * unit, 3)
    if record.median_award is None:  # Release 0.3.0 stored it, on its own log scale.
        return f"{math.expm1(error):,.1%}"
    return f"{error * unit / record.median_award:,.1%}"


def _error_column(records: Sequence[Record], error: Callable[[Record], float]) -> Any:
    if records[0].log_scale:
        return lambda record: error_text(error(record), record)
    return Numbers(lambda record: record.unit * error(record))


def money_columns(records: Sequence[Record]) -> Columns:
    """For a table of cases, whose scores are otherwise in its unit."""
    pays = any(record.subsidy_paid for record in records)
    return {
        "typical error": _error_column(records, lambda record: math.sqrt(max(record.error, 0))),
        "worst error of a settlement": _error_column(records, attrgetter("worst_settled_error")),
        "court costs per case": Numbers(lambda record: record.unit * record.court_costs),
        "court costs in all": Numbers(lambda record: record.unit * record.court_costs * record.horizon),
        "subsidies in all": Numbers(lambda record: record.unit * record.subsidy_paid if pays else None),
    }


def money_tables(results: BenchResults) -> list[TextTable]:
    over, records = _in_focus(results)
    if records[0].unit is None:
        return []
    return [
        make_table(f"In the table's money, {over}", money_caption(records), records, AGENT | money_columns(records))
    ]


def deters(record: Record) -> str:
    return {True: "yes", False: "no", None: "unclear"}[record.deterrence.deters]


def deterrence_table(results: BenchResults) -> TextTable:
    over, records = _in_focus(results)
    unit = records[0].unit
    return make_table(
        f"Does breaking the law pay, {over}?",
        "A wrongdoer expects the subsidy, less the cost of court and the settlement. This is that payoff at the case "
        "where it is highest. A policy deters if it is below zero. The interval allows for taking a maximum.",
        records,
        {
            **AGENT,
            "highest payoff": field("deterrence.worst"),
            "95% interval": Numbers(lambda record: [record.deterrence.low, record.deterrence.high]),
            "in the table's money": Numbers(lambda record: unit and unit * record.deterrence.worst),
            "at case": lambda record: f"{record.deterrence.case_number:,}",
            "deters": deters,
        },
    )


def assumption_notes(places: Iterable[tuple[str, Record]], everywhere: int) -> list[str]:
    """Given each record after its place, a line for each set of assumptions that an agent's theorem loses."""
    found: dict[tuple[str, str], list[str]] = {}
    for place, record in places:
        if failed := "; ".join(record.failed_assumptions):
            found.setdefault((record.agent, failed), []).append(place)
    return [
        f"{agent}, {'everywhere' if len(at) == everywhere > 1 else 'at ' + '; '.join(at)}: {failed}"
        for (agent, failed), at in found.items()
    ]

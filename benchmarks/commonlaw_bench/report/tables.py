"""The tables of a results document, as plain text cells for the terminal and the HTML report."""

import csv
import io
import re
from collections.abc import Callable
from typing import Any, NamedTuple

Record = dict[str, Any]


class TextTable(NamedTuple):
    title: str
    caption: str
    header: list[str]
    rows: list[list[str]]
    left: tuple[int, ...] = (0,)  # the columns that hold words


def printable(text: Any) -> str:
    """Spell out control characters, so that a name cannot steer a terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]", lambda found: ascii(found[0])[1:-1], str(text))


def figure(value: float | None, digits: int = 4) -> str:
    if value is None:
        return "–"
    return (
        f"{value:,.0f}" if abs(value) >= 10 ** min(digits, 3) else f"{value:#.{digits}g}".rstrip(".") if value else "0"
    )


def span(interval: list[float] | None, digits: int = 3) -> str:
    return "–" if interval is None else " to ".join(figure(end, digits) for end in interval)


def _table(title: str, caption: str, records: list[Record], columns: dict[str, Callable[[Record], str]]) -> TextTable:
    """Columns that would be empty are left out."""
    cells = {name: [printable(show(record)) for record in records] for name, show in columns.items()}
    kept = {printable(name): column for name, column in cells.items() if set(column) != {"–"}}
    return TextTable(title, caption, list(kept), [list(row) for row in zip(*kept.values(), strict=True)])


def _field(name: str, digits: int = 3) -> Callable[[Record], str]:
    return lambda record: figure(record[name], digits)


def agent_label(record: Record) -> str:
    return record["agent"] + " (sampled)" * (record["actions"] == "sampled")


def regret_tables(results: dict[str, Any]) -> list[TextTable]:
    columns: dict[str, Callable[[Record], str]] = {
        "agent": agent_label,
        "regret": _field("regret", 4),
        "± s.e.": _field("stderr", 2),
        "exact": _field("exact", 4),
        "× optimum": _field("over_optimum"),
        "rate": _field("rate"),
        "× rate": _field("over_rate"),
        "visits": _field("court_visits"),
    }
    return [
        _table(
            f"{results['name']}, T = {horizon:,}, {results['request']['episodes']:,} episodes",
            "",
            [record for record in results["records"] if record["horizon"] == horizon],
            columns,
        )
        for horizon in results["request"]["horizons"]
    ]


def _in_focus(results: dict[str, Any]) -> tuple[str, list[Record]]:
    horizon = results["focus"]["horizon"]
    return f"T = {horizon:,}", [record for record in results["records"] if record["horizon"] == horizon]


def comparison_table(results: dict[str, Any]) -> TextTable:
    at, records = _in_focus(results)
    return _table(
        f"Against {printable(results['request']['baseline'])}, {at}",
        "Differences are paired on shared dockets, with 95% intervals. The exponent of regret in T is fitted over "
        "all horizons; the theory's is −0.5.",
        records,
        {
            "agent": agent_label,
            "difference": _field("difference"),
            "interval": lambda record: span(record["difference_interval"]),
            "exponent": _field("exponent", 2),
        },
    )


def seed_tables(results: dict[str, Any]) -> list[TextTable]:
    at, records = _in_focus(results)
    runs = [record for record in records if len(record["seed_regrets"]) > 1]
    columns: dict[str, Callable[[Record], str]] = {
        "agent": agent_label,
        "IQM": _field("regret", 4),
        "interval": lambda record: span(record["interval"], 4),
        "each seed": lambda record: " ".join(map(figure, record["seed_regrets"])),
    }
    caption = "The interquartile mean over training seeds, with a 95% bootstrap interval over seeds and episodes."
    return [_table(f"Training seeds, {at}", caption, runs, columns)] if runs else []


def accuracy_table(results: dict[str, Any]) -> TextTable:
    at, records = _in_focus(results)

    def group(name: str) -> Callable[[Record], str]:
        return lambda record: figure(record["error_by_group"][name], 3)

    return _table(
        f"Individual accuracy, {at}",
        "The worst absolute error of a settled case, the share of settled cases off by more than ε, "
        "and the mean squared error of each group.",
        records,
        {
            "agent": agent_label,
            "worst error": _field("worst_settled_error"),
            f"off by > {results['request']['epsilon']:g}": lambda record: f"{record['share_settled_off']:.2%}",
            **{f"group {name}": group(name) for name in results["focus"]["groups"]},
        },
    )


def loss_table(results: dict[str, Any]) -> TextTable:
    at, records = _in_focus(results)
    return _table(
        f"Where the loss goes, {at}",
        "Error, court costs and surcharges are per case. Visits and subsidy are per episode.",
        records,
        {
            "agent": agent_label,
            "regret": _field("regret", 4),
            "95% interval": lambda record: span(record["interval"], 4),
            "error": _field("error"),
            "court costs": _field("court_costs"),
            "surcharges": lambda record: figure(record["surcharges"] or None, 3),
            "visits": _field("court_visits"),
            "subsidy paid": _field("subsidy_paid"),
        },
    )


def deterrence_table(results: dict[str, Any]) -> TextTable:
    at, records = _in_focus(results)
    return _table(
        f"Deterrence, {at}",
        "The worst E[s − c − settlement] over the case numbers. Its 95% interval allows for taking a maximum.",
        records,
        {
            "agent": agent_label,
            "worst payoff": lambda record: figure(record["deterrence"]["worst"], 3),
            "interval": lambda record: span([record["deterrence"]["low"], record["deterrence"]["high"]]),
            "at case": lambda record: f"{record['deterrence']['case_number']:,}",
            "deters": lambda record: {True: "yes", False: "no", None: "unclear"}[record["deterrence"]["deters"]],
        },
    )


def assumption_notes(results: dict[str, Any]) -> list[str]:
    """One line for each set of assumptions that some agents' theorems lose."""
    horizons: dict[tuple[str, str], list[str]] = {}
    for record in results["records"]:
        if failed := "; ".join(record["failed_assumptions"]):
            horizons.setdefault((record["agent"], failed), []).append(f"{record['horizon']:,}")
    return [f"{agent}, T = {' and '.join(at)}: {failed}" for (agent, failed), at in horizons.items()]


def claims_table(results: dict[str, Any]) -> TextTable:
    def allowed(record: Record) -> str:
        low, high = record["allowed"]
        return f"≥ {low:g}" if high is None else f"≤ {high:g}" if low is None else f"{low:g} to {high:g}"

    table = _table(
        f"The paper's claims, {results['name']} run",
        "A check passes only if its whole 95% interval is in the allowed range.",
        results["records"],
        {
            "#": lambda record: str(record["claim"]),
            "claim": lambda record: record["statement"],
            "measured": _field("measurement"),
            "interval": lambda record: span(record["interval"]),
            "allowed": allowed,
            "verdict": lambda record: record["verdict"],
        },
    )
    return table._replace(left=(0, 1))


def as_csv(records: list[Record]) -> str:
    """The records' single values. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def cell(value: Any) -> Any:
        return "'" + value if isinstance(value, str) and value.lstrip().startswith(tuple("=+-@")) else value

    def flatten(record: Record) -> Record:
        flat = {}
        for key, value in record.items():
            if isinstance(value, dict):
                flat.update({f"{key}.{printable(part)}": each for part, each in value.items()})
            elif key.endswith(("interval", "allowed")):
                flat[f"{key}.low"], flat[f"{key}.high"] = value or (None, None)
            else:
                flat[key] = "; ".join(map(str, value)) if isinstance(value, list) else value
        return {key: cell(value) for key, value in flat.items()}

    rows = list(map(flatten, records))
    writer = csv.DictWriter(text := io.StringIO(), list(rows[0]))
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()

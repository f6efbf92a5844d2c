"""The tables of ``commonlaw bench``."""

from collections.abc import Callable

from commonlaw_bench.bench.records import BenchResults, Record
from commonlaw_bench.report.tables import TextTable, figure, make_table, printable, span


def _field(name: str, digits: int = 3) -> Callable[[Record], str]:
    return lambda record: figure(getattr(record, name), digits)


def _label(record: Record) -> str:
    return record.label


def _estimator_note(results: BenchResults, records: list[Record]) -> str:
    if not results.request.control_variate:
        return ""
    plain = [printable(record.agent) for record in records if record.estimator == "plain mean"]
    if len(plain) == len(records):
        return "The control variate does not apply here, so the plain mean was used."
    return "Scores use a control variate." + f" The plain mean was used for {', '.join(plain)}." * bool(plain)


def regret_tables(results: BenchResults) -> list[TextTable]:
    columns: dict[str, Callable[[Record], str]] = {
        "agent": _label,
        "regret": _field("regret", 4),
        "± s.e.": _field("stderr", 2),
        "exact": _field("exact", 4),
        "× optimum": _field("over_optimum"),
        "bound": _field("bound", 4),
        "× bound": _field("over_bound"),
        "rate": _field("rate"),
        "× rate": _field("over_rate"),
        "visits": _field("court_visits"),
    }
    return [
        make_table(
            f"{results.name}, T = {horizon:,}, {results.request.episodes:,} episodes",
            _estimator_note(results, results.at(horizon)),
            results.at(horizon),
            columns,
        )
        for horizon in results.request.horizons
    ]


def _in_focus(results: BenchResults) -> tuple[str, list[Record]]:
    horizon = results.focus.horizon
    return f"T = {horizon:,}", results.at(horizon)


def comparison_table(results: BenchResults) -> TextTable:
    at, records = _in_focus(results)
    return make_table(
        f"Against {printable(results.request.baseline)}, {at}",
        "Differences are paired on shared dockets, with 95% intervals. The exponent of regret in T is fitted over "
        "all horizons; the theory's is −0.5.",
        records,
        {
            "agent": _label,
            "difference": _field("difference"),
            "interval": lambda record: span(record.difference_interval),
            "exponent": _field("exponent", 2),
        },
    )


def seed_tables(results: BenchResults) -> list[TextTable]:
    at, records = _in_focus(results)
    runs = [record for record in records if len(record.seed_regrets) > 1]
    columns: dict[str, Callable[[Record], str]] = {
        "agent": _label,
        "IQM": _field("regret", 4),
        "interval": lambda record: span(record.interval, 4),
        "each seed": lambda record: " ".join(map(figure, record.seed_regrets)),
    }
    caption = "The interquartile mean over training seeds, with a 95% interval for the noise of seeds and episodes."
    return [make_table(f"Training seeds, {at}", caption, runs, columns)] if runs else []


def accuracy_table(results: BenchResults) -> TextTable:
    at, records = _in_focus(results)

    def group(name: str) -> Callable[[Record], str]:
        return lambda record: figure(record.error_by_group[name], 3)

    return make_table(
        f"Individual accuracy, {at}",
        "The worst absolute error of a settled case, the share of settled cases off by more than ε, "
        "and the mean squared error of each group.",
        records,
        {
            "agent": _label,
            "worst error": _field("worst_settled_error"),
            f"off by > {results.request.epsilon:g}": lambda record: f"{record.share_settled_off:.2%}",
            **{f"group {name}": group(name) for name in results.focus.groups},
        },
    )


def loss_table(results: BenchResults) -> TextTable:
    at, records = _in_focus(results)
    return make_table(
        f"Where the loss goes, {at}",
        "Loss, error, court costs and surcharges are per case. Visits and subsidy are per episode.",
        records,
        {
            "agent": _label,
            "regret": _field("regret", 4),
            "95% interval": lambda record: span(record.interval, 4),
            "loss": _field("loss", 4),
            "error": _field("error"),
            "court costs": _field("court_costs"),
            "surcharges": lambda record: figure(record.surcharges or None, 3),
            "visits": _field("court_visits"),
            "subsidy paid": _field("subsidy_paid"),
        },
    )


def deterrence_table(results: BenchResults) -> TextTable:
    at, records = _in_focus(results)
    return make_table(
        f"Deterrence, {at}",
        "The worst E[s − c − settlement] over the case numbers. Its 95% interval allows for taking a maximum.",
        records,
        {
            "agent": _label,
            "worst payoff": lambda record: figure(record.deterrence.worst, 3),
            "interval": lambda record: span([record.deterrence.low, record.deterrence.high]),
            "at case": lambda record: f"{record.deterrence.case_number:,}",
            "deters": lambda record: {True: "yes", False: "no", None: "unclear"}[record.deterrence.deters],
        },
    )


def assumption_notes(results: BenchResults) -> list[str]:
    """One line for each set of assumptions that some agents' theorems lose."""
    horizons: dict[tuple[str, str], list[str]] = {}
    for record in results.records:
        if failed := "; ".join(record.failed_assumptions):
            horizons.setdefault((record.agent, failed), []).append(f"{record.horizon:,}")
    return [f"{agent}, T = {' and '.join(at)}: {failed}" for (agent, failed), at in horizons.items()]

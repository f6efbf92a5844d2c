"""A sweep of one option of a subsidy: how large should legal aid be, what does it cost, and does it still deter?"""

from dataclasses import replace
from typing import Any

from commonlaw_agents.paper.status_quo import StatusQuo
from commonlaw_agents.registry import POLICIES, agents_with
from commonlaw_bench.bench.records import BenchResults, Record
from commonlaw_bench.report.bench_finding import lead_of
from commonlaw_bench.report.bench_tables import deters, estimator_note
from commonlaw_bench.report.content import Report
from commonlaw_bench.report.style import Plot
from commonlaw_bench.report.tables import Columns, TextTable, field, make_table, percentage, printable, setting_value
from commonlaw_bench.report.vary_figures import curves
from commonlaw_gym.common.checks import listed, rounded

_NEARLY_EVERYONE = 0.95
_TERMS = (
    "Legal aid is paid to anyone who goes to court. The loss is court costs and errors together. The treasury's "
    "bill only shifts who pays for court, so it is no part of that. In brackets are 95% intervals."
)


def is_swept(results: BenchResults) -> bool:
    return len(results.varied) == 1 and any(POLICIES[name].pays_aid for name in agents_with(*results.varied))


def retold(report: Report, results: BenchResults) -> Report:
    """The report of such a sweep, in the words of a lawyer and in sums of money."""
    record = results.records[0]
    about_unit = (
        f" A unit is any sum of money. The largest award is {results.request.settings['max_award']:g} units, and an "
        "error of one unit counts as much as spending one in court."
    )
    worth = (
        f"This takes an error of {rounded(record.unit or 1, 6)}{' in a median award' * record.log_scale} to be as bad "
        "as spending that in court, and one twice as large to be four times as bad."
    )
    return replace(
        report,
        title=f"What legal aid buys on {results.subject}",
        finding=_finding(results),
        tables=[_table(results), *report.tables],
        figures=lambda: [_figure(results)],
        terms=_TERMS + about_unit * (not record.unit),
        worth_of_errors=worth * bool(record.unit),
    )


def _name(agent: str) -> str:
    return {"flat-subsidy": "legal aid", StatusQuo.name: "no aid"}.get(agent, printable(agent))


def _unit(results: BenchResults) -> str:
    return "the table's currency" if results.records[0].unit else "units"


def _loss(record: Record) -> list[float]:
    """Over a whole docket, with the ends of its interval. So are the next two, and all are in a table's money."""
    regrets = (record.regret, *record.interval)
    return [(record.loss + regret - record.regret) * record.horizon * (record.unit or 1) for regret in regrets]


def _bill(record: Record) -> list[float]:
    ends = record.subsidy_paid_interval or [record.subsidy_paid] * 2
    return [each * (record.unit or 1) for each in (record.subsidy_paid, *ends)]


def _payoff(record: Record) -> list[float]:
    found = record.deterrence
    return [each * (record.unit or 1) for each in (found.worst, found.low, found.high)]


def _with_interval(estimate: list[float]) -> str:
    value, low, high = map(rounded, estimate)
    return value if low == high else f"{value} ({low} to {high})"


def _amount(results: BenchResults, text: str) -> str:
    return f"{text} in the table's currency" if results.records[0].unit else f"{text} unit{'s' * (text != '1')}"


def _offer(results: BenchResults, value: Any) -> str:
    (key,) = results.varied
    if key == "share":
        return f"{100 * value:g}% of each case's cost"
    return f"{key} = " * (key != "amount") + _amount(results, setting_value(value))


def _finding(results: BenchResults) -> list[str]:
    unaided = [record for record in results.records if record.interventions == 0]
    if unaided and unaided[0].court_visits >= _NEARLY_EVERYONE * unaided[0].horizon:
        suing = f"{unaided[0].court_visits:,.0f} of {unaided[0].horizon:,} people"
        return [f"With no aid, {suing} sue already, so aid has nothing to buy."]
    return [sentence for agent in results.request.agents_that_vary for sentence in _about(results, agent)]


def _about(results: BenchResults, agent: str) -> list[str]:
    (values,) = results.varied.values()
    records = results.of(agent)
    place = min(range(len(values)), key=lambda k: records[k].loss)
    best = records[place]
    sentences = [
        f"Of the offers tried, {_name(agent)} loses least at {_offer(results, values[place])}"
        f"{_against_nothing(results, place, best)}.",
        f"Over {best.horizon:,} cases, {best.court_visits:,.0f} are then heard. The loss is "
        f"{_with_interval(_loss(best))} and the treasury pays {_with_interval(_bill(best))}, in {_unit(results)}.",
    ]
    if values[place] == max(values) or values[place] == min(values) > 0:
        end, beyond = ("greatest", "above") if values[place] == max(values) else ("least", "below")
        sentences.append(f"That is the {end} offer tried, so the best may lie {beyond} it.")
    payoff = _payoff(best)[0]
    outcome = "gain up to" if payoff > 0 else "lose at least"
    sentences.append(f"Someone who breaks the law then expects to {outcome} {_amount(results, rounded(abs(payoff)))}.")
    verdicts = {"no": "Breaking the law pays", "unclear": "It is unclear whether breaking the law pays"}
    for answer, verdict in verdicts.items():
        if at := [_offer(results, *each.values.values()) for each in records if deters(each) == answer]:
            sentences.append(f"{verdict} at {listed(at)}.")
    return sentences


def _against_nothing(results: BenchResults, place: int, best: Record) -> str:
    if StatusQuo.name not in results.agents:
        return ""
    unaided = results.of(StatusQuo.name)[place]
    if best.loss >= unaided.loss:
        return ", which is no less than with no aid"
    chance = "" if lead_of([best, unaided]).low > 0 else ", though that may be chance"
    return f", which is {percentage(1 - best.loss / unaided.loss)} less than with no aid{chance}"


def _table(results: BenchResults) -> TextTable:
    (key,) = results.varied
    varying = results.request.agents_that_vary
    records = [results.of(agent)[0] for agent in results.agents if agent not in varying]
    records += [record for agent in varying for record in results.of(agent)]
    columns: Columns = {
        key: lambda each: _name(each.agent) + f" of {setting_value(each.values[key])}" * (each.agent in varying),
        "loss in all": lambda each: _with_interval(_loss(each)),
        "the treasury's bill": lambda each: _with_interval(_bill(each)),
        "cases heard": field("court_visits", 2),
        "what breaking the law pays": lambda each: _with_interval(_payoff(each)),
        "deters": deters,
    }
    caption = (
        f"Amounts are in {_unit(results)}, with 95% intervals. Someone who breaks the law expects the aid, less the "
        "cost of court and the settlement. That is shown for the case where it is highest, and aid deters if it is "
        f"below zero.{estimator_note(records)}"
    )
    return make_table("What legal aid buys", caption, records, columns)


def _figure(results: BenchResults) -> Plot:
    caption = f"The loss and the treasury's bill, in {_unit(results)} and with 95% intervals, and the cases heard."
    panels = {"loss in all": _loss, "the treasury's bill": _bill, "cases heard": lambda each: [each.court_visits] * 3}
    plot = curves(results, caption, panels, _name)
    if "amount" in results.varied:
        plot.panels[-1].set(xlabel=f"legal aid for each case, in {_unit(results)}")
    return plot

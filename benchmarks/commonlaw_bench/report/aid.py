"""A sweep of one option of a subsidy: how large should legal aid be, what does it cost, and does it still deter?"""

from typing import Any

from commonlaw_agents.paper.status_quo import StatusQuo
from commonlaw_agents.registry import POLICIES, agents_with
from commonlaw_bench.bench.records import BenchResults, Record
from commonlaw_bench.report.bench_finding import lead_of
from commonlaw_bench.report.bench_tables import deters, estimator_note, field
from commonlaw_bench.report.tables import Columns, TextTable, make_table, percentage, printable, setting_value
from commonlaw_gym.common.checks import listed, rounded

_NEARLY_EVERYONE = 0.95


def is_swept(results: BenchResults) -> bool:
    return len(results.varied) == 1 and any(POLICIES[name].pays_aid for name in agents_with(*results.varied))


def name_of(agent: str) -> str:
    return {"flat-subsidy": "legal aid", StatusQuo.name: "no aid"}.get(agent, printable(agent))


def unit_of(results: BenchResults) -> str:
    return "the table's currency" if results.records[0].unit else "units"


def loss(record: Record) -> list[float]:
    """Over a whole docket, with the ends of its interval. So are the next two, and all are in a table's money."""
    regrets = (record.regret, *record.interval)
    return [(record.loss + regret - record.regret) * record.horizon * (record.unit or 1) for regret in regrets]


def bill(record: Record) -> list[float]:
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


def terms(results: BenchResults) -> str:
    unit = (
        f" A unit is any sum of money. The largest award is {results.request.settings['max_award']:g} units, and an "
        "error of one unit counts as much as spending one in court."
    )
    return (
        "Legal aid is paid to anyone who goes to court. The loss is court costs and errors together. The treasury's "
        "bill only shifts who pays for court, so it is no part of that. In brackets are 95% intervals."
    ) + unit * (not results.records[0].unit)


def finding(results: BenchResults) -> list[str]:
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
        f"Of the offers tried, {name_of(agent)} loses least at {_offer(results, values[place])}"
        f"{_against_nothing(results, place, best)}.",
        f"Over {best.horizon:,} cases, {best.court_visits:,.0f} are then heard. The loss is "
        f"{_with_interval(loss(best))} and the treasury pays {_with_interval(bill(best))}, in {unit_of(results)}.",
    ]
    if values[place] == max(values) or values[place] == min(values) > 0:
        end, beyond = ("greatest", "above") if values[place] == max(values) else ("least", "below")
        sentences.append(f"That is the {end} offer tried, so the best may lie {beyond} it.")
    payoff = _payoff(best)[0]
    outcome = "gain up to" if payoff > 0 else "lose at least"
    sentences.append(f"Someone who breaks the law then expects to {outcome} {_amount(results, rounded(abs(payoff)))}.")
    verdicts = {"no": "Breaking the law pays", "unclear": "It is unclear whether breaking the law pays"}
    return sentences + [
        f"{verdict} at {listed(at)}."
        for answer, verdict in verdicts.items()
        if (
            at := [
                _offer(results, value) for value, each in zip(values, records, strict=True) if deters(each) == answer
            ]
        )
    ]


def _against_nothing(results: BenchResults, place: int, best: Record) -> str:
    if StatusQuo.name not in results.agents:
        return ""
    unaided = results.of(StatusQuo.name)[place]
    if best.loss >= unaided.loss:
        return ", which is no less than with no aid"
    chance = "" if lead_of([best, unaided]).low > 0 else ", though that may be chance"
    return f", which is {percentage(1 - best.loss / unaided.loss)} less than with no aid{chance}"


def tables(results: BenchResults) -> list[TextTable]:
    if not is_swept(results):
        return []
    (key,) = results.varied
    varying = results.request.agents_that_vary
    records = [results.of(agent)[0] for agent in results.agents if agent not in varying]
    records += [record for agent in varying for record in results.of(agent)]
    columns: Columns = {
        key: lambda each: name_of(each.agent) + f" of {setting_value(each.values[key])}" * (each.agent in varying),
        "loss in all": lambda each: _with_interval(loss(each)),
        "the treasury's bill": lambda each: _with_interval(bill(each)),
        "cases heard": field("court_visits", 2),
        "what breaking the law pays": lambda each: _with_interval(_payoff(each)),
        "deters": deters,
    }
    caption = (
        f"Amounts are in {unit_of(results)}, with 95% intervals. Someone who breaks the law expects the aid, less the "
        "cost of court and the settlement. That is shown for the case where it is highest, and aid deters if it is "
        f"below zero.{estimator_note(records)}"
    )
    return [make_table("What legal aid buys", caption, records, columns)]

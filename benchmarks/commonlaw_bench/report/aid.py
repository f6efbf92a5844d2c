"""A sweep of one option of a subsidy: how large should aid be, what does it cost, and does it still deter?"""

from operator import attrgetter

from commonlaw_agents.paper.status_quo import StatusQuo
from commonlaw_agents.registry import POLICIES, agents_with
from commonlaw_bench.bench.records import BenchResults, Record
from commonlaw_bench.report.bench_finding import lead_of
from commonlaw_bench.report.bench_tables import deters, estimator_note, field
from commonlaw_bench.report.tables import Columns, Numbers, TextTable, make_table, percentage, printable, setting_value
from commonlaw_gym.common.checks import listed, rounded

_NEARLY_EVERYONE = 0.95


def is_swept(results: BenchResults) -> bool:
    key, *others = results.varied
    return not others and any(POLICIES[name].pays_aid for name in agents_with(key))


def loss_with_interval(record: Record) -> list[float]:
    """Over a whole docket, and in a table's money."""
    regrets = (record.regret, *record.interval)
    return [(record.loss + regret - record.regret) * record.horizon * (record.unit or 1) for regret in regrets]


def bill(record: Record) -> float:
    return record.subsidy_paid * (record.unit or 1)


def about_amounts(results: BenchResults) -> str:
    record = results.cells[0].records[0]
    money = ", in the table's money" if record.unit else ""
    return (
        f"Amounts are for all {record.horizon:,} cases{money}. The loss is court costs and errors together. The bill "
        "only shifts who pays for court, so it is no part of that."
    )


def finding(results: BenchResults) -> list[str]:
    unaided = [record for cell in results.cells for record in cell.records if record.interventions == 0]
    if unaided and unaided[0].court_visits >= _NEARLY_EVERYONE * unaided[0].horizon:
        suing = f"{unaided[0].court_visits:,.0f} of {unaided[0].horizon:,} people"
        return [f"With no aid, {suing} sue already, so aid has nothing to buy."]
    return [sentence for agent in results.request.agents_that_vary for sentence in _about(results, agent)]


def _about(results: BenchResults, agent: str) -> list[str]:
    ((key, values),) = results.varied.items()
    records = results.of(agent)
    place = min(range(len(values)), key=lambda k: records[k].loss)
    best = records[place]
    sentences = [
        f"Of the values tried, {printable(agent)} loses least at {key} = {setting_value(values[place])}"
        f"{_against_nothing(results, place, best)}.",
        f"Over {best.horizon:,} cases, {best.court_visits:,.0f} are then heard, and the treasury pays "
        f"{rounded(bill(best))}.",
    ]
    if place == len(values) - 1:
        sentences.append("That is the highest value tried, so a higher one may do better.")
    verdicts = {"no": "Breaking the law pays", "unclear": "It is unclear whether the policy deters"}
    doubts = [
        f"{verdict} at {listed(at)}."
        for answer, verdict in verdicts.items()
        if (at := [setting_value(value) for value, each in zip(values, records, strict=True) if deters(each) == answer])
    ]
    return sentences + (doubts or ["At every value it deters: breaking the law does not pay."])


def _against_nothing(results: BenchResults, place: int, best: Record) -> str:
    if StatusQuo.name not in results.agents:
        return ""
    unaided = results.of(StatusQuo.name)[place]
    if best.loss >= unaided.loss:
        return ", which is no less than with no policy"
    chance = "" if lead_of([best, unaided]).low > 0 else ", though that may be chance"
    return f", which is {percentage(1 - best.loss / unaided.loss)} less than with no policy{chance}"


def tables(results: BenchResults) -> list[TextTable]:
    if not is_swept(results):
        return []
    ((key, values),) = results.varied.items()
    others = [results.of(agent)[0] for agent in results.agents if agent not in results.request.agents_that_vary]
    swept = [record for agent in results.request.agents_that_vary for record in results.of(agent)]
    columns: Columns = {
        "agent": attrgetter("agent"),
        "loss in all": Numbers(lambda record: loss_with_interval(record)[0]),
        "regret per case": field("regret"),
        "cases heard": field("court_visits", 2),
        "the treasury's bill": Numbers(bill),
        "deters": deters,
    }
    caption = f"{about_amounts(results)} A policy deters if breaking the law does not pay.{estimator_note(swept)}"
    table = make_table(f"What aid buys, by {key}", caption, [*others, *swept], columns)
    labels = ["–"] * len(others) + list(map(setting_value, values)) * len(results.request.agents_that_vary)
    rows = [[agent, label, *cells] for (agent, *cells), label in zip(table.rows, labels, strict=True)]
    return [table._replace(header=["agent", key, *table.header[1:]], rows=rows)]

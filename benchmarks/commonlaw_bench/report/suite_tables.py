"""The tables of ``commonlaw suite``."""

from commonlaw_bench.report.tables import Numbers, TextTable, make_table, printable
from commonlaw_bench.suite.records import SuiteResults
from commonlaw_bench.suite.tasks import EPISODES


def suite_tables(results: SuiteResults) -> list[TextTable]:
    def ratio(task: str, agent: str) -> str:
        record = results.record(task, agent)
        return f"{record.ratio:.3f}" if record else "–"

    first = {record.task: record for record in results.records}
    references = dict(zip(first, Numbers(lambda each: each.reference, 4).cells(list(first.values())), strict=True))
    ratios = TextTable(
        f"Regret over its reference, {results.name}, {results.request['episodes']:,} episodes",
        "Lower is better. Without reading settlements, a policy gets below an optimum or a bound only by chance.",
        ["task", "reference", "kind", *map(printable, results.agents)],
        [
            [task, references[task], each.reference_kind, *(ratio(task, agent) for agent in results.agents)]
            for task, each in first.items()
        ],
        left=(0, 2),
    )
    headlines = make_table(
        "The headline",
        "The geometric mean of the ratios, for each agent that ran every task.",
        results.headlines,
        {
            "agent": lambda each: each.agent,
            "ratio": lambda each: f"{each.ratio:.3f}",
            "95% interval": Numbers(lambda each: each.interval, 4),
        },
    )
    return [ratios, headlines] if results.headlines else [ratios]


def suite_notes(results: SuiteResults) -> list[str]:
    """What a reader must know before citing a number."""
    notes = [] if results.headlines else ["No agent ran every task, so there is no headline."]
    if results.request["episodes"] != EPISODES:
        notes.append(f"The suite is defined on {EPISODES:,} episodes, so these are not its scores.")
    for agent in results.agents:
        own = [record for record in results.records if record.agent == agent]
        if own[0].trained_on == "not stated":
            notes.append(f"{agent}: if it was trained, say on which reward, with :reward=true or :reward=shaped.")
        elif own[0].trained_on:
            notes.append(f"{agent} was trained on the {own[0].trained_on} reward.")
        if any(record.estimator == "plain mean" for record in own):
            notes.append(f"{agent}: the control variate does not apply, so the plain mean was used.")
    for agent, reasons in results.skipped.items():
        first = next(iter(reasons))
        notes.append(f"{agent} cannot play {', '.join(reasons)}. On {first}: {reasons[first]}.")
    return notes

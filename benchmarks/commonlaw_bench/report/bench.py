"""The report of ``commonlaw bench``, with ``--vary`` or without."""

from functools import partial

from commonlaw_bench.bench.records import BenchResults
from commonlaw_bench.report import aid, vary
from commonlaw_bench.report import bench_tables as tables
from commonlaw_bench.report.bench_figures import bench_figures, horizons_of
from commonlaw_bench.report.bench_finding import bench_finding
from commonlaw_bench.report.content import Report, agent_lines, caveats_of, setting_facts, shaping_caveats, table_advice
from commonlaw_bench.report.tables import TextTable, settings_at
from commonlaw_bench.report.vary_figures import statics_figures
from commonlaw_gym.common.checks import listed, rounded

_TERMS = (
    "A policy's loss is the squared error of the awards, plus the costs of the cases heard in court. Its regret is "
    "that loss per case, less the loss of a learner that gets every ruling in advance and for free. All agents met "
    "the same dockets."
)


def bench_report(results: BenchResults) -> Report:
    request = results.request
    varied = [key.partition(".")[0] for key in results.varied] or ["horizon"]
    if results.table and "cases" in varied:
        varied += ["n_features", "max_award", "noise_std"]  # A table determines them.
    places = [(settings_at(each.values) or f"{each.horizon:,} cases", each) for each in results.records]
    if results.varied:
        subject = f"How {listed(list(results.varied))} matter{'s' * (len(results.varied) == 1)}"
        title = f"{'What legal aid buys' if aid.is_swept(results) else subject} on {results.subject}"
        finding, shown, figures = vary.statics_finding(results), vary.statics_tables(results), statics_figures
        remarks = [vary.distances(results.cells)]
    else:
        title = f"Benchmark of {results.subject}"
        finding, shown, figures = bench_finding(results), _tables(results), bench_figures
        remarks = [] if results.floors()[1] else ["No lower bound on regret is known for these settings."]
    return Report(
        title=title,
        finding=finding,
        tables=shown,
        caveats=[
            *table_advice(results.table),
            *caveats_of((each.agent, each.caveats) for each in results.records if not each.is_twin),
            *shaping_caveats(request.agents),
        ],
        figures=partial(figures, results),
        facts={**setting_facts(request.settings, varied), "seed": request.seed, **results.versions},
        terms=aid.terms(results) if aid.is_swept(results) else _TERMS + _about_money(results),
        worth_of_errors=_worth_of_errors(results) if aid.is_swept(results) else "",
        agents=agent_lines(request.agents, request.settings["observe_cost"]),
        failed_assumptions=tables.assumption_notes(places, len({place for place, _ in places})),
        remarks=remarks,
        case_table=results.table,
    )


def _tables(results: BenchResults) -> list[TextTable]:
    horizons = sorted(results.request.horizons, key=lambda horizon: horizon != results.focus.horizon)
    return [
        *(tables.regret_table(results, horizon) for horizon in horizons),
        *tables.money_tables(results),
        *tables.seed_tables(results),
        *tables.comparison_tables(results),
        *horizons_of(results).tables(),
        tables.loss_table(results),
        tables.accuracy_table(results),
        tables.deterrence_table(results),
    ]


def _about_money(results: BenchResults) -> str:
    unit, *others = {record.unit for record in results.records}
    if others:
        return " The unit of money differs between the values."
    return f" Scores count {rounded(unit, 6)} of the table's money as 1, unless they say otherwise." if unit else ""


def _worth_of_errors(results: BenchResults) -> str:
    record = results.records[0]
    if not record.unit:
        return ""
    where = " in a median award" * record.log_scale
    return (
        f"This takes an error of {rounded(record.unit, 6)}{where} to be as bad as spending that in court, and one "
        "twice as large to be four times as bad."
    )

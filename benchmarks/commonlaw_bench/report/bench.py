"""The report of ``commonlaw bench``, with ``--vary`` or without."""

from functools import partial

from commonlaw_bench.bench.records import BenchResults
from commonlaw_bench.report import aid, vary
from commonlaw_bench.report.bench_figures import bench_figures, horizons_of
from commonlaw_bench.report.bench_finding import bench_finding
from commonlaw_bench.report.bench_tables import detail_tables, regret_by_value, regret_table
from commonlaw_bench.report.content import Report, agent_lines, caveats_of, setting_facts, shaping_caveats, table_advice
from commonlaw_bench.report.tables import settings_at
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
    if results.varied:
        title = f"How {listed(list(results.varied))} matter{'s' * (len(results.varied) == 1)} on {results.subject}"
        finding, main, figures = vary.statics_finding(results), [regret_by_value(results)], statics_figures
        remarks = [vary.distances(results.cells)]
    else:
        title = f"Benchmark of {results.subject}"
        horizons = sorted(request.horizons, key=lambda horizon: horizon != results.focus.horizon)
        main = [*(regret_table(results, horizon) for horizon in horizons), *horizons_of(results).tables()]
        finding, figures = bench_finding(results), bench_figures
        remarks = [] if results.floors()[1] else ["No lower bound on regret is known for these settings."]
    report = Report(
        title=title,
        finding=finding,
        tables=[*main, *detail_tables(results)],
        caveats=[
            *table_advice(results.table),
            *caveats_of((each.agent, each.caveats) for each in results.records if not each.is_twin),
            *shaping_caveats(request.agents),
        ],
        figures=partial(figures, results),
        facts={**setting_facts(request.settings, varied), "seed": request.seed, **results.versions},
        terms=_TERMS + _about_money(results),
        agents=agent_lines(request.agents, request.settings["observe_cost"]),
        failed_assumptions=_failed_assumptions(results),
        remarks=remarks,
        case_table=results.table,
    )
    return aid.retold(report, results) if aid.is_swept(results) else report


def _failed_assumptions(results: BenchResults) -> list[str]:
    """A line for each set of assumptions that an agent's theorem loses, with the places where it does."""
    found: dict[tuple[str, str], list[str]] = {}
    for record in results.records:
        if failed := "; ".join(record.failed_assumptions):
            place = settings_at(record.values) or f"{record.horizon:,} cases"
            found.setdefault((record.agent, failed), []).append(place)
    return [
        f"{agent}, {'everywhere' if len(at) == len(results.of(agent)) > 1 else 'at ' + '; '.join(at)}: {failed}"
        for (agent, failed), at in found.items()
    ]


def _about_money(results: BenchResults) -> str:
    unit, *others = {record.unit for record in results.records}
    if others:
        return " The unit of money differs between the values."
    return f" Scores count {rounded(unit, 6)} of the table's money as 1, unless they say otherwise." if unit else ""

"""What each kind of report shows, and in which order."""

import json
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from commonlaw_bench.bench.records import BenchResults
from commonlaw_bench.report import bench_tables, claim_tables, findings, statics_tables
from commonlaw_bench.report.agent_lines import agent_lines
from commonlaw_bench.report.bench_figures import bench_plates
from commonlaw_bench.report.claim_figures import claim_plates
from commonlaw_bench.report.statics_figures import statics_plates
from commonlaw_bench.report.style import Plate
from commonlaw_bench.report.suite_figure import suite_plates
from commonlaw_bench.report.suite_tables import suite_notes, suite_tables
from commonlaw_bench.report.tables import TextTable, listed
from commonlaw_bench.statics.records import StaticsResults
from commonlaw_bench.suite.records import SuiteResults
from commonlaw_bench.suite.tasks import TASKS
from commonlaw_gym.common.checks import brief

_REGRET = (
    "A policy's loss is the squared error of the awards, plus the costs of the cases heard in court. Its regret is "
    "that loss per case, less the loss of a learner that gets every ruling in advance and for free. All agents met "
    "the same dockets."
)


class Page(NamedTuple):
    """What the template shows. The first table is the main one."""

    title: str
    finding: list[str]
    tables: list[TextTable]
    plates: Iterable[Plate]
    facts: dict[str, Any]
    terms: str = ""
    agents: dict[str, str] | None = None
    remarks: Sequence[str] = ()
    notes: Sequence[str] = ()
    data: dict[str, str] | None = None


def page_of(results: dict[str, Any]) -> Page:
    if results["format"] == "commonlaw-bench":
        return _bench_page(BenchResults.from_document(results))
    if results["format"] == "commonlaw-statics":
        return _statics_page(StaticsResults.from_document(results))
    if results["format"] == "commonlaw-suite":
        return _suite_page(SuiteResults.from_document(results))
    return _claims_page(results)


def _bench_page(results: BenchResults) -> Page:
    request, focus = results.request, results.focus.horizon
    return Page(
        title=f"Benchmark of {results.subject}",
        finding=findings.bench_finding(results),
        terms=_REGRET + _unit_note(results.records[0].unit),
        plates=bench_plates(results),
        agents=agent_lines(request.agents, request.settings["observe_cost"]),
        tables=[
            bench_tables.regret_table(results, focus),
            *bench_tables.money_tables(results),
            *(bench_tables.regret_table(results, horizon) for horizon in request.horizons if horizon != focus),
            *bench_tables.seed_tables(results),
            *bench_tables.comparison_tables(results),
            bench_tables.loss_table(results),
            bench_tables.accuracy_table(results),
            bench_tables.deterrence_table(results),
            bench_tables.theory_table(results),
        ],
        facts={**_settings(request.settings, ["horizon"]), "seed": request.seed, **results.versions},
        notes=bench_tables.assumption_notes(results),
        data=results.table,
    )


def _statics_page(results: StaticsResults) -> Page:
    request, units = results.request, {cell.records[0].unit for cell in results.cells}
    varied_settings = [key.partition(".")[0] for key in results.varied]
    fitted = ["n_features", "max_award", "noise_std"] * bool(results.table and "cases" in varied_settings)
    return Page(
        title=f"How {listed(list(results.varied))} matter{'s' * (len(results.varied) == 1)} on " + results.subject,
        finding=findings.statics_finding(results),
        terms=_REGRET + (_unit_note(*units) if len(units) == 1 else " The unit of money differs between the values."),
        plates=statics_plates(results),
        agents=agent_lines(request["agents"], request["settings"]["observe_cost"]),
        tables=[
            *statics_tables.main_tables(results),
            *statics_tables.money_tables(results),
            statics_tables.detail_table(results),
        ],
        facts={**_settings(request["settings"], varied_settings + fitted), "seed": request["seed"], **results.versions},
        notes=statics_tables.assumption_notes(results),
        data=results.table,
    )


def _suite_page(results: SuiteResults) -> Page:
    return Page(
        title=f"The CommonLaw suite, version {results.request['suite_version']}",
        finding=findings.suite_finding(results),
        terms="Each task isolates one difficulty. An agent's regret is divided by the task's reference: the exact "
        "optimum, or else a lower bound, or else the best score known when this version was frozen.",
        plates=suite_plates(results),
        agents=agent_lines(results.request["agents"], cost_is_shown=None),
        tables=suite_tables(results),
        facts={
            **{name: TASKS[name].difficulty for name in results.tasks},
            "seed": results.request["seed"],
            **results.versions,
        },
        remarks=suite_notes(results),
    )


def _claims_page(results: dict[str, Any]) -> Page:
    verdicts = [record["verdict"] for record in results["records"]]
    return Page(
        title="Reproducing the paper",
        finding=[f"{verdicts.count('pass')} of {len(verdicts)} checks pass."],
        tables=[claim_tables.claims_table(results)],
        plates=claim_plates(results),
        remarks=results.get("notes", ()),
        notes=claim_tables.assumption_notes(results),
        facts={"seed": results["request"]["seed"], **results["versions"]},
    )


def _unit_note(unit: float | None) -> str:
    return f" Scores count {unit:,.6g} of the table's money as 1, unless they say otherwise." if unit else ""


def _settings(described: dict[str, Any], left_out: list[str]) -> dict[str, str]:
    return {key: _shorten(value) for key, value in described.items() if key not in left_out}


def _shorten(value: Any) -> str:
    text = value if isinstance(value, str) else json.dumps(value)
    return text if len(text) < 200 else brief(value)

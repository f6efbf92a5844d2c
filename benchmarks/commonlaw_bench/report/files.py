"""Writes a results document, its figures and its self-contained HTML report."""

import base64
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jinja2

from commonlaw_bench.bench.records import BenchResults
from commonlaw_bench.report import bench_tables
from commonlaw_bench.report.bench_figures import bench_plates
from commonlaw_bench.report.claim_figures import claim_plates
from commonlaw_bench.report.claim_tables import assumption_notes, claims_table
from commonlaw_bench.report.csv_file import as_csv
from commonlaw_bench.report.style import Plate, styled
from commonlaw_bench.report.suite_figure import suite_plates
from commonlaw_bench.report.suite_tables import suite_notes, suite_tables
from commonlaw_bench.report.tables import TextTable
from commonlaw_bench.storage.documents import folder_for, write_document
from commonlaw_bench.storage.files import locked, write_atomically
from commonlaw_bench.suite.records import SuiteResults
from commonlaw_bench.suite.tasks import TASKS
from commonlaw_gym.common.checks import brief


class _Page(NamedTuple):
    """What the template shows."""

    title: str
    lead: str
    tables: list[TextTable]
    plates: Iterable[Plate]
    facts: dict[str, Any]
    opens_with_figure: bool = False
    remarks: Sequence[str] = ()
    notes: Sequence[str] = ()
    data: dict[str, str] | None = None


def write_report(out: Path, results: dict[str, Any]) -> Path:
    """Return the path of the HTML report."""
    with locked(out, "results"):  # Two commands must not both find the folder free.
        folder = folder_for(out, results)
        write_document(folder / "results.json", results)
    write_atomically(folder / "results.csv", "\ufeff" + as_csv(results["records"]))
    page = _page(results)
    with styled():
        figures = [_save(plate, folder) for plate in page.plates]
    headline = figures.pop(0) if page.opens_with_figure else None
    template = jinja2.Template(Path(__file__).with_name("report.html.j2").read_text("utf-8"), autoescape=True)
    write_atomically(folder / "report.html", template.render(**page._asdict(), headline=headline, figures=figures))
    return folder / "report.html"


def _page(results: dict[str, Any]) -> _Page:
    if results["format"] == "commonlaw-bench":
        return _bench_page(BenchResults.from_document(results))
    if results["format"] == "commonlaw-suite":
        return _suite_page(SuiteResults.from_document(results))
    return _claims_page(results)


def _suite_page(results: SuiteResults) -> _Page:
    return _Page(
        title=f"The CommonLaw suite, version {results.request['suite_version']}",
        lead="Each task isolates one difficulty. An agent's regret is divided by the task's reference: the exact "
        "optimum, or else a lower bound, or else the best score known when this version was frozen.",
        tables=suite_tables(results),
        plates=suite_plates(results),
        facts={
            **{name: TASKS[name].difficulty for name in results.tasks},
            "seed": results.request["seed"],
            **results.versions,
        },
        opens_with_figure=True,
        remarks=suite_notes(results),
    )


def _bench_page(results: BenchResults) -> _Page:
    settings = {key: _shorten(value) for key, value in results.request.settings.items() if key != "horizon"}
    return _Page(
        title=f"Benchmark of {results.name}",
        lead="Regret is the loss per case beyond that of the best offline learner. All agents met the same dockets. "
        "The rate is α·sqrt(c/T), which the theorems give only up to a constant factor.",
        tables=[
            *bench_tables.regret_tables(results),
            *bench_tables.seed_tables(results),
            bench_tables.comparison_table(results),
            bench_tables.loss_table(results),
            bench_tables.accuracy_table(results),
            bench_tables.deterrence_table(results),
        ],
        plates=bench_plates(results),
        facts={**settings, "seed": results.request.seed, **results.versions},
        opens_with_figure=True,
        notes=bench_tables.assumption_notes(results),
        data=results.table,
    )


def _claims_page(results: dict[str, Any]) -> _Page:
    verdicts = [record["verdict"] for record in results["records"]]
    return _Page(
        title="Reproducing the paper",
        lead=f"{verdicts.count('pass')} of {len(verdicts)} checks pass.",
        tables=[claims_table(results)],
        plates=claim_plates(results),
        remarks=results.get("notes", ()),
        notes=assumption_notes(results),
        facts={"seed": results["request"]["seed"], **results["versions"]},
    )


def _save(plate: Plate, folder: Path) -> dict[str, str]:
    """Write a figure's two files, and return what the page needs to show it."""
    picture = plate.encode("png")
    write_atomically(folder / f"{plate.name}.png", picture)
    write_atomically(folder / f"{plate.name}.pdf", plate.encode("pdf"))
    return {"name": plate.name, "caption": plate.caption, "png": base64.b64encode(picture).decode()}


def _shorten(value: Any) -> str:
    text = value if isinstance(value, str) else json.dumps(value)
    return text if len(text) < 200 else brief(value)

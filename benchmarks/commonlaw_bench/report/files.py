"""Writes a results document, its figures and its self-contained HTML report."""

import base64
import json
from pathlib import Path
from typing import Any

import jinja2

from commonlaw_bench.report import tables
from commonlaw_bench.report.bench_figures import bench_plates
from commonlaw_bench.report.claim_figures import claim_plates
from commonlaw_bench.report.style import styled
from commonlaw_bench.storage.documents import folder_for, write_document
from commonlaw_bench.storage.files import write_atomically
from commonlaw_gym.common.checks import brief


def write_report(out: Path, results: dict[str, Any]) -> Path:
    """Return the path of the HTML report."""
    folder, request = folder_for(out, results), results["request"]
    write_document(folder / "results.json", results)
    write_atomically(folder / "results.csv", "\ufeff" + tables.as_csv(results["records"]))
    facts = {"seed": request["seed"], **results["versions"]}
    if results["format"] == "commonlaw-bench":
        title, plates, notes = (
            f"Benchmark of {results['name']}",
            bench_plates(results),
            tables.assumption_notes(results),
        )
        details = (tables.comparison_table, tables.loss_table, tables.accuracy_table, tables.deterrence_table)
        shown = [*tables.regret_tables(results), *tables.seed_tables(results), *(each(results) for each in details)]
        lead = (
            "Regret is the loss per case beyond that of offline least squares. All agents met the same dockets. "
            "The rate is α·sqrt(c/T), which the theorems give only up to a constant factor."
        )
        settings = {key: _shorten(value) for key, value in request["settings"].items() if key != "horizon"}
        facts = {**settings, **facts}
    else:
        title, plates, notes = "Reproducing the paper", claim_plates(results), []
        shown = [tables.claims_table(results)]
        verdicts = [record["verdict"] for record in results["records"]]
        lead = f"{verdicts.count('pass')} of {len(verdicts)} checks pass."

    figures = []
    with styled():
        for plate in plates:
            picture = plate.encode("png")
            write_atomically(folder / f"{plate.name}.png", picture)
            write_atomically(folder / f"{plate.name}.pdf", plate.encode("pdf"))
            figures.append({"name": plate.name, "caption": plate.caption, "png": base64.b64encode(picture).decode()})
    template = jinja2.Template(Path(__file__).with_name("report.html.j2").read_text("utf-8"), autoescape=True)
    headline = figures.pop(0) if results["format"] == "commonlaw-bench" else None
    page = template.render(
        title=title,
        lead=lead,
        headline=headline,
        tables=shown,
        figures=figures,
        notes=notes,
        facts=facts,
        data=results.get("table"),
    )
    write_atomically(folder / "report.html", page)
    return folder / "report.html"


def _shorten(value: Any) -> str:
    text = value if isinstance(value, str) else json.dumps(value)
    return text if len(text) < 200 else brief(value)

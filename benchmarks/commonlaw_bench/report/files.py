"""Builds the report of a results document, and writes it out: JSON, CSV, LaTeX, the figures and the HTML page."""

import base64
import csv
import io
from pathlib import Path
from typing import Any

import jinja2

from commonlaw_bench.bench.records import BenchResults
from commonlaw_bench.challenges.records import ChallengeResults
from commonlaw_bench.report import terminal
from commonlaw_bench.report.bench import bench_report
from commonlaw_bench.report.challenge import challenge_report
from commonlaw_bench.report.claims import claims_report
from commonlaw_bench.report.content import Report
from commonlaw_bench.report.latex import as_latex
from commonlaw_bench.report.style import Plot, styled
from commonlaw_bench.report.tables import printable
from commonlaw_bench.running.sweep import Sweep
from commonlaw_bench.sharing import shared_results
from commonlaw_bench.storage.files import as_json, locked
from commonlaw_bench.storage.outputs import Outputs
from commonlaw_bench.storage.results import flatten, has_failures, outputs_for
from commonlaw_bench.storage.upgrades import upgraded


def report_of(results: dict[str, Any]) -> Report:
    results = upgraded(results)
    match results["format"]:
        case "commonlaw-bench" | "commonlaw-statics":
            return bench_report(BenchResults.from_document(results))
        case "commonlaw-challenge" | "commonlaw-suite":
            return challenge_report(ChallengeResults.from_document(results))
    return claims_report(results)


def write_results(out: Path, results: dict[str, Any]) -> Outputs:
    """Save the numbers, before any drawing can fail. Return where they went."""
    with locked(out, "results"):  # Two commands must not both find the folder free.
        outputs = outputs_for(out, results)
        outputs.write("results.json", as_json(results))
    outputs.write("results.csv", as_csv(results["records"]))
    return outputs


def write_report(outputs: Outputs, report: Report, command: str | None = None) -> Path:
    """Return the path of the HTML page."""
    latex = as_latex(*report.for_paper or (report.tables[0], report.caveats))
    outputs.write("table.tex", latex)
    with styled():
        figures = [_save(figure, outputs) for figure in report.figures()]
    template = jinja2.Template(Path(__file__).with_name("report.html.j2").read_text("utf-8"), autoescape=True)
    return outputs.write("report.html", template.render(vars(report), figures=figures, latex=latex, command=command))


def _save(figure: Plot, outputs: Outputs) -> dict[str, str]:
    """Write a figure's two files, and return what the page needs to show it."""
    picture = figure.encode("png")
    outputs.write(f"{figure.name}.png", picture)
    outputs.write(f"{figure.name}.pdf", figure.encode("pdf"))
    return {"name": figure.name, "caption": figure.caption, "png": base64.b64encode(picture).decode()}


def as_csv(records: list[dict[str, Any]]) -> str:
    """The records' single values. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def cell(value: Any) -> Any:
        return "'" + value if isinstance(value, str) and value.lstrip().startswith(tuple("=+-@")) else value

    def as_text(value: Any) -> Any:
        return "; ".join(map(str, value)) if isinstance(value, list) else value

    rows = [{printable(key): cell(as_text(value)) for key, value in flatten(each).items()} for each in records]
    writer = csv.DictWriter(text := io.StringIO(), list(dict.fromkeys(key for row in rows for key in row)))
    writer.writeheader()
    writer.writerows(rows)
    return "\ufeff" + text.getvalue()  # By this mark, spreadsheets know UTF-8.


def publish(
    sweep: Sweep, results: dict[str, Any], only_finding: bool, details: bool = False, command: str | None = None
) -> None:
    """Store the results, show them, and write the report. Until all that has worked, the same command resumes."""
    if (out := sweep.out) is None:
        terminal.show_report(report_of(results), only_finding, details)
        return
    stored = shared_results(results, command)
    outputs = write_results(out, stored)
    terminal.show_report(report_of(results), only_finding, details)
    page = write_report(outputs, report_of(stored), stored["command"])
    if not has_failures(results):
        sweep.finish()
    if outputs.folder != out:
        terminal.say(f"{_shown(out)} holds other results or files, which are kept.", stderr=only_finding)
    terminal.say(f"Report: {_shown(page)}", stderr=only_finding)


def _shown(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) and path != Path.cwd() else path

"""Writes a results document, its figures and its self-contained HTML report."""

import base64
from pathlib import Path
from typing import Any

import jinja2

from commonlaw_bench.report.csv_file import as_csv
from commonlaw_bench.report.latex import as_latex
from commonlaw_bench.report.pages import page_of
from commonlaw_bench.report.style import Plate, styled
from commonlaw_bench.storage.documents import write_document
from commonlaw_bench.storage.files import locked, write_atomically
from commonlaw_bench.storage.results import folder_for


def write_report(out: Path, results: dict[str, Any]) -> Path:
    """Return the path of the HTML report."""
    with locked(out, "results"):  # Two commands must not both find the folder free.
        folder = folder_for(out, results)
        write_document(folder / "results.json", results)
    write_atomically(folder / "results.csv", "\ufeff" + as_csv(results["records"]))
    page = page_of(results)
    write_atomically(folder / "table.tex", latex := as_latex(page.tables[0]))
    with styled():
        figures = [_save(plate, folder) for plate in page.plates]
    template = jinja2.Template(Path(__file__).with_name("report.html.j2").read_text("utf-8"), autoescape=True)
    shown = template.render(**page._asdict(), figures=figures, latex=latex, command=results.get("command"))
    write_atomically(folder / "report.html", shown)
    return folder / "report.html"


def _save(plate: Plate, folder: Path) -> dict[str, str]:
    """Write a figure's two files, and return what the page needs to show it."""
    picture = plate.encode("png")
    write_atomically(folder / f"{plate.name}.png", picture)
    write_atomically(folder / f"{plate.name}.pdf", plate.encode("pdf"))
    return {"name": plate.name, "caption": plate.caption, "png": base64.b64encode(picture).decode()}

"""The report of ``commonlaw reproduce``."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from commonlaw_bench.report.content import Report
from commonlaw_bench.report.style import GUIDE, ReportFigure, error_bars, legend, log_axis, new_figure, pen
from commonlaw_bench.report.tables import TextTable, make_table, number, span


def claims_report(results: dict[str, Any]) -> Report:
    verdicts = [record["verdict"] for record in results["records"]]
    return Report(
        title="Reproducing the paper",
        finding=[f"{verdicts.count('pass')} of {len(verdicts)} checks pass."],
        tables=[claims_table(results)],
        figures=partial(claim_figures, results),
        caveats=results["notes"],
        failed_assumptions=assumption_notes(results),
        facts={"seed": results["request"]["seed"], **results["versions"]},
    )


def claims_table(results: dict[str, Any]) -> TextTable:
    def allowed(record: dict[str, Any]) -> str:
        low, high = record["allowed"]
        return f"≥ {low:g}" if high is None else f"≤ {high:g}" if low is None else f"{low:g} to {high:g}"

    table = make_table(
        f"The paper's claims, {results['name']} run",
        "A check passes only if its whole 95% interval is in the allowed range.",
        results["records"],
        {
            "#": lambda record: str(record["claim"]),
            "claim": lambda record: record["statement"],
            "measured": lambda record: number(record["measurement"], 3),
            "interval": lambda record: span(record["interval"]),
            "allowed": allowed,
            "verdict": lambda record: record["verdict"],
        },
    )
    return table._replace(left=(0, 1))


def assumption_notes(results: dict[str, Any]) -> list[str]:
    """One line for each check whose settings break an assumption of its theorem."""
    failing = [record for record in results["records"] if record["failed_assumptions"]]
    return [f"{each['claim']}. {each['statement']}: {'; '.join(each['failed_assumptions'])}" for each in failing]


def claim_figures(results: dict[str, Any]) -> Iterator[ReportFigure]:
    for chart in results["charts"]:
        figure = new_figure(3.4)
        handles = {}
        axes = figure.subplots()
        for k, (name, x, estimates) in enumerate(chart["series"]):
            points = [(value, low, high) for value, _, low, high in estimates]
            handles[name] = error_bars(axes, x, points, **pen(k), markersize=2 if len(x) > 10 else 4.5)
        xs, ys = np.array(
            [(at, y[0]) for _, x, estimates in chart["series"] for at, y in zip(x, estimates, strict=True)]
        ).T
        positive = bool((ys > 0).all())
        if chart["slope"] is not None and positive:
            ends = np.array([xs.min(), xs.max()])
            below = 0.75 * (ys / xs ** chart["slope"]).min()
            handles[f"slope {chart['slope']:g}"] = axes.plot(ends, below * ends ** chart["slope"], **GUIDE)[0]
        if chart["level"] is not None:
            axes.axhline(chart["level"], **GUIDE)
        log_axis(axes, "x")
        if chart["log_y"] and positive:
            log_axis(axes, "y")
        axes.set(title=chart["title"], xlabel=chart["x_label"], ylabel=chart["y_label"])
        legend(figure, handles)
        yield ReportFigure(chart["name"], f"Claim {chart['claim']}. {chart['title']}. Bars are 95% intervals.", figure)

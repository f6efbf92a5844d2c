"""The report of ``commonlaw reproduce``."""

from operator import itemgetter
from typing import Any

import numpy as np

from commonlaw_bench.report.content import Report
from commonlaw_bench.report.style import GUIDE, Plot, log_axis, pen
from commonlaw_bench.report.tables import Columns, make_table, number, span


def claims_report(results: dict[str, Any]) -> Report:
    records = results["records"]
    columns: Columns = {
        "#": itemgetter("claim"),
        "claim": itemgetter("statement"),
        "measured": lambda record: number(record["measurement"], 3),
        "interval": lambda record: span(record["interval"]),
        "allowed": lambda record: _range(*record["allowed"]),
        "verdict": itemgetter("verdict"),
    }
    rule = "A check passes only if its whole 95% interval is in the allowed range."
    return Report(
        title="Reproducing the paper",
        finding=[f"{sum(each['verdict'] == 'pass' for each in records)} of {len(records)} checks pass."],
        tables=[make_table(f"The paper's claims, {results['name']} run", rule, records, columns, words=2)],
        figures=lambda: map(_figure, results["charts"]),
        caveats=results["notes"],
        failed_assumptions=[
            f"{each['claim']}. {each['statement']}: {'; '.join(each['failed_assumptions'])}"
            for each in records
            if each["failed_assumptions"]
        ],
        facts={"seed": results["request"]["seed"], **results["versions"]},
    )


def _range(low: float | None, high: float | None) -> str:
    return f"≥ {low:g}" if high is None else f"≤ {high:g}" if low is None else f"{low:g} to {high:g}"


def _figure(chart: dict[str, Any]) -> Plot:
    title = chart["title"]
    plot = Plot(chart["name"], f"Claim {chart['claim']}. {title}. Bars are 95% intervals.", 2.7, [title])
    axes = plot.axes
    for k, (name, x, estimates) in enumerate(chart["series"]):
        plot.error_bars(
            axes, name, x, np.array(estimates)[:, [0, 2, 3]], **pen(k), markersize=2 if len(x) > 10 else 4.5
        )
    xs, ys = np.concatenate([line.get_xydata() for line in axes.lines]).T
    if chart["slope"] is not None and (ys > 0).all():
        ends = np.array([xs.min(), xs.max()])
        below = 0.75 * (ys / xs ** chart["slope"]).min()
        plot.line(axes, f"slope {chart['slope']:g}", ends, below * ends ** chart["slope"], **GUIDE)
    log_axis(axes, "x")
    if chart["log_y"]:
        log_axis(axes)
    if chart["level"] is not None:
        axes.axhline(chart["level"], **GUIDE)
    plot.label_axes(chart["x_label"], chart["y_label"])
    return plot

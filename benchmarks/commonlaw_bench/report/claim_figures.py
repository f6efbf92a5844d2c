"""The figures of ``commonlaw reproduce``."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from commonlaw_bench.report.style import GUIDE, Plate, error_bars, legend, log_axis, new_figure, pen


def claim_plates(results: dict[str, Any]) -> Iterator[Plate]:
    for chart in results["charts"]:
        figure, handles = new_figure(3.4), {}
        axes = figure.subplots()
        for k, (name, x, estimates) in enumerate(chart["series"]):
            points = [(value, low, high) for value, _, low, high in estimates]
            handles[name] = error_bars(axes, x, points, **pen(k), markersize=2 if len(x) > 10 else 4.5)
        xs, ys = np.array(
            [(at, y[0]) for _, x, estimates in chart["series"] for at, y in zip(x, estimates, strict=True)]
        ).T
        positive = bool((ys > 0).all())
        if chart["slope"] is not None and positive:
            ends, below = np.array([xs.min(), xs.max()]), 0.75 * (ys / xs ** chart["slope"]).min()
            handles[f"slope {chart['slope']:g}"] = axes.plot(ends, below * ends ** chart["slope"], **GUIDE)[0]
        if chart["level"] is not None:
            axes.axhline(chart["level"], **GUIDE)
        log_axis(axes, "x")
        if chart["log_y"] and positive:
            log_axis(axes, "y")
        axes.set(title=chart["title"], xlabel=chart["x_label"], ylabel=chart["y_label"])
        legend(figure, handles)
        yield Plate(chart["name"], f"Claim {chart['claim']}. {chart['title']}. Bars are 95% intervals.", figure)

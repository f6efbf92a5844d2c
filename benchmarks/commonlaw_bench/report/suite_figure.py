"""The figure of ``commonlaw suite``."""

from collections.abc import Iterator

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import LogNorm

from commonlaw_bench.report.style import Plate, label, new_figure
from commonlaw_bench.suite.records import SuiteResults

# The colours are the same in every report, and stop darkening here.
_DARKEST, _WHITE_TEXT = 5.0, 2.4


def suite_plates(results: SuiteResults) -> Iterator[Plate]:
    columns = [*results.tasks, *(["headline"] if results.headlines else [])]
    known = {(record.agent, record.task): record.ratio for record in results.records}
    known |= {(each.agent, "headline"): each.ratio for each in results.headlines}
    ratios = np.array([[known.get((agent, column), np.nan) for column in columns] for agent in results.agents])
    figure = new_figure(1.3 + 0.38 * len(ratios))
    axes, colours = figure.subplots(), colormaps["YlOrRd"].with_extremes(bad="#eeeeee")
    axes.pcolormesh(ratios, cmap=colours, norm=LogNorm(1, _DARKEST), edgecolors="white", linewidth=1.5)
    for (row, column), ratio in np.ndenumerate(ratios):
        text = "–" if np.isnan(ratio) else f"{ratio:.2f}" if ratio < 10 else f"{ratio:.0f}"
        weight, colour = (
            "bold" if columns[column] == "headline" else "normal",
            "white" if ratio > _WHITE_TEXT else "black",
        )
        axes.text(column + 0.5, row + 0.5, text, ha="center", va="center", size=8, color=colour, weight=weight)
    axes.set_xticks(np.arange(len(columns)) + 0.5, columns, rotation=35, ha="left", rotation_mode="anchor")
    axes.set_yticks(np.arange(len(ratios)) + 0.5, [label(agent, 28) for agent in results.agents])
    axes.invert_yaxis()
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.spines[:].set_visible(False)
    caption = "Regret over each task's reference. Paler is better, and grey marks a task that the agent cannot play."
    yield Plate("suite", caption, figure)

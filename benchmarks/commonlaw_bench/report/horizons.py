"""Regret over several horizons, as ``bench``, ``suite`` and ``challenge`` all show it: slopes, a finding, a figure."""

import itertools
import math
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from commonlaw_bench.report.style import BAND, BOUND, Pens, Plot, log_axis, tick_at
from commonlaw_bench.report.tables import TextTable, printable
from commonlaw_bench.scoring.curves import Curve
from commonlaw_gym.common.checks import listed

# A policy that has the rate can still lose a little ground to the bound, as their constants settle.
_SLACK = 0.05


class Horizons(NamedTuple):
    """Some agents' curves on one task, and what they are held against."""

    subject: str
    curves: dict[str, Curve]
    floor_name: str
    floors: Mapping[int, float]  # by horizon, where one is known

    def _floor_slope(self, short: int, long: int) -> float | None:
        if short not in self.floors or long not in self.floors:
            return None
        return math.log(self.floors[long] / self.floors[short]) / math.log(long / short)

    def finding(self) -> list[str]:
        """Slopes can refute a rate, and never prove one. So this speaks only of those that fall short."""
        slow: dict[tuple[int, int], list[str]] = {}
        for name, curve in self.curves.items():
            for is_slow, group in itertools.groupby(range(len(curve.slopes)), partial(self._is_slow, curve)):
                first, last = (steps := list(group))[0], steps[-1] + 1
                if is_slow:
                    ends = curve.horizons[first], curve.horizons[last]
                    slope = math.log(curve.regrets[last] / curve.regrets[first]) / math.log(ends[1] / ends[0])
                    slow.setdefault(ends, []).append(f"{printable(name)} ({slope:z.2f})")
        return [
            f"From {short:,} to {long:,} cases, regret clearly falls more slowly than the {self.floor_name}, "
            f"whose slope is {self._floor_slope(short, long):.2f}, for {listed(names)}."
            for (short, long), names in sorted(slow.items())
        ]

    def _is_slow(self, curve: Curve, step: int) -> bool:
        interval = curve.slope_intervals[step]
        wanted = self._floor_slope(*curve.horizons[step : step + 2])
        return interval is not None and wanted is not None and interval[0] > wanted + _SLACK

    def tables(self) -> list[TextTable]:
        curves = {name: curve for name, curve in self.curves.items() if any(curve.slope_intervals)}
        if not curves:
            return []
        steps = list(itertools.pairwise(next(iter(curves.values())).horizons))
        rows = [[printable(name), *map(_slope, each.slopes, each.slope_intervals)] for name, each in curves.items()]
        if self.floors:
            rows.append([f"the {self.floor_name}", *(_slope(self._floor_slope(*step), None) for step in steps)])
        caption = (
            "The slope of log regret on log T, with its 95% interval. The paper's rate is a slope of −0.5. A flatter "
            "slope can refute that rate, but no slope proves it: a policy may stall beyond the longest horizon."
        )
        header = ["agent", *(f"{short:,} to {long:,}" for short, long in steps)]
        return [TextTable(f"How regret falls with the horizon, on {printable(self.subject)}", caption, header, rows)]

    def figure(self, name: str, pens: Pens, seeds: Mapping[str, Any] | None = None) -> Plot:
        """``seeds`` holds regrets on the axes (seed, horizon). An agent without several has its interval for a band."""
        horizons = next(iter(self.curves.values())).horizons
        floors = np.array([self.floors.get(horizon, np.nan) for horizon in horizons])
        divisors = {"regret per case": 1.0} | ({f"times the {self.floor_name}": floors} if self.floors else {})
        bands = "the range of an entry's seeds, or else a 95% interval" if seeds else "a 95% interval"
        caption = f"Regret against the horizon. Lower is better. A band is {bands}."
        plot = Plot(name, caption, 2.75, [self.subject, ""][: len(divisors)], columns=1, sharex=True)
        for axes, (title, divisor) in zip(plot.panels, divisors.items(), strict=True):
            for agent, curve in self.curves.items():
                runs = np.array((seeds or {}).get(agent, []))
                band = (runs.min(0), runs.max(0)) if len(runs) > 1 else np.transpose(curve.regret_intervals)
                plot.line(axes, agent, horizons, np.divide(curve.regrets, divisor), **pens[agent])
                axes.fill_between(horizons, *np.divide(band, divisor), color=pens[agent]["color"], **BAND)
            if self.floors:
                plot.line(axes, self.floor_name, horizons, floors / divisor, **BOUND)
            log_axis(axes)
            axes.set(ylabel=title)
        tick_at(axes, horizons, log=True)
        axes.set(xlabel="cases in an episode")
        return plot


def _slope(slope: float | None, interval: list[float] | None) -> str:
    if slope is None:
        return "–"
    return f"{slope:z.2f}" + (f" ({interval[0]:z.2f} to {interval[1]:z.2f})" if interval else "")

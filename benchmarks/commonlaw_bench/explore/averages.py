"""A scenario as time passes, on average over many dockets."""

from typing import Any

import numpy as np

from commonlaw_bench.explore.axes import Axis, compact, plain_axis
from commonlaw_bench.explore.phrasing import Phrasing
from commonlaw_bench.scoring.evaluation import Evaluation
from commonlaw_bench.scoring.recorder import PERIODS, era_ends

# By name, the case numbers and the values.
Curves = dict[str, list[list[float]]]


def curves_of(score: Evaluation, phrasing: Phrasing) -> Curves:
    horizon = score.settings.horizon
    cases, squared = score.sums.timeline.sum(1)
    has_cases = cases > 0
    middles = (np.arange(PERIODS) + 0.5) * horizon / PERIODS
    errors = phrasing.error_size(np.sqrt(squared[has_cases] / cases[has_cases]))
    heard = [np.append(0, era_ends(horizon)), np.append(0, score.sums.heard_so_far())]
    return {"error": compact([middles[has_cases], errors]), "heard": compact(heard)}


def curve_axes(pair: list[Curves], horizon: int, phrasing: Phrasing) -> dict[str, list[Axis]]:
    """There is room above the curves for their labels."""
    tops: dict[str, Any] = {name: 1.25 * max(max(curves[name][1]) for curves in pair) for name in pair[0]}
    time = plain_axis("cases so far", 0, horizon)
    error_label = "typical error" if phrasing.is_log else phrasing.label("typical error")
    return {
        "error": [time, plain_axis(error_label, 0, tops["error"] or 1, "%" if phrasing.is_log else "")],
        "heard": [time, plain_axis("cases heard", 0, max(tops["heard"], 1))],
    }

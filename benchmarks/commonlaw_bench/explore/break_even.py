"""Above what cost of court does a policy start to pay on a table? That needs no guess at the real cost."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from commonlaw_bench.explore.axes import axis, compact, plain_axis, short
from commonlaw_bench.explore.words import Words, rounded
from commonlaw_bench.running.jobs import no_progress
from commonlaw_bench.running.sweep import CachedJob, Sweep
from commonlaw_bench.scoring.evaluate import EvaluationSpec
from commonlaw_bench.scoring.factories import built_in
from commonlaw_gym import Settings
from commonlaw_gym.common.litigants import reach
from commonlaw_gym.components.cases import Table

# Costs of a hearing, as multiples of the median award. More are then tried, just below the first at which it pays.
COSTS = np.geomspace(0.01, 5, 13)
FINER_COSTS = 4
LEAST_SAVING = 0.01  # of the loss with no policy


class Saving(NamedTuple):
    """What the planner saves at one cost. Amounts are in the table's money, over a whole docket."""

    cost: float
    saved: float
    low: float  # of the 95% interval
    high: float
    share: float  # of the loss with no policy
    suing: float  # the cases heard with no policy
    heard: float  # and with the planner

    @property
    def pays(self) -> bool:
        return self.low > 0 and self.share >= LEAST_SAVING


def savings_by_cost(settings: Settings, table: Table, episodes: int, seed: int, sweep: Sweep) -> list[Saving]:
    """A replayed table is resampled, since on its one docket the answer would be that docket's luck."""
    table = replace(table.resampled(1) if table.replay else table, costs=None)

    def measured(costs: Iterable[float], sweep: Sweep) -> list[Saving]:
        jobs = [CachedJob(cost, partial(_measure, settings, table, cost, episodes, seed), 1) for cost in costs]
        return [result["saving"] for result in sweep.run(jobs)]

    savings = measured((table.median_award * COSTS).tolist(), sweep)
    if first := next((k for k, saving in enumerate(savings) if saving.pays), 0):
        finer = np.geomspace(savings[first - 1].cost, savings[first].cost, FINER_COSTS + 2)[1:-1]
        savings += measured(finer.tolist(), replace(sweep, progress=no_progress))
    return sorted(savings)


def _measure(settings: Settings, table: Table, cost: float, episodes: int, seed: int) -> dict[str, Saving]:
    changes = {"cases": table, "costs": {"kind": "fixed", "value": cost / table.unit}, "cost_scale": 1}
    world = Settings.parse(**settings.keywords() | changes)
    unaided, aided = (
        EvaluationSpec(built_in(agent), world, episodes, seed, deterrence=False).run()
        for agent in ("status-quo", "planner")
    )
    gap = unaided.minus(aided)
    saved, low, high = (each * settings.horizon * table.unit for each in (gap.value, gap.low, gap.high))
    share = gap.value / unaided.loss if unaided.loss else 0.0
    return {"saving": Saving(cost, saved, low, high, share, unaided.court_visits, aided.court_visits)}


def section(savings: list[Saving], table: Table, words: Words) -> dict[str, Any]:
    """Where nobody sues, no policy leaves the law at its starting guess, and the saving only measures that guess."""
    dearest = float(reach(table.max_award)) * table.unit
    sued = [saving for saving in savings if saving.cost <= dearest] or savings
    return {
        "finding": _finding(sued, table, words),
        "nobody_sues": words.amount(dearest) if savings[-1].cost > dearest else None,
        "rows": [
            [rounded(each.cost), f"{each.suing:,.0f}", f"{each.heard:,.0f}", rounded(each.saved), f"{each.share:z.1%}"]
            for each in savings
        ],
        "chart": _chart(savings, sued, dearest, words),
    }


def _finding(savings: list[Saving], table: Table, words: Words) -> list[str]:
    cases = f"{words.settings.horizon:,} cases"
    paying = [saving for saving in savings if saving.pays]
    if not paying:
        costs = words.amount(savings[0].cost, savings[-1].cost)
        return [f"There is no break-even cost: over {cases}, the policy pays at no cost of a hearing from {costs}."]
    first = paying[0]
    cost = words.amount(float(f"{first.cost:.2g}"))
    beside = f"{rounded(first.cost / table.median_award, 2)} times the median {words.outcome}"
    if first is savings[0]:
        sentences = [f"A policy pays even at the lowest cost of a hearing that was tried: {cost}, or {beside}."]
    else:
        below = savings[savings.index(first) - 1]
        sentences = [
            f"A policy starts to pay once a hearing costs about {cost}, which is {beside}.",
            f"Just below that cost, {below.suing:,.0f} of the {cases} still come to court unasked.",
        ]
    best = max(paying, key=lambda saving: saving.saved)
    where = "the highest on the curve" if best is savings[-1] else "where it saves most"
    sentences.append(
        f"At a cost of {words.amount(best.cost)}, {where}, it saves {words.amount(best.saved)} over {cases}. That is "
        f"{best.share:.0%} of what is lost with no policy."
    )
    if paying[-1] is not savings[-1]:
        sentences.append(f"Above a cost of about {words.amount(paying[-1].cost)}, it no longer clearly pays.")
    return sentences


def _chart(savings: list[Saving], sued: list[Saving], dearest: float, words: Words) -> dict[str, Any]:
    """Costs are drawn by their logarithms."""
    low, high = math.log10(savings[0].cost), math.log10(savings[-1].cost)
    powers = range(math.floor(low), math.ceil(high) + 1)
    marks = [step * 10.0**power for power in powers for step in (1, 3)]
    top = max(max(saving.high for saving in sued), 1e-3 * words.unit)
    bottom = min(0, *(saving.low for saving in sued))
    first = next((saving for saving in sued if saving.pays), savings[0])
    return {
        "axes": [
            axis(words.label("cost of one hearing"), low, high, np.log10(marks), list(map(short, marks))),
            plain_axis(words.label("saved in all"), bottom, 1.2 * top),
        ],
        "curve": compact(np.transpose([[math.log10(each.cost), each.saved, each.low, each.high] for each in sued])),
        "breakEven": None if first is savings[0] else math.log10(first.cost),
        "nobodySues": math.log10(dearest) if len(sued) < len(savings) else None,
    }

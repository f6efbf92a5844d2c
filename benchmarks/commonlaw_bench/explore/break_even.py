"""What a policy saves on a table: at its own costs of court, and at any other. That gives the break-even cost."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from commonlaw_bench.explore.axes import axis, compact, plain_axis, short
from commonlaw_bench.explore.downloads import csv_link
from commonlaw_bench.explore.phrasing import Phrasing
from commonlaw_bench.report.tables import percentage
from commonlaw_bench.running.jobs import no_progress
from commonlaw_bench.running.sweep import CachedJob, Sweep
from commonlaw_bench.scoring.evaluate import EvaluationSpec
from commonlaw_bench.scoring.evaluation import Evaluation
from commonlaw_bench.scoring.factories import built_in
from commonlaw_gym import Settings
from commonlaw_gym.common.checks import rounded
from commonlaw_gym.common.litigants import reach
from commonlaw_gym.components.cases import Table
from commonlaw_gym.components.costs import CostColumn

COSTS = 12
FINER_COSTS = 4  # They are tried just below the first cost at which the policy pays.
LEAST_SAVING = 0.01  # of the loss with no policy
_MORE_EPISODES = 16  # times as many are played where it is open whether the policy pays
_COMPARED = ("status-quo", "planner")

_WHAT_IT_RESTS_ON = (
    "In theory, that cost falls by about a fifth if there are twice as many cases, and rises by about a quarter if the "
    "unit, {unit}, is doubled so that errors count for less."
)


class Saving(NamedTuple):
    """What the planner saves at one cost. Amounts are in the table's money, over a whole docket."""

    cost: float
    saved: float
    low: float  # of the 95% interval
    high: float
    loss: float  # with no policy
    suing: float  # the cases heard with no policy
    heard: float  # and with the planner
    episodes: int

    @classmethod
    def between(cls, unaided: Evaluation, aided: Evaluation, cost: float, unit: float) -> "Saving":
        gap = unaided.minus(aided)
        amounts = [each * unaided.settings.horizon * unit for each in (gap.value, gap.low, gap.high, unaided.loss)]
        return cls._make([cost, *amounts, unaided.court_visits, aided.court_visits, aided.episodes])

    def share_of(self, amount: float) -> float:
        return amount / self.loss if self.loss else 0.0

    @property
    def share(self) -> float:
        return self.share_of(self.saved)

    @property
    def pays(self) -> bool:
        return self.low > 0 and self.share >= LEAST_SAVING

    @property
    def is_open(self) -> bool:
        """Whether the policy may pay, though these episodes do not show it."""
        return not self.pays and self.share_of(self.high) >= LEAST_SAVING


def costs_to_try(settings: Settings, table: Table) -> list[float]:
    """From well below the theory's break-even cost, to the highest at which anyone sues.

    With p coefficients, people buy 4σ²p/c² rulings by themselves, and the best number is σ·sqrt(pT/c). The theory's
    cost makes those equal. Where nobody sues, a saving would only measure the law's starting guess.
    """
    in_theory = (4 * settings.noise_std * math.sqrt((settings.n_features + 1) / settings.horizon)) ** (2 / 3)
    dearest = float(reach(table.max_award))
    cheapest = np.clip(in_theory / 4, dearest / 1e4, dearest / 10)
    return (table.unit * np.geomspace(cheapest, dearest, COSTS)).tolist()


def savings_by_cost(settings: Settings, table: Table, episodes: int, seed: int, sweep: Sweep) -> list[Saving]:
    """A replayed table is resampled, since on its one docket the answer would be that docket's luck."""
    table = replace(table.in_random_order(), costs=None)

    def measured(costs: Iterable[float], sweep: Sweep) -> list[Saving]:
        jobs = [CachedJob(cost, partial(_measure, settings, table, cost, episodes, seed), 1) for cost in costs]
        return [result["saving"] for result in sweep.run(jobs)]

    savings = measured(costs_to_try(settings, table), sweep)
    if first := next((k for k, saving in enumerate(savings) if saving.pays), 0):
        finer = np.geomspace(savings[first - 1].cost, savings[first].cost, FINER_COSTS + 2)[1:-1]
        savings += measured(finer.tolist(), replace(sweep, progress=no_progress))
    return sorted(savings)


def _measure(settings: Settings, table: Table, cost: float, episodes: int, seed: int) -> dict[str, Saving]:
    changes = {"cases": table, "costs": {"kind": "fixed", "value": cost / table.unit}, "cost_scale": 1}
    world = Settings.parse(**settings.keywords() | changes)

    def saving_over(count: int) -> Saving:
        specs = (EvaluationSpec(built_in(agent), world, count, seed, deterrence=False) for agent in _COMPARED)
        unaided, aided = (spec.run() for spec in specs)
        return Saving.between(unaided, aided, cost, table.unit)

    saving = saving_over(episodes)
    return {"saving": saving_over(_MORE_EPISODES * episodes) if saving.is_open else saving}


def own_cost(settings: Settings, table: Table) -> float | None:
    """The median of a cost column, or else the mean of the costs that were given; None if they are only assumed."""
    if isinstance(settings.costs, CostColumn):
        return float(np.median(table.rows["cost"])) * settings.cost_scale * table.unit
    is_assumed = not table.costs and settings.costs.describe() == Settings.parse().costs.describe()
    return None if is_assumed else settings.costs.mean * table.unit


def section(savings: list[Saving], own: Saving | None, table: Table, phrasing: Phrasing) -> dict[str, Any]:
    """``own`` is the saving at the table's own costs."""
    own_records = [_record(own, "your own")] if own else []
    return {
        "finding": [
            *(_at_own_costs(own, savings[-1].cost, phrasing) if own else []),
            *_finding(savings, table, phrasing),
        ],
        "nobody_sues": phrasing.amount(savings[-1].cost),
        "rows": [
            [rounded(each.cost), f"{each.share:z.1%}", rounded(each.saved), f"{each.suing:,.0f}", f"{each.heard:,.0f}"]
            for each in savings
        ],
        "csv": csv_link([*(_record(each, "the same for every case") for each in savings), *own_records]),
        "chart": _chart(savings, own, phrasing),
    }


def _record(saving: Saving, costs: str) -> dict[str, Any]:
    return {
        "costs": costs,
        "cost of a hearing": saving.cost,
        "heard with no policy": saving.suing,
        "heard with the policy": saving.heard,
        "loss with no policy": saving.loss,
        "saved": saving.saved,
        "saved, at least (95%)": saving.low,
        "saved, at most (95%)": saving.high,
        "share saved": saving.share,
        "dockets": saving.episodes,
    }


def _at_own_costs(own: Saving, dearest: float, phrasing: Phrasing) -> list[str]:
    costs = phrasing.settings.costs
    where = f"At your cost of {phrasing.amount(own.cost)} a hearing"
    if isinstance(costs, CostColumn):
        where = f"At the table's own costs, whose median is {rounded(own.cost, 4)} {phrasing.outcome_unit}".strip()
    elif costs.low != costs.high:
        where = f"At your costs of {phrasing.amount(costs.low * phrasing.unit, costs.high * phrasing.unit)} a hearing"
    if own.low == own.high == 0:
        return [f"{where}, “Pick cases” chooses to do nothing, since stepping in would not clearly pay."]
    if own.low <= 0:
        verdict = f"loses {percentage(-own.share)} more than no policy" if own.high < 0 else "saves nothing clear"
        return [f"{where}, “Pick cases” {verdict}."]
    sentences = [f"{where}, “Pick cases” saves {percentage(own.share)} of what is lost with no policy."]
    if costs.low * phrasing.unit > dearest:
        sentences.append("But nobody sues at such costs, so that only measures how bad the law's starting guess is.")
    return sentences


def _finding(savings: list[Saving], table: Table, phrasing: Phrasing) -> list[str]:
    opening = f"If each of {phrasing.settings.horizon:,} cases costs the same to hear"
    paying = [saving for saving in savings if saving.pays]
    if not paying:
        costs = phrasing.amount(savings[0].cost, savings[-1].cost)
        return [f"{opening}, the policy saves nothing clear at any cost from {costs}. Above that, nobody sues."]
    first = paying[0]
    cost = f"{phrasing.amount(float(f'{first.cost:.2g}'))}, which is {_beside_the_median(first.cost, table, phrasing)}"
    if first is savings[0]:
        sentences = [f"{opening}, the policy pays even at the lowest cost that was tried: {cost}."]
    else:
        below = savings[savings.index(first) - 1]
        sentences = [
            f"{opening}, the policy starts to pay at a cost of about {cost}.",
            f"Just below that cost, {below.suing:,.0f} people still come to court unasked.",
            _WHAT_IT_RESTS_ON.format(unit=phrasing.amount(phrasing.unit)),
        ]
    if paying[-1] is not savings[-1]:
        sentences.append(f"Above a cost of about {phrasing.amount(paying[-1].cost)}, it no longer clearly pays.")
    return sentences


def _beside_the_median(cost: float, table: Table, phrasing: Phrasing) -> str:
    awards = table.rows["ruling"]
    times = f"{rounded(cost / table.median_award, 2)} times the median"
    if (awards > 0).all():
        return f"{times} {phrasing.outcome}"
    return f"{times} positive {phrasing.outcome} ({(awards == 0).sum():,} of {len(awards):,} are 0)"


def _chart(savings: list[Saving], own: Saving | None, phrasing: Phrasing) -> dict[str, Any]:
    """Costs are drawn by their logarithms, and savings in per cent. A cost of 0 has no place on that axis."""
    curve = np.transpose(
        [[math.log10(each.cost), *(100 * each.share_of(end) for end in each[1:4])] for each in savings]
    )
    point = [math.log10(own.cost), 100 * own.share] if own and own.cost else None
    places = [*curve[0], *([point[0]] if point else [])]
    heights = [*curve[2], *curve[3], *([point[1]] if point else [])]
    powers = range(math.floor(min(places)), math.ceil(max(places)) + 1)
    marks = [step * 10.0**power for power in powers for step in (1, 3)]
    top = max(*heights, 5)
    first = next((k for k, saving in enumerate(savings) if saving.pays), 0)
    return {
        "axes": [
            axis(
                phrasing.label("cost of one hearing"),
                min(places),
                max(places),
                np.log10(marks),
                list(map(short, marks)),
            ),
            plain_axis("share of the loss that is saved", min(*heights, -0.08 * top), 1.1 * top, "%"),
        ],
        "curve": compact(curve),
        "breakEven": curve[0, first] if first else None,
        "own": point and own and {"at": point, "label": f"your costs: {own.share:z.0%}"},
    }

"""The informed optimum: without features, the least regret of any policy that reads observations.

Such a policy can read the settlement, so its state is (t, m, ȳ), with ȳ the mean of the m rulings. Given ȳ, the true
award is N(ȳ, σ²/m) cut to [0, α]. Backward induction on a grid of ȳ then gives the best regret. A real policy sees ȳ
only after clipping, which cannot help it.

The induction runs over m on the outside, from the most rulings down. What a ruling leads to is then one matrix product
for all the case numbers. Everything is symmetric about α/2, so the grids hold only the lower half.

Areas of law are separate problems of this kind, so their losses add up.
"""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from commonlaw_agents.planning.precedent_range import likely_precedents
from commonlaw_bench.theory import exact
from commonlaw_gym import Settings
from commonlaw_gym.common.arrays import Floats
from commonlaw_gym.common.checks import UnsupportedSettings
from commonlaw_gym.common.jit import compiled
from commonlaw_gym.maths.clipping import error_given_mean
from commonlaw_gym.maths.precedents import EXACT, Area, areas_of, costs_to_choose_from, squared_errors, unasked_reach
from commonlaw_gym.registration import settings_for
from commonlaw_gym.scope import NEUTRAL
from commonlaw_gym.setting_table import IID_COSTS

SCOPE = EXACT.but(
    cases=("ball", "areas"),
    costs=IID_COSTS,
    observe_horizon=NEUTRAL,
    subsidy_weight=NEUTRAL,
    compulsion_penalty=NEUTRAL,
)

_TAIL = 5  # A grid reaches this many standard deviations of ȳ below 0.
_POINTS_IN_A_DEVIATION = 24
_PRICES = 2**14
_MOST_PRODUCTS = 10**12  # They take about a minute.


class Stage(NamedTuple):
    """The solution for one number of rulings. The tables have the axes (case number − 1, point of the grid)."""

    precedents: int
    means: Floats  # the grid of ȳ
    loss_to_come: Floats  # It has one more row, of zeros, for after the last case.
    worth: Floats  # The best policy hears a case that costs less.


def informed_optimum(env_id: str = "CommonLawConstant-v0", **settings: Any) -> float:
    """The least expected regret of any policy that reads observations, the settlement included if it is shown.

    Args:
        env_id: an id without features, or with areas of law.
        settings: as for ``gym.make``.

    Raises:
        ValueError: if it cannot be computed, as with features. The message says why.
    """
    return solve(settings_for(env_id, **settings))


def solve(settings: Settings) -> float:
    if not settings.observe_settlement:  # Then `optimal` reads all that there is to know.
        return exact.solve("optimal", settings)
    SCOPE.require(settings, "the informed optimum cannot be computed here")
    loss = sum(count * _least_loss(area) for area, count in Counter(areas_of(settings)).items())
    return (loss - settings.offline_loss) / settings.horizon


def _least_loss(area: Area) -> float:
    for stage in stages(area.settings, area.share):
        loss = float(stage.loss_to_come[0, 0])  # The last stage is that of no rulings.
    return loss


def stages(settings: Settings, share: float = 1.0) -> Iterator[Stage]:
    """Yield one area's solution, from the most rulings that a sensible policy holds down to none."""
    costs = costs_to_choose_from(settings)
    counts = np.arange(settings.horizon + 1.0)
    reaches = unasked_reach(settings, counts)
    most = int(likely_precedents(settings.horizon, squared_errors(settings, counts), reaches, costs, share)[1].max())
    _require_feasible(settings, most)
    prices = np.linspace(costs.low, costs.high, _PRICES)
    shares, spent = costs.below(prices)
    savings = shares * prices - spent

    means = _grid(settings, most)
    errors = _errors(settings, most, means)
    loss_to_come = share * np.arange(settings.horizon, -1, -1)[:, None] * errors
    for m in reversed(range(most)):
        later_means = means
        means = _grid(settings, m)
        # A case that is heard gets the refitted award, and then the next case comes.
        worth = (errors + loss_to_come[1:]) @ _transitions(settings, m, means, later_means).T
        errors = _errors(settings, m, means)
        loss_to_come = np.zeros((settings.horizon + 1, len(means)))
        share_unasked, spent_unasked = (each.item() for each in costs.below(reaches[m : m + 1]))
        _step_back(loss_to_come, worth, errors, prices, savings, reaches[m], share_unasked, spent_unasked, share)
        yield Stage(m, means, loss_to_come, worth)


def _require_feasible(settings: Settings, most: int) -> None:
    if not settings.noise_std:
        raise UnsupportedSettings("the informed optimum cannot be computed here: it needs noise_std above 0")
    points = _grid_size(settings, most)
    if settings.horizon * most * points**2 > _MOST_PRODUCTS or points * max(points, settings.horizon) > 10**8:
        raise UnsupportedSettings(
            f"the informed optimum cannot be computed here: horizon={settings.horizon:,} with up to {most:,} "
            f"precedents and a grid of {points:,} points is too much work"
        )


def _grid_size(settings: Settings, m: int) -> int:
    """The grid must resolve both ȳ's distribution, and how far one more ruling moves ȳ."""
    deviation = settings.noise_std / math.sqrt(m)
    spacing = deviation / max(_POINTS_IN_A_DEVIATION, math.sqrt(m + 1))
    return math.ceil((settings.max_award / 2 + _TAIL * deviation) / spacing)


def _grid(settings: Settings, m: int) -> Floats:
    """The middles of equal cells that end at α/2."""
    if m == 0:
        return np.array([settings.max_award / 2])
    edges = np.linspace(-_TAIL * settings.noise_std / math.sqrt(m), settings.max_award / 2, _grid_size(settings, m) + 1)
    return (edges[:-1] + edges[1:]) / 2


def _mass(settings: Settings, m: int, means: Floats) -> Floats:
    """The share of N(ȳ, σ²/m) that lies in [0, α]. The density of ȳ is proportional to it."""
    deviation = settings.noise_std / math.sqrt(m)
    return special.ndtr(means / deviation) - special.ndtr((means - settings.max_award) / deviation)


def _errors(settings: Settings, m: int, means: Floats) -> Floats:
    """E[(award − f)² | ȳ]."""
    if m == 0:
        return np.array([settings.max_award**2 / 12])
    deviation = settings.noise_std / math.sqrt(m)
    return np.array([error_given_mean(mean, deviation, settings.max_award) for mean in means.tolist()])


def _transitions(settings: Settings, m: int, means: Floats, later_means: Floats) -> Floats:
    """The chance of each mean after one more ruling, given each mean before it.

    Given the later mean, the earlier one is Gaussian around it with variance σ²/(m(m + 1)), whatever f is. Bayes' rule
    turns that around. The upper half of the later grid is folded onto the lower.
    """
    chances = _mass(settings, m + 1, later_means)[None]
    if m:
        variance = settings.noise_std**2 / (m * (m + 1))
        sides = (later_means, settings.max_award - later_means)
        chances = chances * sum(np.exp(-((means[:, None] - side) ** 2) / (2 * variance)) for side in sides)
    chances /= chances.sum(1, keepdims=True)
    return np.where(chances > 1e-30, chances, 0.0)  # Subnormal numbers would slow the product.


@compiled
def _step_back(
    loss_to_come: Floats,
    worth: Floats,
    errors: Floats,
    prices: Floats,
    savings: Floats,
    reach: float,
    share_unasked: float,
    spent_unasked: float,
    share: float,
) -> None:
    """Fill in the loss to come. ``worth`` arrives as the loss after a hearing, and leaves as what a hearing saves.

    ``savings`` is E[max(price − c, 0)] at the evenly spaced ``prices``. ``share`` is the area's share of the cases.
    """
    low, high = prices[0], prices[-1]
    steps_per_price = (len(prices) - 1) / (high - low)
    for t in range(len(worth) - 1, -1, -1):
        for k in range(len(errors)):
            settled = errors[k] + loss_to_come[t + 1, k]
            price = worth[t, k] = settled - worth[t, k]
            if price <= max(reach, low):
                saved = share_unasked * price - spent_unasked
            elif price >= high:
                saved = savings[-1] + price - high
            else:
                place = (price - low) * steps_per_price
                j = min(int(place), len(prices) - 2)
                saved = savings[j] + (savings[j + 1] - savings[j]) * (place - j)
            loss_to_come[t, k] = loss_to_come[t + 1, k] + share * (errors[k] - saved)

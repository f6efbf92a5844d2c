"""A forecast of the loss still to come, given the risk and the number of cases left. Reward shaping pays for its fall.

With p coefficients, m typical rulings leave a risk of K/m, where K = σ²p. So a court of risk R *holds* h = K/R of them.
If it learns nothing more, each case left loses R. It may instead first *top up* to w rulings.

Ruling number m is priced at a + sqrt(c̄K/m): a bargain, plus a premium of sqrt(c̄·risk) for not waiting while the law
is poor. By integration the first m rulings cost S(m) = a·m + 2·sqrt(c̄Km), so topping up loses S(w) − S(h) + left·K/w.
That is least where the last ruling's price equals its benefit, left·K/w². The plain forecast has a = c̄ and no premium.
"""

import math
from typing import NamedTuple

import numpy as np

from commonlaw_gym.common.arrays import Floats, Record, Records, record
from commonlaw_gym.common.jit import helper, inlined
from commonlaw_gym.common.linear import interpolate
from commonlaw_gym.maths.clipping import clipping_curve
from commonlaw_gym.maths.moments import invert_moment, rarities, second_moment
from commonlaw_gym.maths.risk import noise_variance
from commonlaw_gym.maths.selection import selection_of
from commonlaw_gym.settings import Settings


class Forecast(NamedTuple):
    prices: Records  # (1,): K, c̄, the bargain a, and the premium's factor sqrt(c̄K)
    log_risks: Floats  # with the next, the share of a risk that survives clipping; empty to ignore clipping
    surviving_shares: Floats


def plain_forecast(settings: Settings) -> Forecast:
    """Rulings cost the mean, and nothing is clipped."""
    return Forecast(_prices(settings, bargain=settings.costs.mean, has_premium=False), np.zeros(0), np.zeros(0))


def realistic_forecast(settings: Settings, cases: Floats, awards: Floats) -> Forecast:
    """The court picks cheap and informative cases where it can. The arguments are samples of x̃ and of true awards."""
    can_pick = (settings.observe_cost or settings.mechanism != "compel") and not selection_of(settings)
    cost = settings.costs.bargain if can_pick else settings.costs.positive_mean
    prices = _prices(settings, bargain=cost / _high_gain(cases), has_premium=True)
    return Forecast(prices, *clipping_curve(awards, settings.max_award))


def _prices(settings: Settings, bargain: float, has_premium: bool) -> Records:
    scale = noise_variance(settings) * (settings.n_features + 1)
    mean_cost = settings.costs.positive_mean
    premium = math.sqrt(mean_cost * scale) if has_premium else 0.0
    return record(scale=scale, mean_cost=mean_cost, bargain=bargain, premium=premium)


def _high_gain(cases: Floats) -> float:
    """How many typical rulings one of the most informative tenth of the cases is worth, at most as in the unit ball."""
    p = cases.shape[1]
    gains = rarities(cases, invert_moment(second_moment(cases))) / p
    return float(np.clip(np.quantile(gains, 0.9), 1, (p + 2) / p))


@helper
def after_clipping(forecast: Forecast, risk: float) -> float:
    """The squared error of an award of this risk. Beyond the curve's end it grows no more."""
    if len(forecast.log_risks) == 0:
        return risk
    log_risk = min(math.log(risk), forecast.log_risks[-1])
    return math.exp(log_risk) * interpolate(log_risk, forecast.log_risks, forecast.surviving_shares)


@inlined
def cost_of_rulings(prices: Record, rulings: float) -> float:
    """S(m)."""
    return prices.bargain * rulings + 2.0 * prices.premium * math.sqrt(rulings)


@helper
def best_top_up(forecast: Forecast, left: float) -> tuple[float, float]:
    """Return w, and S(w) plus the error on the cases left. Neither depends on what a court holds.

    The last ruling's price depends on w itself. It is taken at the w that would be best at the mean cost.
    """
    prices = forecast.prices[0]
    at_mean_cost = math.sqrt(max(left, 1.0) * prices.scale / prices.mean_cost)
    last_price = prices.bargain + prices.premium / math.sqrt(at_mean_cost)
    wanted = math.sqrt(left * prices.scale / last_price)
    return wanted, cost_of_rulings(prices, wanted) + left * after_clipping(forecast, prices.scale / wanted)

"""Follows the *risk*: the squared error that a slot's rulings imply for an average case.

With V = (XᵀX + ridge·I)⁻¹ and the cases' second moment M = E[x̃x̃ᵀ], the noise leaves a variance of σ²·tr(VM). If the
heard cases' costs foretell their noise, the coefficients also have a bias b, which adds bᵀMb. The reward shaping and
the planner both keep V and b here. The functions are for compiled code, and take slot ``i`` and a case x̃.
Some also take its length p, so that their loops unroll where that is a constant.
"""

from typing import NamedTuple

import numpy as np

from commonlaw_gym.common.arrays import Floats
from commonlaw_gym.common.jit import helper, inlined
from commonlaw_gym.common.linear import bilinear, dot
from commonlaw_gym.settings import Settings


class RiskTracker(NamedTuple):
    inverse: Floats  # (slots, p, p): V
    bias: Floats  # (slots, p): b
    pull: Floats  # (p,): room for Vx̃, the direction in which a ruling on the case moves the coefficients


def new_tracker(slots: int, p: int) -> RiskTracker:
    return RiskTracker(np.zeros((slots, p, p)), np.zeros((slots, p)), np.zeros(p))


def noise_variance(settings: Settings) -> float:
    """σ², kept above 0 so that it can divide."""
    return max(settings.noise_std, 1e-4 * settings.max_award) ** 2


def ridge_of(settings: Settings) -> float:
    """With this ridge, a direction without rulings counts as an error of α, as it does in the error bound."""
    return noise_variance(settings) / settings.max_award**2


@helper
def forget(tracker: RiskTracker, i: int, ridge: float) -> None:
    p = len(tracker.pull)
    for j in range(p):
        tracker.bias[i, j] = 0.0
        for k in range(p):
            tracker.inverse[i, j, k] = 1.0 / ridge if j == k else 0.0


@helper
def add_ruling(tracker: RiskTracker, i: int, x: Floats, mean_noise: float) -> None:
    """Update V by Sherman and Morrison's formula, and refit b to the noise that the case's cost foretells."""
    p = len(x)
    pull = tracker.pull
    share = _aim(tracker, i, x, p)
    step = (mean_noise - dot(tracker.bias[i], x, p)) * share
    for j in range(p):
        tracker.bias[i, j] += step * pull[j]
        for k in range(p):
            tracker.inverse[i, j, k] -= pull[j] * pull[k] * share


@inlined
def unit_risk(tracker: RiskTracker, i: int, moment: Floats, p: int) -> float:
    """tr(VM), the variance at σ = 1."""
    total = 0.0
    for j in range(p):
        total += dot(tracker.inverse[i, j], moment[j], p)
    return total


@inlined
def squared_bias(tracker: RiskTracker, i: int, moment: Floats) -> float:
    return bilinear(tracker.bias[i], moment, tracker.bias[i], len(moment))


@inlined
def fall_in_unit_risk(tracker: RiskTracker, i: int, moment: Floats, x: Floats, p: int) -> float:
    """How far a ruling on the case would lower tr(VM)."""
    share = _aim(tracker, i, x, p)
    return share * bilinear(tracker.pull, moment, tracker.pull, p)


@inlined
def fall_in_squared_bias(tracker: RiskTracker, i: int, moment: Floats, x: Floats, p: int, mean_noise: float) -> float:
    """How far a ruling on the case would lower bᵀMb, to first order. It may raise it.

    The square of the ruling's own bias is left out, since later rulings cancel that. Counting it would stop all
    learning wherever the law is unbiased.
    """
    step = (mean_noise - dot(tracker.bias[i], x, p)) * _aim(tracker, i, x, p)
    return -2.0 * step * bilinear(tracker.pull, moment, tracker.bias[i], p)


@inlined
def _aim(tracker: RiskTracker, i: int, x: Floats, p: int) -> float:
    """Leave Vx̃ in ``pull``, and return 1 / (1 + x̃ᵀVx̃): the share of a surprise that moves the fit along it."""
    for j in range(p):
        tracker.pull[j] = dot(tracker.inverse[i, j], x, p)
    return 1.0 / (1.0 + dot(tracker.pull, x, p))

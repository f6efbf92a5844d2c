"""A lower bound on the regret of every policy that reads neither settlements nor rewards.

``docs/theory.md`` derives it. Any choice of tangents to the error gives a true bound, by weak duality. The search
here only makes it tight.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from commonlaw_agents.base import UnsupportedSettings
from commonlaw_agents.planning.optimal import costs_to_choose_from
from commonlaw_bench.theory.error_curves import error_curves, error_floor
from commonlaw_gym import Settings
from commonlaw_gym.common.arrays import Floats
from commonlaw_gym.components.cases import Ball
from commonlaw_gym.components.costs import CostSequence, PluginCosts
from commonlaw_gym.registration import settings_for

_RADII, _BLOCKS, _PRECISION_STEP = 32, 100, 0.02
_SHARES, _ROUNDS, _BISECTIONS = 9, 3, 22
# Integrals over radii, awards and precisions are sums on grids. This share of the loss is given up to cover that.
_MARGIN = 1e-3


def regret_bound(env_id: str = "CommonLaw-v0", **settings: Any) -> float:
    """No policy that ignores settlements and rewards has a lower expected regret than this.

    Raises:
        ValueError: where it would not be a true bound. The message says why.
    """
    return solve(settings_for(env_id, **settings))


def unmet_needs(settings: Settings) -> list[str]:
    """What the derivation needs and these settings lack."""
    needs = [
        ("cases in the unit ball", isinstance(settings.cases, Ball)),
        ("learner='least-squares'", settings.learner == "least-squares"),
        ("i.i.d. costs of a built-in kind", not isinstance(settings.costs, CostSequence | PluginCosts)),
        ("cost_correlation=0", not settings.cost_correlation),
    ]
    return [need for need, met in needs if not met]


def solve(settings: Settings) -> float:
    """While there are at most n rulings, the error is not ψ. There are two ways to allow for that."""
    if unmet := unmet_needs(settings):
        raise UnsupportedSettings(f"there is no lower bound for these settings: it needs {' and '.join(unmet)}")
    if not settings.noise_std:
        return 0.0
    floor, settled = error_floor(settings), _most_settled_without_a_fit(settings)
    loss = _Relaxation(settings, floor).best_loss() if settled else 0.0
    if settled < settings.horizon:
        relaxed = _Relaxation(settings, math.inf)
        loss = max(loss, relaxed.best_loss() - settled * max(relaxed.largest_error - floor, 0))
    return (loss * (1 - _MARGIN) - settings.offline_loss) / settings.horizon


def _most_settled_without_a_fit(settings: Settings) -> float:
    """The expected number of cases that settle before there are n + 1 rulings, if nobody intervenes."""
    n, bound = settings.n_features, settings.max_award
    if settings.error_bound == "uniform" and n:
        bound = min(bound, settings.noise_std * math.sqrt((n + 1) / n))
    chance = 0.0 if settings.mechanism == "compel" else min(settings.costs.below(np.array([2 * bound]))[0].item(), 1.0)
    return (n + 1) * (1 - chance) / chance if chance else math.inf


class _Tangents(NamedTuple):
    """On the axes (block of cases, candidate): each case's error is at least level − per_slope·n·a − per_level·b."""

    level: Floats
    per_slope: Floats
    per_level: Floats


class _Relaxation:
    """The problem in E[G] = diag(a, …, a, b). ``cap`` is the most that may be charged for a precision of 0."""

    def __init__(self, settings: Settings, cap: float) -> None:
        self.n, self.costs = settings.n_features, costs_to_choose_from(settings)
        self.squares, self.weights = _squared_radii(self.n)
        self.lengths = np.diff(np.unique(np.geomspace(1, settings.horizon + 1, _BLOCKS + 1).round()))
        self.precisions = np.expm1(np.arange(0, math.log(2 * settings.horizon + 2) + _PRECISION_STEP, _PRECISION_STEP))
        errors = error_curves(settings, np.sqrt(self.squares), self.precisions + 1)
        errors[:, -1] = 0.0  # No precision gets this far. It keeps every tangent below the errors beyond it.
        errors[:, 0] = np.minimum(errors[:, 0], cap)
        self.largest_error = float(errors[:, 0].max())
        self.slopes, self.levels = np.swapaxes([_envelope(self.precisions, own) for own in errors], 0, 1)
        self.highest_price = 2 * settings.horizon * (self.n + 2) * self.slopes.max()

    def best_loss(self) -> float:
        """Search over how the price of a case at the ball's edge is split between the slopes and the level."""
        shares, best = np.linspace(0.02, 0.98, _SHARES) if self.n else np.zeros(1), 0.0
        for _ in range(_ROUNDS if self.n else 1):
            losses = self._losses_at(shares)
            best, k = max(best, float(losses.max())), int(losses.argmax())
            shares = np.linspace(shares[max(k - 1, 0)], shares[min(k + 1, len(shares) - 1)], _SHARES)
        return best

    def _losses_at(self, shares: Floats) -> Floats:
        """Bisect for the first price that is just used up by the last case."""
        low, high = (
            np.full(len(shares), 1e-4 * min(self.costs.mean, self.highest_price)),
            np.full(len(shares), self.highest_price),
        )
        for _ in range(_BISECTIONS):
            middle = np.sqrt(low * high)
            tangents = self._follow(middle * shares, middle * (1 - shares))
            too_low = self.lengths @ (tangents.per_slope + tangents.per_level) > middle
            low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
        return np.maximum(*(self._dual(self._follow(each * shares, each * (1 - shares))) for each in (low, high)))

    def _follow(self, slope_price: Floats, level_price: Floats) -> _Tangents:
        """Hear the cases that cost less than x̃ᵀΛx̃, from these first prices Λ, and take the tangents on the way."""
        a, b, found = np.full((len(slope_price), 1), 1e-9), np.full((len(slope_price), 1), 1e-9), []
        slope_price, level_price, nodes = slope_price[:, None], level_price[:, None], np.arange(len(self.squares))
        moments = np.column_stack([self.weights * self.squares / max(self.n, 1), self.weights])
        for length in self.lengths:
            growth = self.costs.below(slope_price * self.squares + level_price)[0] @ moments
            mid_a, mid_b = a + growth[:, :1] * (length - 1) / 2, b + growth[:, 1:] * (length - 1) / 2
            precision = 1 / (self.squares / mid_a + 1 / mid_b)
            place = np.minimum(np.log1p(precision) / _PRECISION_STEP, self.slopes.shape[1] - 1).astype(int)
            per_gram = (self.slopes[nodes, place] * precision**2) @ moments
            per_slope, per_level = per_gram[:, :1] / mid_a**2, per_gram[:, 1:] / mid_b**2
            found.append((self.levels[nodes, place] @ self.weights, per_slope[:, 0], per_level[:, 0]))
            slope_price, level_price = slope_price - length * per_slope, level_price - length * per_level
            a, b = a + length * growth[:, :1], b + length * growth[:, 1:]
        return _Tangents(*np.swapaxes(found, 0, 1))

    def _dual(self, tangents: _Tangents) -> Floats:
        """The tangents' levels, less the most that hearing cases at their true prices could save."""
        per_case = tangents.per_slope[..., None] * self.squares + tangents.per_level[..., None]
        lengths = self.lengths[:, None, None]
        to_come = np.cumsum((lengths * per_case)[::-1], axis=0)[::-1]
        # The saving is convex in the price, so the mean of a block's two ends is at least the block's mean.
        saved = (self._saving(to_come - per_case) + self._saving(to_come - lengths * per_case)) / 2
        return self.lengths @ (tangents.level - saved @ self.weights)

    def _saving(self, price: Floats) -> Floats:
        """E[max(price − c, 0)]."""
        share, spent = self.costs.below(price)
        return share * price - spent


def _squared_radii(n: int) -> tuple[Floats, Floats]:
    """Nodes for ‖x‖², dense near the edge. Each cell's weight goes to its two ends so as to keep its mean."""
    if n == 0:
        return np.zeros(1), np.ones(1)
    inside = np.sin(np.linspace(0, np.pi / 2, _RADII + 1)) ** 2
    inside = 1 - (1 - inside) ** 1.5
    squares, masses = inside ** (2 / n), np.diff(inside)
    means = n / (n + 2) * np.diff(inside ** (1 + 2 / n)) / masses
    outer = masses * np.clip((means - squares[:-1]) / np.diff(squares), 0, 1)
    return squares, np.append(masses - outer, 0) + np.append(0, outer)


def _envelope(precisions: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """For each step of the grid, the line level − slope·u that the convex envelope of the errors follows there."""
    x, y, corners = precisions.tolist(), errors.tolist(), [0]
    for k in range(1, len(x)):
        while len(corners) > 1:
            i, j = corners[-2:]
            if (y[j] - y[i]) * (x[k] - x[j]) < (y[k] - y[j]) * (x[j] - x[i]):
                break
            corners.pop()
        corners.append(k)
    slopes = -np.diff(errors[corners]) / np.diff(precisions[corners])
    levels = errors[corners[:-1]] + slopes * precisions[corners[:-1]]
    return np.repeat(slopes, np.diff(corners)), np.repeat(levels, np.diff(corners))

"""A lower bound on the regret of every policy that reads neither settlements nor rewards.

``docs/theory.md`` derives it. Any choice of tangents to the error gives a true bound, by weak duality. The search
here only makes it tight.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from commonlaw_bench.theory.error_curves import error_curves, error_floor
from commonlaw_gym import Settings
from commonlaw_gym.common.arrays import Floats
from commonlaw_gym.common.checks import warn
from commonlaw_gym.common.litigants import reach
from commonlaw_gym.maths.precedents import costs_to_choose_from
from commonlaw_gym.registration import settings_for
from commonlaw_gym.scope import LINEAR_MODEL

SCOPE = LINEAR_MODEL

# The grids: of a case's radius, of blocks of cases, and of log(1 + precision).
_RADII = 32
_BLOCKS = 100
_PRECISION_STEP = 0.02
# The search for the first price: how many splits of it are tried in each of how many rounds, and the steps for each.
_SHARES = 9
_ROUNDS = 3
_BISECTIONS = 22
# Integrals over radii, awards and precisions are sums on grids. This share of the loss is given up to cover that.
_MARGIN = 1e-3


def regret_bound(env_id: str = "CommonLaw-v0", **settings: Any) -> float:
    """No policy that reads neither the settlement on offer nor rewards has a lower expected regret than this.

    It is close to the best policy's on the suite's tasks. In extreme settings it can be far below it.

    Args:
        env_id: any of the CommonLaw ids.
        settings: as for ``gym.make``.

    Raises:
        ValueError: where it would not be a true bound. The message says why.
    """
    regret = solve(settings_for(env_id, **settings))
    if regret <= 0:
        warn(f"the derivation gives {regret:.3g} for these settings, and a bound of 0 or less is no bound")
    return regret


def solve(settings: Settings) -> float:
    """While there are at most n rulings, the error is not ψ. There are two ways to allow for that."""
    SCOPE.require(settings, "there is no lower bound for these settings")
    if not settings.noise_std:
        return 0.0
    floor = error_floor(settings)
    settled = _most_settled_without_a_fit(settings)
    loss = _Relaxation(settings, floor).best_loss() if settled else 0.0
    if settled < settings.horizon:
        relaxed = _Relaxation(settings, math.inf)
        loss = max(loss, relaxed.best_loss() - settled * max(relaxed.largest_error - floor, 0))
    return (loss * (1 - _MARGIN) - settings.offline_loss) / settings.horizon


def _most_settled_without_a_fit(settings: Settings) -> float:
    """The expected number of cases that settle before there are n + 1 rulings, if nobody intervenes."""
    n = settings.n_features
    bound = settings.max_award
    if settings.error_bound == "uniform" and n:
        bound = min(bound, settings.noise_std * math.sqrt((n + 1) / n))
    chance = (
        0.0 if settings.mechanism == "compel" else min(settings.costs.below(np.array([reach(bound)]))[0].item(), 1.0)
    )
    return (n + 1) * (1 - chance) / chance if chance else math.inf


class _Tangents(NamedTuple):
    """On the axes (block of cases, candidate): each case's error is at least level − per_slope·n·a − per_level·b."""

    level: Floats
    per_slope: Floats
    per_level: Floats


class _Relaxation:
    """The problem in E[G] = diag(a, …, a, b). ``cap`` is the most that may be charged for a precision of 0."""

    def __init__(self, settings: Settings, cap: float) -> None:
        self.n = settings.n_features
        self.costs = costs_to_choose_from(settings)
        self.squares, self.weights = _squared_radii(self.n)
        self.lengths = np.diff(np.unique(np.geomspace(1, settings.horizon + 1, _BLOCKS + 1).round()))
        self.precisions = np.expm1(np.arange(0, math.log(2 * settings.horizon + 2) + _PRECISION_STEP, _PRECISION_STEP))
        errors = error_curves(settings, np.sqrt(self.squares), self.precisions + 1)
        errors[:, -1] = 0.0  # No precision gets this far. It keeps every tangent below the errors beyond it.
        errors[:, 0] = np.minimum(errors[:, 0], cap)
        self.largest_error = float(errors[:, 0].max())
        self.slopes, self.levels = np.swapaxes([_envelope(self.precisions, own) for own in errors], 0, 1)
        # Multiplying by this averages a function of the radius against x₁² and against 1: the entries a and b.
        self.moments = np.column_stack([self.weights * self.squares / max(self.n, 1), self.weights])
        self.highest_price = 2 * settings.horizon * (self.n + 2) * self.slopes.max()

    def best_loss(self) -> float:
        """Search over how the price of a case at the ball's edge is split between the slopes and the level."""
        shares = np.linspace(0.02, 0.98, _SHARES) if self.n else np.zeros(1)
        best = 0.0
        for _ in range(_ROUNDS if self.n else 1):
            losses = self._losses_at(shares)
            best = max(best, float(losses.max()))
            k = int(losses.argmax())
            shares = np.linspace(shares[max(k - 1, 0)], shares[min(k + 1, len(shares) - 1)], _SHARES)
        return best

    def _losses_at(self, shares: Floats) -> Floats:
        """Bisect for the first price that is just used up by the last case."""
        low = np.full(len(shares), 1e-4 * min(self.costs.mean, self.highest_price))
        high = np.full(len(shares), self.highest_price)
        for _ in range(_BISECTIONS):
            middle = np.sqrt(low * high)
            tangents = self._follow(middle * shares, middle * (1 - shares))
            too_low = self.lengths @ (tangents.per_slope + tangents.per_level) > middle
            low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
        return np.maximum(*(self._dual(self._follow(each * shares, each * (1 - shares))) for each in (low, high)))

    def _follow(self, slope_price: Floats, level_price: Floats) -> _Tangents:
        """Follow the path that hears a case if it costs less than x̃ᵀΛx̃, from these first prices, a candidate each.

        Λ = diag(slope price, …, level price) is the sum of the later cases' W. So each block uses up its own W.
        """
        prices = np.column_stack([slope_price, level_price])
        gram = np.full(prices.shape, 1e-9)  # a and b
        found = []
        for length in self.lengths:
            price_by_radius = prices[:, :1] * self.squares + prices[:, 1:]
            share_heard = self.costs.below(price_by_radius)[0]
            growth_per_case = share_heard @ self.moments
            level, fall = self._tangent(gram + growth_per_case * (length - 1) / 2)
            found.append((level, fall[:, 0], fall[:, 1]))
            prices = prices - length * fall
            gram = gram + length * growth_per_case
        return _Tangents(*np.swapaxes(found, 0, 1))

    def _tangent(self, gram: Floats) -> tuple[Floats, Floats]:
        """The tangent to the mean error at these (a, b): its level A, and the two entries of W.

        A case's precision is u = 1 / (‖x‖²/a + 1/b), and the error there is at least A − λ·u. The vector that makes
        u ≤ wᵀGw tight is w = u·G⁻¹x̃. So W = E[λ·wwᵀ] has the entries E[λu²x₁²]/a² and E[λu²]/b².
        """
        precision = 1 / (self.squares / gram[:, :1] + 1 / gram[:, 1:])
        radius = np.arange(len(self.squares))
        place = np.minimum(np.log1p(precision) / _PRECISION_STEP, self.slopes.shape[1] - 1).astype(int)
        level = self.levels[radius, place] @ self.weights
        return level, (self.slopes[radius, place] * precision**2) @ self.moments / gram**2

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
    squares = inside ** (2 / n)
    masses = np.diff(inside)
    means = n / (n + 2) * np.diff(inside ** (1 + 2 / n)) / masses
    outer = masses * np.clip((means - squares[:-1]) / np.diff(squares), 0, 1)
    return squares, np.append(masses - outer, 0) + np.append(0, outer)


def _envelope(precisions: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """For each step of the grid, the line level − slope·u that the convex envelope of the errors follows there."""
    x = precisions.tolist()
    y = errors.tolist()
    corners = [0]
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

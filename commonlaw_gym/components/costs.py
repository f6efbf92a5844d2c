"""Distributions of the cost of going to court, the paper's c.

The kernel draws from them. Their moments here serve the policies and the exact solutions.
"""

import copy
import math
from abc import ABC, abstractmethod
from functools import cached_property
from statistics import NormalDist
from typing import Any, ClassVar

import numpy as np

from commonlaw_gym.common import checks as check
from commonlaw_gym.common.arrays import Floats
from commonlaw_gym.common.checks import SMALLEST_AMOUNT
from commonlaw_gym.components import plugins


class Costs(ABC):
    """A cost distribution on ``[low, high]``, the paper's ``[c_min, c_max]``, with mean c̄."""

    kind: ClassVar[str]
    low: float
    high: float
    mean: float

    @abstractmethod
    def below(self, limit: Floats) -> tuple[Floats, Floats]:
        """Return ``P(c ≤ limit)`` and ``E[c; c ≤ limit]``."""

    @abstractmethod
    def above(self, limit: Floats, power: float) -> Floats:
        """Return ``E[c^power; c > limit]``, for a positive limit and a power above -1."""

    @abstractmethod
    def cdf_points(self) -> tuple[Floats, Floats]:
        """Return costs and their ``P(c ≤ cost)``, for compiled code to interpolate. An atom stands twice."""

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """Return the JSON form."""

    @abstractmethod
    def scaled(self, factor: float) -> "Costs":
        """Return the distribution of ``factor·c``. A seed draws the same costs from it, times the factor."""

    def __repr__(self) -> str:
        options = self.describe()
        return check.as_call(options.pop("kind"), options)

    @property
    def positive_mean(self) -> float:
        """The mean, kept above 0 so that it can divide."""
        return max(self.mean, 1e-9 * self.high)

    @property
    def bargain(self) -> float:
        """The mean cost of the cheapest tenth of the cases."""
        shares, spent = self.below(self.low + (self.high - self.low) * np.linspace(0, 1, 257) ** 3)
        return float(np.interp(0.1, [0.0, *shares], [0.0, *spent])) / 0.1

    def quantile(self, share: Any) -> Any:
        """Return the cost that this share of the cases does not exceed."""
        costs, shares = self.cdf_points()
        return np.interp(share, shares, costs)

    def at(self, t: int) -> "Costs":
        """Return the distribution at case number ``t``."""
        return self


class Uniform(Costs):
    kind = "uniform"

    def __init__(self, low: float = 2.0, high: float = 5.0) -> None:
        self.low = check.number("costs['low']", low)
        self.high = check.number("costs['high']", high, self.low)
        self.mean = (self.low + self.high) / 2

    def below(self, limit: Floats) -> tuple[Floats, Floats]:
        if self.low == self.high:
            return (share := (limit >= self.mean).astype(float)), share * self.mean
        top = np.minimum(np.maximum(limit, self.low), self.high)
        share = (top - self.low) * (1 / (self.high - self.low))
        return share, share * (top + self.low) * 0.5

    def above(self, limit: Floats, power: float) -> Floats:
        if self.low == self.high:
            return np.where(limit < self.mean, self.mean**power if self.mean else 0.0, 0.0)
        bottom = np.clip(limit, self.low, self.high)
        return (self.high ** (power + 1) - bottom ** (power + 1)) / ((power + 1) * (self.high - self.low))

    def cdf_points(self) -> tuple[Floats, Floats]:
        return np.array([self.low, self.high]), np.array([0.0, 1.0])

    def describe(self) -> dict[str, Any]:
        return {"kind": self.kind, "low": self.low, "high": self.high}

    def scaled(self, factor: float) -> Costs:
        return Uniform(factor * self.low, factor * self.high)


class Fixed(Uniform):
    kind = "fixed"

    def __init__(self, value: float) -> None:
        self.low = self.high = self.mean = check.number("costs['value']", value)

    def describe(self) -> dict[str, Any]:
        return {"kind": self.kind, "value": self.mean}

    def scaled(self, factor: float) -> Costs:
        return Fixed(factor * self.mean)


class Empirical(Costs):
    """Finitely many costs with weights."""

    kind = "discrete"

    def __init__(self, values: Floats, weights: Floats) -> None:
        self.atoms, index = np.unique(values[weights > 0], return_inverse=True)
        self.probs = np.bincount(index, weights[weights > 0]) / weights.sum()
        self.cdf = np.append(0.0, np.cumsum(self.probs))
        self._spent = np.append(0.0, np.cumsum(self.probs * self.atoms))
        self.low = float(self.atoms[0])
        self.high = float(self.atoms[-1])
        self.mean = float(self._spent[-1])

    def below(self, limit: Floats) -> tuple[Floats, Floats]:
        count = self.atoms.searchsorted(limit, "right")
        return self.cdf[count], self._spent[count]

    def above(self, limit: Floats, power: float) -> Floats:
        terms = self.probs * np.where(self.atoms > 0, self.atoms, 1.0) ** power
        return np.append(np.cumsum(terms[::-1])[::-1], 0.0)[self.atoms.searchsorted(limit, "right")]

    def cdf_points(self) -> tuple[Floats, Floats]:
        return np.repeat(self.atoms, 2), np.repeat(self.cdf, 2)[1:-1]

    def describe(self) -> dict[str, Any]:
        return {"kind": self.kind, "values": self.atoms.tolist(), "probs": self.probs.tolist()}

    def scaled(self, factor: float) -> Costs:
        twin = copy.copy(self)
        for name in ("atoms", "_spent", "low", "high", "mean"):
            setattr(twin, name, factor * getattr(self, name))
        return twin


def discrete(values: Any, probs: Any = None) -> Empirical:
    values = check.number_list("costs['values']", values)
    if probs is None:
        return Empirical(values, np.ones(len(values)))
    weights = check.number_list("costs['probs']", probs, high=1.0)
    if len(weights) != len(values) or not math.isclose(weights.sum(), 1.0, abs_tol=1e-6):
        raise ValueError(f"costs['probs'] must be {len(values)} numbers that sum to 1, got {check.brief(probs)}")
    return Empirical(values, weights)


class CostSequence(Empirical):
    """Costs in a fixed order, cycled: the paper's adversarial costs."""

    kind = "sequence"

    def __init__(self, values: Any) -> None:
        self.values = check.number_list("costs['values']", values)
        super().__init__(self.values, np.ones(len(self.values)))

    def at(self, t: int) -> Costs:
        return Fixed(self.values[(t - 1) % len(self.values)])

    def describe(self) -> dict[str, Any]:
        return {"kind": self.kind, "values": self.values.tolist()}

    def scaled(self, factor: float) -> Costs:
        return CostSequence(factor * self.values)


class CostColumn(Empirical):
    """The costs of a case table, where each row has its own."""

    kind = "column"

    def describe(self) -> dict[str, Any]:
        return {"kind": self.kind, "low": self.low, "high": self.high, "mean": self.mean}


class Lognormal(Costs):
    """``log c ~ N(log median, sigma²)``, conditioned on ``low ≤ c ≤ high``."""

    kind = "lognormal"

    def __init__(self, high: float, low: float = 0.0, median: float = 1.0, sigma: float = 1.0) -> None:
        self.low = check.number("costs['low']", low)
        self.high = check.number("costs['high']", high, max(self.low, SMALLEST_AMOUNT))
        self.median = check.number("costs['median']", median, SMALLEST_AMOUNT)
        self.sigma = check.number("costs['sigma']", sigma, 1e-6, 5.0)
        bottom, top = self._score(np.array([self.low, self.high]))
        self._bottom, self._top = bottom, top
        self._mass = NormalDist().cdf(top) - NormalDist().cdf(bottom)
        # The kernel redraws until a cost falls in range.
        if self._mass < 0.01:
            raise ValueError(
                f"costs from low={low} to high={high} hold {self._mass:.2%} of a lognormal with "
                f"median={median} and sigma={sigma}; they must hold at least 1%"
            )
        self.mean = float(self._moment(1, bottom, top))

    def _score(self, cost: Floats) -> Floats:
        return np.log(np.maximum(cost, 1e-300) / self.median) / self.sigma

    def _moment(self, power: float, start: Any, stop: Any) -> Floats:
        """Return ``E[c^power]`` over the costs whose normal score is from ``start`` to ``stop``."""
        from scipy.special import ndtr

        shift = power * self.sigma
        return self.median**power * math.exp(shift**2 / 2) / self._mass * (ndtr(stop - shift) - ndtr(start - shift))

    def below(self, limit: Floats) -> tuple[Floats, Floats]:
        # Backward induction asks 10⁸ times, so this interpolates a table, which is exact to about 1e-9.
        start, spacing, table, slopes = self._table
        place = (self._score(limit) - start) / spacing
        place = np.minimum(np.maximum(place, 0.0), len(table) - 1.0)
        index = place.astype(np.intp)
        both = table.take(index) + slopes.take(index) * (place - index)
        return both.real, both.imag

    @cached_property
    def _table(self) -> tuple[float, float, Any, Any]:
        """Both answers of ``below``, packed as complex numbers, on an even grid of normal scores."""
        start, stop = max(self._bottom, -8.0), min(self._top, 8.0 + self.sigma)
        scores, spacing = np.linspace(start, stop, 2**16, retstep=True)
        table = self._moment(0, start, scores) + 1j * self._moment(1, start, scores)
        return start, float(spacing), table, np.diff(table, append=table[-1])

    def above(self, limit: Floats, power: float) -> Floats:
        return self._moment(power, self._score(np.clip(limit, self.low, self.high)), self._top)

    def cdf_points(self) -> tuple[Floats, Floats]:
        start, spacing, table, _ = self._table
        scores = start + spacing * np.arange(len(table))
        return self.median * np.exp(self.sigma * scores), table.real.copy()

    def describe(self) -> dict[str, Any]:
        return {"kind": self.kind, "median": self.median, "sigma": self.sigma, "low": self.low, "high": self.high}

    def scaled(self, factor: float) -> Costs:
        return Lognormal(factor * self.high, factor * self.low, factor * self.median, self.sigma)


class PluginCosts(Empirical):
    """A user's distribution. Its moments are estimated from a seeded sample."""

    kind = plugins.KIND
    SAMPLE = 4096

    def __init__(self, plugin: plugins.CostDistribution) -> None:
        self.plugin = plugins.CheckedCosts(plugin)
        source = self.plugin.fresh()
        rng = np.random.default_rng(0)
        sample = np.array([source.draw(rng, t + 1) for t in range(self.SAMPLE)])
        super().__init__(sample, np.ones(self.SAMPLE))
        self.low, self.high = self.plugin.low, self.plugin.high

    def describe(self) -> dict[str, Any]:
        return self.plugin.describe()

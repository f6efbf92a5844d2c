"""How one agent's regret falls as the horizon grows."""

import itertools
from collections.abc import Mapping
from typing import Any, NamedTuple

from commonlaw_bench.scoring import over_seeds
from commonlaw_gym.common.arrays import Floats


class Curve(NamedTuple):
    """Stored records hold these fields under these names. A slope is between a horizon and the next."""

    horizons: list[int]
    regrets: list[float]
    regret_intervals: list[list[float]]
    slopes: list[float | None]  # None where a regret is not above 0
    slope_intervals: list[list[float] | None]

    @classmethod
    def through(cls, regrets: Mapping[int, Floats], average: over_seeds.Average = over_seeds.INTERQUARTILE) -> "Curve":
        """By horizon, the regrets on the axes (training seed, episode)."""
        horizons = sorted(regrets)
        points = [over_seeds.geometric_mean([regrets[horizon]], [1.0], average) for horizon in horizons]
        slopes = [
            over_seeds.slope(pair, [regrets[each] for each in pair], average) for pair in itertools.pairwise(horizons)
        ]
        return cls(
            horizons=list(map(int, horizons)),
            regrets=[each.value for each in points],
            regret_intervals=[[each.low, each.high] for each in points],
            slopes=[each.value if each else None for each in slopes],
            slope_intervals=[[each.low, each.high] if each else None for each in slopes],
        )

    @classmethod
    def of(cls, record: Any) -> "Curve":
        return cls(*(getattr(record, name) for name in cls._fields))

"""Backward induction over (case number, precedents)."""

import json
import math
from collections import OrderedDict
from collections.abc import Callable, Sequence
from functools import wraps

import numpy as np
from numpy.typing import NDArray

from commonlaw_agents.base import UnsupportedSettings
from commonlaw_gym import Settings
from commonlaw_gym._checks import Floats
from commonlaw_gym.costs import Costs
from commonlaw_gym.costs import Sequence as CostSequence

_KEPT_BYTES = 2**28
_MOST_STATES = 2 * 10**10


class Plan:
    """The least expected loss, and what one more ruling is worth in each state.

    With V(t, m) the loss to come and W = error(m) + V(t + 1, m), a ruling is worth W(m) − W(m + 1). The best
    policy brings a case to court if it costs less than that; a case within ``reach`` goes there anyway.

    Args:
        errors: the expected squared error of an award with 0, 1, ..., horizon rulings.
        reach: likewise, the highest cost at which a case goes to court unasked.
        gains: equally likely numbers of typical rulings that a case's own amounts to, with mean 1. Unless all
            are 1 the plan is approximate: it takes worth to grow with the gain, and the reach with its root.
    """

    def __init__(
        self, horizon: int, errors: Floats, reach: Floats, costs: Costs, gains: Sequence[float] = (1,)
    ) -> None:
        self._horizon, self._costs = horizon, costs
        self._gains = np.array(gains, float)[:, None]
        self._top = _most_precedents(horizon, errors * max(gains), reach * max(gains) ** 0.5, costs)
        self._errors, self._reach = errors[: self._top + 1].copy(), reach[: self._top + 1] * np.sqrt(self._gains)
        # With fewer precedents than this, everyone goes to court.
        self._forced = int(np.argmin(np.append(self._reach.min(0)[: self._top - 1] >= costs.high, False)))
        if horizon * (self._top - self._forced) > _MOST_STATES:
            raise UnsupportedSettings(
                f"horizon={horizon:,} with up to {self._top:,} precedents is more than the "
                f"{_MOST_STATES:,} states that can be solved exactly"
            )
        # The table of worths can outgrow memory. So V is saved once a block, and blocks are solved again on demand.
        self._block = math.isqrt(horizon) + 1
        self._blocks: OrderedDict[int, NDArray[np.float32]] = OrderedDict()
        last = (horizon - 1) // self._block
        self._saved = {last + 1: np.zeros(self._top + 1)}
        self.loss_from_scratch = np.zeros(horizon)  # V(t, 0), where that state can be reached
        for block in range(last, -1, -1):
            self._solve(block)
        self.loss = float(self._saved[0][0])

    def _band(self, t: int) -> tuple[int, int]:
        return min(t - 1, self._forced), min(t, self._top)

    def _solve(self, block: int) -> None:
        value, first = self._saved[block + 1].copy(), block * self._block + 1
        worths = np.zeros((self._block, self._top - self._band(first)[0]), np.float32)
        for t in range(min(first + self._block - 1, self._horizon), first - 1, -1):
            low, high = self._band(t)
            value[low : high + 1] += self._errors[low : high + 1]
            worth = value[low:high] - value[low + 1 : high + 1]
            price = self._gains * worth
            share, spent = self._costs.at(t).below(np.maximum(price, self._reach[:, low:high]))
            change = spent - share * price
            value[low:high] += change[0] if len(change) == 1 else change.mean(0)
            worths[t - first, : high - low], self.loss_from_scratch[t - 1] = worth, value[0]
        self._saved[block], self._blocks[block] = value, worths
        while len(self._blocks) > max(_KEPT_BYTES // (4 * self._block * self._top), 2):
            self._blocks.popitem(last=False)

    def worth(self, case_number: NDArray[np.int64], precedents: Floats) -> Floats:
        """What a ruling saves, on this case and those after it. Fractions of a precedent are interpolated."""
        case_number = np.minimum(case_number, self._horizon)
        if (case_number == case_number[0]).all():
            return self._worth_at(int(case_number[0]), precedents)
        worth = np.empty(len(case_number))
        for t in np.unique(case_number).tolist():
            worth[case_number == t] = self._worth_at(t, precedents[case_number == t])
        return worth

    def _worth_at(self, t: int, precedents: Floats) -> Floats:
        (block, row), (low, high) = divmod(t - 1, self._block), self._band(t)
        if block not in self._blocks:
            self._solve(block)
        worth = np.interp(precedents, np.arange(low, high), self._blocks[block][row, : high - low])
        # Beyond the table, worth falls as the error's slope does.
        return worth * (self._top / np.maximum(precedents, self._top)) ** 2


def _most_precedents(horizon: int, errors: Floats, reach: Floats, costs: Costs) -> int:
    """A number of precedents that a sensible policy passes with negligible probability.

    A ruling saves at most its fall in error on every case, plus a visit that would have happened anyway. Buy at
    that price, see how far the episode gets on average, and add ten standard deviations.
    """
    fall = np.maximum.accumulate((errors[:-1] - errors[1:])[::-1])[::-1]
    price = horizon * fall + np.maximum(reach[:-1], 0)
    if isinstance(costs, CostSequence):  # No averaging here: just follow it.
        count = 0
        for cost in np.resize(costs.values, horizon).tolist():
            count += bool(cost <= price[count])
        return min(count + 1, horizon)
    chance = costs.below(price)[0]
    typical = int(np.argmax(np.append(np.cumsum(1 / np.maximum(chance, 1e-30)) >= horizon, True)))
    margin = 0 if typical < horizon and chance[typical] == 0 else 10 * math.isqrt(typical) + 50
    return min(typical + margin + 1, horizon)


def remembered(solve: Callable[[Settings], Plan]) -> Callable[[Settings], Plan]:
    """Keep the latest plan, since an evaluation makes the same agent once for each batch of episodes."""
    latest: dict[str, Plan] = {}

    @wraps(solve)
    def solve_once(settings: Settings) -> Plan:
        key = json.dumps(settings.describe())
        if (plan := latest.get(key)) is None:
            latest.clear()
            plan = latest[key] = solve(settings)
        return plan

    return solve_once

"""Backward induction over (case number, precedents)."""

import json
import math
from collections import OrderedDict
from collections.abc import Callable
from functools import wraps

import numpy as np
from numpy.typing import NDArray

from commonlaw_agents.base import UnsupportedSettings
from commonlaw_agents.planning.precedent_range import likely_precedents
from commonlaw_gym import Settings
from commonlaw_gym.common.arrays import Floats
from commonlaw_gym.components.costs import Costs

_KEPT_BYTES = 2**27
_MOST_STATES = 2 * 10**10


class Plan:
    """The least expected loss, and what one more ruling is worth in each state.

    With V(t, m) the loss to come and W = error(m) + V(t + 1, m), a ruling is worth W(m) − W(m + 1). The best
    policy brings a case to court if it costs less than that; a case within ``reach`` goes there anyway.

    Args:
        errors: the expected squared error of an award with 0, 1, ..., horizon rulings.
        reach: likewise, the highest cost at which a case goes to court unasked.
        gains: for an approximate plan, the equally likely numbers of typical rulings that a case's own amounts to,
            with mean 1. Worth is taken to grow with the gain, and the reach with its root.
    """

    def __init__(self, horizon: int, errors: Floats, reach: Floats, costs: Costs, gains: Floats | None = None) -> None:
        self._horizon, self._costs = horizon, costs
        self._gains = np.ones((1, 1)) if gains is None else gains[:, None]
        best = self._gains.max()
        self._low, self._high = likely_precedents(horizon, errors * best, reach * best**0.5, costs)
        self._top = int(self._high.max())
        if gains is not None:  # The real state can stray from an approximate plan, so that covers them all.
            self._low, self._high = 0 * self._low, np.minimum(np.arange(1, horizon + 1), self._top)
        if (self._high - self._low).sum() > _MOST_STATES:
            raise UnsupportedSettings(
                f"horizon={horizon:,} with up to {self._top:,} precedents is more than the "
                f"{_MOST_STATES:,} states that can be solved exactly"
            )
        self._errors, self._reach = errors[: self._top + 1].copy(), reach[: self._top + 1] * np.sqrt(self._gains)
        # The table of worths can outgrow memory. So V is saved once a block, and blocks are solved again on demand.
        self._block = math.isqrt(horizon) + 1
        self._blocks: OrderedDict[int, NDArray[np.float32]] = OrderedDict()
        self._most_blocks = max(_KEPT_BYTES // (4 * self._block * int((self._high - self._low).max())), 2)
        last = (horizon - 1) // self._block
        self._saved = {last + 1: np.zeros(self._top + 1)}
        self.loss_from_scratch = np.zeros(horizon)  # V(t, 0), where that state can be reached
        for block in range(last, -1, -1):
            self._solve(block)
        self.loss = float(self._saved[0][0])

    def _solve(self, block: int) -> None:
        value, start = self._saved[block + 1].copy(), block * self._block
        lows, highs = self._low[start : start + self._block], self._high[start : start + self._block]
        worths = np.zeros((len(lows), (highs - lows).max()), np.float32)
        for row in reversed(range(len(lows))):
            low, high = int(lows[row]), int(highs[row])
            value[low : high + 1] += self._errors[low : high + 1]
            worth = value[low:high] - value[low + 1 : high + 1]
            price = self._gains * worth
            share, spent = self._costs.at(start + row + 1).below(np.maximum(price, self._reach[:, low:high]))
            change = spent - share * price
            value[low:high] += change[0] if len(change) == 1 else change.mean(0)
            worths[row, : high - low], self.loss_from_scratch[start + row] = worth, value[0]
        self._saved[block], self._blocks[block] = value, worths
        if len(self._blocks) > self._most_blocks:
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
        (block, row), (low, high) = divmod(t - 1, self._block), (self._low[t - 1], self._high[t - 1])
        if block not in self._blocks:
            self._solve(block)
        worth = np.interp(precedents, np.arange(low, high), self._blocks[block][row, : high - low])
        # Beyond the table, worth falls as the error's slope does.
        return worth * (self._top / np.maximum(precedents, self._top)) ** 2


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

"""Backward induction over (case number, precedents)."""

import math
from collections import OrderedDict
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from commonlaw_agents.planning.precedent_range import likely_precedents
from commonlaw_gym import Settings
from commonlaw_gym.common.arrays import Floats, Integers
from commonlaw_gym.common.checks import UnsupportedSettings
from commonlaw_gym.common.jit import compiled
from commonlaw_gym.components.costs import Costs
from commonlaw_gym.setting_table import cache_key, unmasked

Solution = TypeVar("Solution")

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
        share: for one area of law, the chance that a case belongs to it. Any other case changes nothing.
        errors_in_court: those of a heard case's award, by the rulings that include its own. They are ``errors``, unless
            settlements ignore the law. Then a ruling is also worth what it gains on its own case.
    """

    def __init__(
        self,
        horizon: int,
        errors: Floats,
        reach: Floats,
        costs: Costs,
        gains: Floats | None = None,
        share: float = 1.0,
        errors_in_court: Floats | None = None,
    ) -> None:
        own_gains = np.zeros(len(errors)) if errors_in_court is None else errors - errors_in_court
        self._share = share
        self._horizon = horizon
        self._costs = costs
        self._gains = np.ones((1, 1)) if gains is None else gains[:, None]
        self._low, self._high = _states_to_solve(horizon, errors, reach, costs, gains, share, own_gains.max())
        self._top = int(self._high.max())
        self._own_gains = own_gains[1 : self._top + 1].copy() if own_gains.any() else None
        self._errors = errors[: self._top + 1].copy()
        self._reach = reach[: self._top + 1] * np.sqrt(self._gains)

        # The table of worths can outgrow memory. So the cases are cut into blocks, V is saved where each block starts,
        # and only the blocks that were solved last are kept. Any other is solved again when it is needed.
        self._block_length = math.isqrt(horizon) + 1
        bytes_in_a_block = 4 * self._block_length * int((self._high - self._low).max())
        self._most_blocks = max(int(share * _KEPT_BYTES) // bytes_in_a_block, 2)
        self._worths: OrderedDict[int, NDArray[np.float32]] = OrderedDict()
        blocks = math.ceil(horizon / self._block_length)
        self._value_at_start = {blocks: np.zeros(self._top + 1)}  # Nothing is lost after the last case.

        self.loss_from_scratch = np.zeros(horizon)  # V(t, 0), where that state can be reached
        for block in reversed(range(blocks)):
            self._solve_block(block)
        self.loss = float(self._value_at_start[0][0])

    def _solve_block(self, block: int) -> None:
        value = self._value_at_start[block + 1].copy()
        start = block * self._block_length
        stop = min(start + self._block_length, self._horizon)
        worths = np.zeros((stop - start, (self._high[start:stop] - self._low[start:stop]).max()), np.float32)
        for t in range(stop, start, -1):
            worth = self._step_back(t, value)
            worths[t - 1 - start, : len(worth)] = worth
            self.loss_from_scratch[t - 1] = value[0]
        self._value_at_start[block] = value
        self._worths[block] = worths
        if len(self._worths) > self._most_blocks:
            self._worths.popitem(last=False)

    def _step_back(self, t: int, value: Floats) -> Floats:
        """Turn V(t + 1, ·) into V(t, ·) in place, and return what a ruling on case t is worth in each state.

        A case that settles leaves W(m). One that is heard leaves W(m) − worth + c. So V(t, m) is W(m) plus the mean of
        c − worth over the cases that are heard.
        """
        low, high = int(self._low[t - 1]), int(self._high[t - 1])
        errors = self._errors[low : high + 1]
        if_settled = value[low : high + 1] + errors  # This is W.
        worth = if_settled[:-1] - if_settled[1:]
        if self._own_gains is not None:
            worth += self._own_gains[low:high]
        worth_by_gain = self._gains * worth
        dearest_heard = np.maximum(worth_by_gain, self._reach[:, low:high])
        share_heard, spent = self._costs.at(t).below(dearest_heard)
        change = spent - share_heard * worth_by_gain
        value[low : high + 1] += self._share * errors
        value[low:high] += self._share * (change[0] if len(change) == 1 else change.mean(0))  # A mean is slower.
        return worth

    def worth(self, case_number: NDArray[np.int64], precedents: Floats) -> Floats:
        """What a ruling saves, on this case and those after it. Fractions of a precedent are interpolated."""
        if (case_number == case_number[0]).all():
            return self._worth_at(int(case_number[0]), precedents)
        worth = np.empty(len(case_number))
        for t in np.unique(case_number).tolist():
            worth[case_number == t] = self._worth_at(t, precedents[case_number == t])
        return worth

    def _worth_at(self, t: int, precedents: Floats) -> Floats:
        t = min(t, self._horizon)
        block, row = divmod(t - 1, self._block_length)
        if block not in self._worths:
            self._solve_block(block)
        low, high = self._low[t - 1], self._high[t - 1]
        worth = np.empty(len(precedents))
        _look_up(self._worths[block][row, : high - low], low, self._top, precedents, worth)
        return worth


@compiled
def _look_up(table: NDArray[np.float32], low: int, top: int, precedents: Floats, worth: Floats) -> None:
    """``table`` starts at ``low`` precedents. Beyond ``top``, worth falls as the error's slope does."""
    last = len(table) - 1
    for i in range(len(precedents)):
        place = min(precedents[i] - low, last) if precedents[i] > low else 0.0
        below = int(place)
        at_below = np.float64(table[below])
        worth[i] = at_below + (table[min(below + 1, last)] - at_below) * (place - below)
        if precedents[i] > top:
            worth[i] *= (top / precedents[i]) ** 2


def _states_to_solve(
    horizon: int, errors: Floats, reach: Floats, costs: Costs, gains: Floats | None, share: float, own_gain: float
) -> tuple[Integers, Integers]:
    """Before case t, those with ``low[t - 1] ≤ m < high[t - 1]``."""
    if gains is None:
        low, high = likely_precedents(horizon, errors, reach, costs, share, own_gain)
    else:  # The real state can stray from an approximate plan, so that covers all up to the highest.
        best = gains.max()
        top = likely_precedents(horizon, errors * best, reach * best**0.5, costs)[1].max()
        low = np.zeros(horizon, np.int64)
        high = np.minimum(np.arange(1, horizon + 1), top)
    if (high - low).sum() > _MOST_STATES:
        raise UnsupportedSettings(
            f"horizon={horizon:,} with up to {high.max():,} precedents is more than the "
            f"{_MOST_STATES:,} states that can be solved exactly"
        )
    return low, high


def remembered(solve: Callable[[Settings], Solution]) -> Callable[[Settings], Solution]:
    """Keep the latest plan, since an evaluation makes the same agent once for each batch of episodes."""
    latest: dict[tuple[Any, ...], Solution] = {}

    @wraps(solve)
    def solve_once(settings: Settings) -> Solution:
        key = cache_key(*unmasked(settings).keywords().values())
        if (plan := latest.get(key)) is None:
            latest.clear()
            plan = latest[key] = solve(settings)
        return plan

    return solve_once

"""The arithmetic by which a total is known, whatever its row looks like."""

import numpy as np

from commonlaw_gym.common.arrays import Floats, Mask

# A total may be this far from its sum, by rounding or a late correction.
NEARLY = 0.005


def is_equal(amount: float, total: float) -> bool:
    """To within half a cent."""
    return abs(amount - total) <= min(0.005, 1e-4 * abs(total)) + 1e-12 * abs(total)


def adds_up(amount: float, parts: Floats) -> bool:
    """Whether the amount is the parts' sum: exactly, nearly, or to two digits.

    An inexact sum proves nothing if the largest part alone comes as close.
    """
    total = parts.sum()
    is_near = abs(amount - total) <= NEARLY * abs(total) or amount == float(f"{total:.2g}")
    return is_equal(amount, total) or bool(is_near and abs(amount - total) < abs(amount - parts.max()))


def sum_of_all_others(amounts: Floats) -> Mask:
    """Mark the amount that adds up three or more others, which are all the rest. A table may state it twice."""
    nearest_to_half = amounts[np.abs(2 * amounts - amounts.sum()).argmin()]
    for amount in (nearest_to_half, amounts.max()):
        others = amounts[(amounts != amount) & (amounts != 0)]
        is_rare = 0 < np.count_nonzero(amounts == amount) <= 2
        if amount and is_rare and len(others) >= 3 and adds_up(amount, others):
            return amounts == amount
    return np.zeros(len(amounts), bool)


def running_sums(amounts: Floats) -> Mask:
    """Mark the amounts that add up three or more before them, counted from the first or from the last such amount."""
    marked = np.zeros(len(amounts), bool)
    total, count = 0.0, 0
    for i, amount in enumerate(amounts.tolist()):
        marked[i] = count >= 3 and amount != 0 and is_equal(amount, total)
        total, count = (0.0, 0) if marked[i] else (total + amount, count + 1)
    return marked


def sums_of_the_rows_between(amounts: Floats, marked: Mask) -> Mask:
    """For each marked row, whether it is the sum of the rows up to the next marked one, above it or below."""
    running = np.cumsum(np.where(marked, 0, amounts))
    above = np.diff(running[marked], prepend=0)
    below = np.diff(running[marked], append=running[-1])
    return np.isclose(amounts[marked], above) | np.isclose(amounts[marked], below)

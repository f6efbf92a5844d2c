"""The planner's compiled loops, which follow the *risk*: the mean of x̃ᵀ(XᵀX)⁻¹x̃ over the cases to come.

The first axis of each array is the slot. ``inverse`` holds (XᵀX + ridge)⁻¹, ``moment`` the mean of x̃x̃ᵀ over recent
cases, and ``cases`` the rows x̃. ``work`` is room for one row, since compiled code here allocates nothing.
"""

from commonlaw_gym.common.arrays import Floats, Mask
from commonlaw_gym.common.jit import compiled, inlined


@compiled
def add_rulings(inverse: Floats, heard: Mask, cases: Floats, work: Floats) -> None:
    """Add the heard cases to ``inverse``, by Sherman and Morrison's formula."""
    p = len(work)
    for i in range(len(heard)):
        if heard[i]:
            leverage = _leverage(inverse[i], cases[i], work)
            for j in range(p):
                for k in range(p):
                    inverse[i, j, k] -= work[j] * work[k] / (1.0 + leverage)


@compiled
def add_cases(moment: Floats, cases: Floats, weights: Floats) -> None:
    """Move ``moment`` towards each case's x̃x̃ᵀ, by the case's weight."""
    p = cases.shape[1]
    for i in range(len(cases)):
        for j in range(p):
            for k in range(p):
                moment[i, j, k] += weights[i] * (cases[i, j] * cases[i, k] - moment[i, j, k])


@compiled
def measure_risk(inverse: Floats, moment: Floats, cases: Floats, risks: Floats, falls: Floats, work: Floats) -> None:
    """Write each slot's risk, and how far a ruling on its case would lower it."""
    p = len(work)
    for i in range(len(cases)):
        leverage, risk, fall = _leverage(inverse[i], cases[i], work), 0.0, 0.0
        for j in range(p):
            for k in range(p):
                risk += moment[i, j, k] * inverse[i, j, k]
                fall += moment[i, j, k] * work[j] * work[k]
        risks[i], falls[i] = risk, fall / (1.0 + leverage)


@compiled
def add_bias(inverse: Floats, heard: Mask, cases: Floats, mean_noise: Floats, bias: Floats, work: Floats) -> None:
    """Refit ``bias``, the coefficients' expected error, to the heard cases. It must come before ``add_rulings``."""
    for i in range(len(heard)):
        if heard[i]:
            step = (mean_noise[i] - _dot(bias[i], cases[i])) / (1.0 + _leverage(inverse[i], cases[i], work))
            for j in range(len(work)):
                bias[i, j] += step * work[j]


@compiled
def measure_bias(
    inverse: Floats, moment: Floats, cases: Floats, mean_noise: Floats, bias: Floats, falls: Floats, work: Floats
) -> None:
    """Write how far a ruling on each slot's case would lower the mean squared bias, to first order. It may raise it.

    The square of the ruling's own bias is left out, since later rulings cancel that. Counting it would stop all
    learning wherever the law is unbiased.
    """
    p = len(work)
    for i in range(len(cases)):
        step = (mean_noise[i] - _dot(bias[i], cases[i])) / (1.0 + _leverage(inverse[i], cases[i], work))
        rise = 0.0
        for j in range(p):
            for k in range(p):
                rise += moment[i, j, k] * 2.0 * step * work[j] * bias[i, k]
        falls[i] = -rise


@inlined
def _dot(one: Floats, other: Floats) -> float:
    total = 0.0
    for j in range(len(one)):
        total += one[j] * other[j]
    return total


@inlined
def _leverage(inverse: Floats, x: Floats, product: Floats) -> float:
    """Return xᵀ·inverse·x, and leave inverse·x in ``product``."""
    for j in range(len(x)):
        product[j] = _dot(inverse[j], x)
    return _dot(product, x)

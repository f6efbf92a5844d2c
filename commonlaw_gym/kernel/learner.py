"""Least squares, one ruling at a time, in O(n²) a step and constant memory.

The learner keeps a square root of (XᵀX)⁺ rather than the matrix, which halves the digits lost to rounding.
A ruling inside the span of the earlier ones is Potter's update; one outside it is Greville's, which
keeps the fit at the minimum-norm correction to the constant α/2.
"""

import math

from commonlaw_gym.common.arrays import Floats, Integers, Record
from commonlaw_gym.common.jit import helper, inlined
from commonlaw_gym.common.linear import dot, dot_slots, off_span
from commonlaw_gym.kernel.state import Case, Extensions, Law, Scratch

# A case whose squared distance from the rulings' span is below this lies in it. ‖x̃‖ is at least 1.
_IN_SPAN = 1e-16


@helper
def forget(rules: Record, law: Law, i: int) -> None:
    """Start from no rulings and the constant α/2."""
    n = rules.n_features
    law.rank[i] = 0
    for j in range(n + 1):
        law.least_squares[i, j] = law.coefficients[j, i] = rules.max_award / 2 if j == n else 0.0
        for k in range(n + 1):
            law.root[j, k, i] = 0.0


@inlined
def clip(value: float, top: float) -> float:
    return min(max(value, 0.0), top)


@helper
def predict(rules: Record, law: Law, case: Case) -> None:
    """Set each slot's settlement to the paper's L(D)(x)."""
    dot_slots(law.coefficients, case.x, case.settlement)
    top = rules.max_award
    for i in range(len(case.key)):
        case.settlement[i] = clip(case.settlement[i], top)


@helper
def bound_errors(rules: Record, law: Law, case: Case, extensions: Extensions | None, scratch: Scratch) -> None:
    """Set the paper's err(L, D, x): σ·sqrt(x̃ᵀ(XᵀX)⁺x̃), at most α, and α outside the rulings' span."""
    slots = len(case.key)
    p = len(case.x)
    bound = case.error_bound
    top = rules.max_award
    noise = rules.noise_std
    for i in range(slots):
        bound[i] = 0.0
    for k in range(p):
        dot_slots(law.root[k], case.x, scratch.sums)
        for i in range(slots):
            bound[i] += scratch.sums[i] * scratch.sums[i]
    lowest_rank = p
    for i in range(slots):
        bound[i] = min(noise * math.sqrt(bound[i]) * _staleness(extensions, i), top)
        lowest_rank = min(lowest_rank, law.rank[i])
    if lowest_rank == p:
        return
    for i in range(slots):
        if law.rank[i] < p and off_span(law.basis[i], law.rank[i], case.x[:, i], scratch.vectors[0]) > _IN_SPAN:
            bound[i] = top


@helper
def bound_errors_uniformly(rules: Record, precedents: Integers, case: Case, extensions: Extensions | None) -> None:
    """Set the same bound for every case, as the failure theorem assumes."""
    for i in range(len(case.key)):
        weight = _total_weight(extensions, precedents, i)
        bound = rules.noise_std * math.sqrt((rules.n_features + 1) / weight) if precedents[i] else math.inf
        case.error_bound[i] = min(bound, rules.max_award)


@inlined
def _staleness(extensions: Extensions | None, i: int) -> float:
    if extensions is None:
        return 1.0
    return extensions.staleness[i]


@inlined
def _total_weight(extensions: Extensions | None, precedents: Integers, i: int) -> float:
    if extensions is None:
        return float(precedents[i])
    return extensions.weight[i] / extensions.staleness[i] ** 2


@inlined
def learn(law: Law, i: int, x: Floats, p: int, ruling: float, scratch: Scratch) -> None:
    """Refit slot ``i`` with one more ruling."""
    root = law.root
    fit = law.least_squares[i]
    gain = scratch.vectors[0]
    whitened = scratch.vectors[1]
    rank = law.rank[i]
    leverage = 0.0
    for k in range(p):
        whitened[k] = dot(root[k, :, i], x, p)
        leverage += whitened[k] * whitened[k]

    novelty = off_span(law.basis[i], rank, x, gain) if rank < p else 0.0
    if novelty > _IN_SPAN:
        for j in range(p):
            law.basis[i, rank, j] = gain[j] / math.sqrt(novelty)
            root[rank, j, i] = gain[j] = gain[j] / novelty
        law.rank[i] += 1
        damping = 1.0
    else:
        share = 1.0 / (1.0 + leverage)
        for j in range(p):
            gain[j] = share * dot(root[:, j, i], whitened, p)
        damping = 1.0 / (1.0 + math.sqrt(share))

    surprise = ruling - dot(fit, x, p)
    for j in range(p):
        for k in range(p):
            root[k, j, i] -= damping * whitened[k] * gain[j]
        law.coefficients[j, i] = fit[j] = fit[j] + surprise * gain[j]

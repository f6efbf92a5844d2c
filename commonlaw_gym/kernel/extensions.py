"""Precedents that fade, and a budget. With the paper's settings ``extensions`` is None, and none of this is compiled.

Fading multiplies XᵀWX by the same factor at every case, which changes no award. So the factor is only counted up in
``staleness``, which widens the error bound, and is applied to the learner when the next ruling comes.
"""

import math

from commonlaw_gym.common.arrays import Observations, Record
from commonlaw_gym.common.jit import helper, inlined
from commonlaw_gym.common.linear import dot
from commonlaw_gym.kernel.learner import learn
from commonlaw_gym.kernel.state import Extensions, Law, Outcome, Scratch

# Two safeguards keep the numbers finite. Between two rulings, weights stop fading once they have fallen by 10¹². And a
# direction whose rulings together weigh under about 10⁻¹⁰ is given a weight of 10⁻⁹, at the law as it stands.
_STALEST = 1e6
_LEAST_WEIGHT = 1e-9


@helper
def start(extensions: Extensions | None, i: int) -> None:
    if extensions is None:
        return
    extensions.staleness[i] = 1.0
    extensions.weight[i] = 0.0
    extensions.budget_left[i] = extensions.rates[0].budget


@inlined
def within_budget(extensions: Extensions | None, i: int, offer: float) -> float:
    if extensions is None:
        return offer
    return min(offer, extensions.budget_left[i])


@helper
def fade_before_ruling(extensions: Extensions | None, law: Law, i: int, scratch: Scratch) -> None:
    """Give slot ``i``'s earlier rulings the weights that they have now, and count the new one."""
    if extensions is None:
        return
    staleness = extensions.staleness[i]
    extensions.staleness[i] = 1.0
    extensions.weight[i] = extensions.weight[i] / (staleness * staleness) + 1.0
    if staleness == 1.0:
        return
    p = len(law.coefficients)
    total_variance = 0.0
    for j in range(p):
        for k in range(p):
            law.root[j, k, i] *= staleness
            total_variance += law.root[j, k, i] ** 2
    if total_variance > 10 * p / _LEAST_WEIGHT:
        _give_least_weight(law, i, scratch)


@helper
def _give_least_weight(law: Law, i: int, scratch: Scratch) -> None:
    """Add a very light ruling along each direction of the span. It agrees with the law, and so moves no award."""
    x = scratch.vectors[2]
    for direction in range(law.rank[i]):
        for j in range(len(x)):
            x[j] = math.sqrt(_LEAST_WEIGHT) * law.basis[i, direction, j]
        learn(law, i, x, len(x), dot(law.least_squares[i], x, len(x)), scratch)


@helper
def close_cases(extensions: Extensions | None, outcome: Outcome) -> None:
    """Pay the subsidies of the cases that went to court, and age the precedents."""
    if extensions is None:
        return
    growth = extensions.rates[0].growth
    for i in range(len(extensions.staleness)):
        extensions.staleness[i] = min(extensions.staleness[i] * growth, _STALEST)
    for i in range(len(extensions.budget_left)):
        subsidy = outcome.subsidy[i]
        extensions.budget_left[i] -= subsidy if outcome.went_to_court[i] else 0.0


@helper
def observe(extensions: Extensions | None, columns: Record, observations: Observations) -> None:
    if extensions is None:
        return
    budget = extensions.rates[0].budget
    if budget < math.inf:
        share_left = observations[:, columns.budget_left]
        for i in range(len(observations)):
            share_left[i] = extensions.budget_left[i] / budget if budget else 0.0

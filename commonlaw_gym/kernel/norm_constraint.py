"""The learner of the paper's individual-accuracy section: argmin ‖Y − Xβ‖² over ‖β‖ ≤ 1.

For any other learner the constraint is None, and Numba then does not compile this code.
"""

import math

from commonlaw_gym.common.arrays import Floats, Record
from commonlaw_gym.common.jit import helper, inlined
from commonlaw_gym.common.linear import cholesky, dot, off_span, solve_lower, solve_upper
from commonlaw_gym.kernel.state import Constraint, Law


@helper
def start_in_unit_ball(constraint: Constraint | None, rules: Record, law: Law, i: int) -> None:
    """Forget slot ``i``'s rulings, and shorten its first award if α/2 is too long."""
    if constraint is None:
        return
    p = rules.n_features + 1
    for j in range(p):
        for k in range(p):
            constraint.gram[i, j, k] = constraint.moment[i, j] = 0.0
    law.coefficients[p - 1, i] = min(rules.max_award / 2, 1.0)


@helper
def refit_in_unit_ball(
    constraint: Constraint | None, law: Law, i: int, x: Floats, ruling: float, scratch: Floats
) -> None:
    """Turn slot ``i``'s coefficients from the least-squares fit into the constrained one."""
    if constraint is None:
        return
    beta = scratch[0]
    free = scratch[1]
    p = len(x)
    rank = law.rank[i]
    for j in range(p):
        beta[j] = law.least_squares[i, j]
        constraint.moment[i, j] += ruling * x[j]
        for k in range(p):
            constraint.gram[i, j, k] += x[j] * x[k]
    square = dot(beta, beta, p)
    if square <= 1.0:
        return
    # The part of β that no ruling bears on shrinks first, since that costs no fit.
    free_square = off_span(law.basis[i], rank, law.coefficients[:, i], free) if rank < p else 0.0
    if square - free_square < 1.0:
        kept = math.sqrt((1.0 - (square - free_square)) / free_square)
        for j in range(p):
            beta[j] -= (1.0 - kept) * free[j]
    else:
        _ridge_of_unit_length(constraint.gram[i], constraint.moment[i], law.basis[i], rank, beta, scratch[1:])
    for j in range(p):
        law.coefficients[j, i] = beta[j]


@inlined
def _ridge_of_unit_length(
    gram: Floats, moment: Floats, basis: Floats, rank: int, beta: Floats, scratch: Floats
) -> None:
    """Find λ with ‖(XᵀX + λI)⁻¹XᵀY‖ = 1, by Moré and Sorensen's (1983) Newton iteration, in O(n³)."""
    p = len(beta)
    factor = scratch[1:]
    solved = scratch[0]
    ridge = 0.0
    for _ in range(100):
        for j in range(p):
            for k in range(j + 1):
                factor[j, k] = gram[j, k]
            factor[j, j] += ridge
            if rank < p:  # Adding the projector off the span makes the matrix regular and changes no solution.
                factor[j, j] += 1.0
                for k in range(j + 1):
                    for r in range(rank):
                        factor[j, k] -= basis[r, j] * basis[r, k]
        cholesky(factor, p)
        solve_lower(factor, moment, solved)
        solve_upper(factor, solved, beta)
        length = math.sqrt(dot(beta, beta, p))
        if length <= 1.0 + 1e-14:
            return
        solve_lower(factor, beta, solved)
        ridge += length * length / dot(solved, solved, p) * (length - 1.0)

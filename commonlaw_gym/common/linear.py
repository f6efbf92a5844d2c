"""Small linear algebra and look-ups for compiled code. They allocate nothing."""

import math

from commonlaw_gym.common.arrays import Floats
from commonlaw_gym.common.jit import helper, inlined


@inlined
def dot(a: Floats, b: Floats, size: int) -> float:
    total = 0.0
    for j in range(size):
        total += a[j] * b[j]
    return total


@inlined
def bilinear(left: Floats, matrix: Floats, right: Floats, size: int) -> float:
    """leftᵀ·matrix·right."""
    total = 0.0
    for j in range(size):
        total += left[j] * dot(matrix[j], right, size)
    return total


@helper
def dot_slots(coefficients: Floats, x: Floats, out: Floats) -> None:
    """For each slot, the dot product of its column of ``coefficients`` with x̃, whose last entry is 1."""
    n = len(x) - 1
    if n == 2:  # The same sum in one pass over memory, for the default size.
        for i in range(len(out)):
            out[i] = coefficients[2, i] + coefficients[0, i] * x[0, i] + coefficients[1, i] * x[1, i]
        return
    for i in range(len(out)):
        out[i] = coefficients[n, i]
    for j in range(n):
        for i in range(len(out)):
            out[i] += coefficients[j, i] * x[j, i]


@helper
def off_span(basis: Floats, rank: int, x: Floats, out: Floats) -> float:
    """Write to ``out`` the part of ``x`` orthogonal to the first ``rank`` rows; return its squared length."""
    p = len(x)
    for j in range(p):
        out[j] = x[j]
    for _ in range(2):  # A second pass of Gram-Schmidt removes the rounding of the first.
        for k in range(rank):
            along = dot(basis[k], out, p)
            for j in range(p):
                out[j] -= along * basis[k, j]
    return dot(out, out, p)


@helper
def cholesky(matrix: Floats, p: int) -> None:
    """Replace the lower triangle of a positive definite matrix with its Cholesky factor."""
    for j in range(p):
        for k in range(j):
            matrix[j, k] = (matrix[j, k] - dot(matrix[j], matrix[k], k)) / matrix[k, k]
        matrix[j, j] = math.sqrt(max(matrix[j, j] - dot(matrix[j], matrix[j], j), 1e-15 * matrix[j, j]))


@helper
def solve_lower(factor: Floats, b: Floats, out: Floats) -> None:
    for j in range(len(b)):
        out[j] = (b[j] - dot(factor[j], out, j)) / factor[j, j]


@helper
def solve_upper(factor: Floats, b: Floats, out: Floats) -> None:
    """Solve with the transpose of a lower triangle."""
    for j in range(len(b) - 1, -1, -1):
        total = b[j]
        for k in range(j + 1, len(b)):
            total -= factor[k, j] * out[k]
        out[j] = total / factor[j, j]


@inlined
def count_up_to(edges: Floats, value: float) -> int:
    """How many of the sorted edges are at most ``value``."""
    low, high = 0, len(edges)
    while low < high:
        middle = (low + high) // 2
        if edges[middle] <= value:
            low = middle + 1
        else:
            high = middle
    return low


@inlined
def interpolate(x: float, points: Floats, values: Floats) -> float:
    """As ``numpy.interp``. A point that stands twice makes a step."""
    k = count_up_to(points, x)
    if k == 0:
        return values[0]
    if k == len(points):
        return values[k - 1]
    return values[k - 1] + (values[k] - values[k - 1]) * (x - points[k - 1]) / (points[k] - points[k - 1])

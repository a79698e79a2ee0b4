"""Small dense algebra as plain loops, which compile quickly and add in a fixed order."""

import numpy as np

from models.arrays import Floats
from models.compiled import routine


@routine
def dot(a: Floats, b: Floats, n: int) -> float:
    """aᵀb over the first n elements."""
    total = 0.0
    for i in range(n):
        total += a[i] * b[i]
    return total


@routine
def quadratic(matrix: Floats, h: Floats, n: int) -> float:
    """hᵀMh over the first n rows and columns."""
    total = 0.0
    for i in range(n):
        if h[i] == 0:  # as half of a bond's are
            continue
        row = 0.0
        for j in range(n):
            row += matrix[i, j] * h[j]
        total += h[i] * row
    return total


@routine
def add_outer(matrix: Floats, v: Floats, weight: float, n: int) -> None:
    """M += weight · vvᵀ over the first n rows and columns. M stays symmetric to the bit."""
    for i in range(n):
        v_i = v[i]
        for j in range(n):
            matrix[i, j] += weight * (v_i * v[j])


@routine
def add_multiple(covariance: Floats, to: int, of: int, weight: float) -> None:
    """Make it the covariance after x[to] += weight · x[of]."""
    for i in range(len(covariance)):
        covariance[to, i] += weight * covariance[of, i]
    covariance[to, to] += weight * covariance[to, of]
    for i in range(len(covariance)):
        covariance[i, to] = covariance[to, i]


@routine
def zeros(n: int) -> Floats:
    out = np.empty(n)
    for i in range(n):
        out[i] = 0.0
    return out


@routine
def copied(values: Floats) -> Floats:
    out = np.empty(values.shape)
    for i in range(values.size):
        out.flat[i] = values.flat[i]
    return out

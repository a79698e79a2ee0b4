"""The curve s(t) = φ(t)ᵀc: a polynomial in exp(−0.05·t), in Chebyshev form, and flat past 40 years."""

import math

import numpy as np

from models.arrays import Floats
from models.compiled import routine

CURVE = 6  # coefficients; φ₀ = 1, so the first is a parallel shift
_DECAY, _LAST_YEAR = 0.05, 40.0
_FAR = math.exp(-_DECAY * _LAST_YEAR)
_KERNEL_LENGTH = 0.2  # in exp(−0.05·t): about five years at the short end


@routine
def write_basis(years: float, phi: Floats) -> None:
    x = 2 * (math.exp(-_DECAY * min(years, _LAST_YEAR)) - _FAR) / (1 - _FAR) - 1
    phi[0], phi[1] = 1.0, x
    for k in range(2, CURVE):
        phi[k] = 2 * x * phi[k - 1] - phi[k - 2]


def basis(years: Floats) -> Floats:
    """φ(t), a row for each t."""
    rows = np.empty((len(years), CURVE))
    for t, row in zip(years.tolist(), rows, strict=True):
        write_basis(t, row)
    return rows


def integrated_basis(years: Floats) -> Floats:
    """∫φ from 0 to each t, by Gauss-Legendre quadrature up to where φ turns flat."""
    nodes, weights = np.polynomial.legendre.leggauss(16)
    curved = np.minimum(years, _LAST_YEAR)
    parts = [(weights[:, None] * basis(t * (nodes + 1) / 2)).sum(axis=0) * t / 2 for t in curved]
    return np.asarray(np.array(parts) + (years - curved)[:, None] * basis(years))


# At Chebyshev's nodes the basis is orthogonal, so a projection is a weighted sum.
_DISCOUNT = _FAR + (1 - _FAR) * (1 + np.cos(np.pi * (np.arange(32) + 0.5) / 32)) / 2
_YEARS = -np.log(_DISCOUNT) / _DECAY
_PROJECTION = (basis(_YEARS) / (basis(_YEARS) ** 2).sum(axis=0)).T
_CORRELATION = np.exp(-0.5 * ((_DISCOUNT[:, None] - _DISCOUNT) / _KERNEL_LENGTH) ** 2)

FIVE_YEARS = basis(np.array([5.0]))[0]  # an issuer's level is s(5)
SLOPE = _PROJECTION @ np.exp(-_YEARS / 6)  # the coefficients of exp(−t / 6)
SHORT_END = _PROJECTION @ np.exp(-_YEARS / 2.5)  # and of exp(−t / 2.5), which leads in distress
SMOOTH = _PROJECTION @ _CORRELATION @ _PROJECTION.T  # the covariance of a smooth curve of unit deviation
SMOOTH = (SMOOTH + SMOOTH.T) / 2

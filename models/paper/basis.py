"""The Vasicek basis, which makes a bond's price linear in the coefficients of the discount function."""

import numpy as np

from models.arrays import Floats, Ints


def vasicek_basis(t: Floats, size: int, decay: float) -> Floats:
    """Φ, with φₖ(t) = exp(-αkt) for k = 1 … K along a new last axis."""
    return np.exp(-decay * np.arange(1, size + 1) * t[..., None])


def basis_prices(starts: Ints, time: Floats, amount: Floats, size: int, decay: float) -> Floats:
    """B, whose row n is cᵀΦ: bond n's present value under each basis function. Every bond must pay."""
    return np.add.reduceat(amount[:, None] * vasicek_basis(time, size, decay), starts[:-1])


def sum_to_one(basis: Floats) -> tuple[Floats, Floats]:
    """X and B_K such that Bβ = B_K + Xβ̃ whenever Σβ = 1, where β̃ is β without its last element."""
    return basis[..., :-1] - basis[..., -1:], basis[..., -1]


def all_coefficients(free: Floats) -> Floats:
    """β from β̃."""
    return np.concatenate([free, 1 - free.sum(axis=-1, keepdims=True)], axis=-1)


def term_weights(term: Floats) -> Floats:
    """w = 1 / term, in years: the longer the bond, the less certain its price."""
    return 1 / term

"""The paper's point estimates for a single day. The filter's first posterior mean is the last of them."""

import numpy as np

from models.arrays import Floats


def ols(x: Floats, y: Floats) -> Floats:
    """(XᵀX)⁻¹Xᵀy. Raises ValueError if the bonds are too few, or too alike, to decide every coefficient."""
    coefficients, _, rank, _ = np.linalg.lstsq(x, y)
    if rank < x.shape[1]:
        raise ValueError(f"{x.shape[1]} coefficients need as many distinct bonds, but there are {rank}")
    return np.asarray(coefficients, dtype=np.float64)


def weighted(x: Floats, y: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """√W·X and √W·y, which turn a weighted regression into a plain one."""
    root = np.sqrt(weights)
    return root[:, None] * x, root * y


def wls(x: Floats, y: Floats, weights: Floats) -> Floats:
    """(XᵀWX)⁻¹XᵀWy."""
    return ols(*weighted(x, y, weights))


def ridge(x: Floats, y: Floats, weights: Floats, penalty: float) -> Floats:
    """(XᵀWX + λI)⁻¹XᵀWy, which exists for any number of bonds."""
    x, y = weighted(x, y, weights)
    return np.asarray(np.linalg.solve(x.T @ x + penalty * np.eye(x.shape[1]), x.T @ y), dtype=np.float64)

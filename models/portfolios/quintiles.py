"""Sorting into fifths, and the chance that an issuer belongs in the riskiest."""

import numpy as np

from models.arrays import Floats, Ints
from models.portfolios.curve_history import Banded

QUINTILES = 5
RISKIEST = QUINTILES - 1

_Z_95 = 1.959964
_DAILY_MOVE = 0.02  # of a spread, as a share of itself, on a trading day
_ROUNDS, _DRAWS_A_ROUND = 20, 500


def quintiles(values: Floats) -> Ints:
    """0 for the lowest fifth to 4 for the highest, along the last axis. Ties keep their order.

    A value goes by the midpoint of its rank, so the two end fifths are always the same size.
    """
    ranks = np.argsort(np.argsort(values, kind="stable"), kind="stable")
    return np.asarray(QUINTILES * (2 * ranks + 1) // (2 * values.shape[-1]))


def riskiest_fifth_probability(measure: Banded, trading_days_old: Ints) -> Floats:
    """Draw every issuer from its band, rank the draws, and count. Seeded, and good to about 0.01.

    Issuers are drawn independently. Each side of a band sets the deviation on that side; a side that is
    undefined borrows the other's. A band grows with its age, since the spread has moved unseen.
    """
    below, above = measure.value - measure.lower, measure.upper - measure.value
    unseen = _DAILY_MOVE * measure.value * np.sqrt(trading_days_old)
    down = np.hypot(np.where(np.isfinite(below), below, above) / _Z_95, unseen)
    up = np.hypot(np.where(np.isfinite(above), above, below) / _Z_95, unseen)
    rng = np.random.default_rng(0)
    hits = np.zeros(len(measure.value))
    for _ in range(_ROUNDS):
        normal = rng.standard_normal((_DRAWS_A_ROUND, len(hits)))
        hits += (quintiles(measure.value + normal * np.where(normal < 0, down, up)) == RISKIEST).sum(axis=0)
    return hits / (_ROUNDS * _DRAWS_A_ROUND)

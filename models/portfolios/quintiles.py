"""Sorting into fifths, and the chance that an issuer belongs in the riskiest."""

import numpy as np

from models.arrays import Floats, Ints
from models.log_spread import to_log
from models.portfolios.curve_history import Banded
from models.student_t import NORMAL_975

QUINTILES = 5
RISKIEST = QUINTILES - 1

_DAILY_MOVE = 0.02  # of `to_log`, on a trading day
_ROUNDS, _DRAWS_A_ROUND = 20, 500


def quintiles(values: Floats) -> Ints:
    """0 for the lowest fifth to 4 for the highest, along the last axis. Ties keep their order.

    A value goes by the midpoint of its rank, so the two end fifths are always the same size.
    """
    ranks = np.argsort(np.argsort(values, kind="stable"), kind="stable")
    return np.asarray(QUINTILES * (2 * ranks + 1) // (2 * values.shape[-1]))


def riskiest_fifth_probability(spread_bp: Banded, trading_days_old: Ints) -> Floats:
    """Draw every issuer from its band, rank the draws, and count. Seeded, and good to about 0.01.

    Issuers are drawn independently, on the scale of `to_log`, where a band that is skewed upward is even.
    Each side of a band sets the deviation on that side; a side that is undefined borrows the other's.
    A band grows with its age, since the spread has moved unseen.
    """
    y = to_log(spread_bp.value)
    below, above = y - to_log(spread_bp.lower), to_log(spread_bp.upper) - y
    unseen = _DAILY_MOVE * np.sqrt(trading_days_old)
    down = np.hypot(np.where(np.isfinite(below), below, above) / NORMAL_975, unseen)
    up = np.hypot(np.where(np.isfinite(above), above, below) / NORMAL_975, unseen)
    rng = np.random.default_rng(0)
    hits = np.zeros(len(y))
    for _ in range(_ROUNDS):
        normal = rng.standard_normal((_DRAWS_A_ROUND, len(hits)))
        hits += (quintiles(y + normal * np.where(normal < 0, down, up)) == RISKIEST).sum(axis=0)
    return hits / (_ROUNDS * _DRAWS_A_ROUND)

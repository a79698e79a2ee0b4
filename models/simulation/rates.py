"""The true Treasury curve: Nelson-Siegel zero rates whose three factors wander."""

import numpy as np

from models.arrays import Floats
from models.treasury.quote import TreasuryQuote

PUBLISHED_TENORS = (1 / 12, 0.25, 0.5, 1.0, 2.0, 3.0, 5.0, 7.0, 10.0, 20.0, 30.0)

_USUAL = np.array([0.044, -0.002, -0.012])  # level, slope, curvature
_DAILY_SD = np.array([5.4e-4, 3.5e-4, 11e-4])
_PULL = 1 / 500
_HUMP_YEARS = 2.0


class Rates:
    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._factors = _USUAL.copy()
        self._shift = 0.0

    def step(self, scripted_bp: float | None) -> None:
        """Move on a day. A scripted move is parallel, lasts, and is the whole of that day's move."""
        move = _DAILY_SD * self._rng.standard_normal(3)
        move[1] -= 0.6 * move[0]  # the short end follows the long end only in part
        if scripted_bp is None:
            self._factors += _PULL * (_USUAL - self._factors) + move
        else:
            self._shift += scripted_bp / 1e4

    def discount(self, years: Floats) -> Floats:
        level, slope, curvature = self._factors
        decay = np.exp(-years / _HUMP_YEARS)
        # z(t)·t = level·t + (slope + curvature)·τ(1 − e^(−t/τ)) − curvature·t·e^(−t/τ)
        area = (level + self._shift - curvature * decay) * years + (slope + curvature) * _HUMP_YEARS * (
            1 - decay
        )
        return np.asarray(np.exp(-area))

    def quote(self, day: int) -> TreasuryQuote:
        """Par yields to two decimals, as the Treasury publishes them."""
        yields = []
        for tenor in PUBLISHED_TENORS:
            period = min(tenor, 0.5)
            discounts = self.discount(period * np.arange(1.0, round(tenor / period) + 1))
            yields.append(round(float(100 * (1 - discounts[-1]) / (period * discounts.sum())), 2))
        return TreasuryQuote(day, PUBLISHED_TENORS, tuple(yields))

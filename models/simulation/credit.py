"""The true spread curves: a mean-reverting hazard with recovery, plus what is left of past jumps.

A dollar due at t is worth d(t)·(R + (1 − R)·Q(t))·exp(−shock·t), where Q is the chance of surviving.
As the hazard grows, the curve inverts and every bond tends to the same share R of its riskless value.
"""

import numpy as np

from models.arrays import Floats, Ints
from models.simulation.issuers import FAILING_ROW, SAFE_ROW, Issuers

RECOVERY = 0.25

_MARKET_SD, _OWN_SD, _TILT_SD = 0.014, 0.012, 0.02  # a day, in logarithms
_PULL = 1 / 250
_TAIL = 5  # the degrees of freedom of an issuer's own moves
_JUMP_CHANCE = 0.5 / 250
_SHOCK_LEFT = 0.5 ** (1 / 120)
_SLIDE_DAYS, _LAST_HAZARD = 250, 0.7


class Credit:
    """`market_move` is the day's market factor, in standard deviations; positive widens."""

    def __init__(self, issuers: Issuers, rng: np.random.Generator) -> None:
        count = len(issuers.names)
        self._rng = rng
        self._usual_hazard = -np.log((np.exp(-5 * issuers.usual_spread) - RECOVERY) / (1 - RECOVERY)) / 5
        self._speed = rng.uniform(0.12, 0.35, count)
        self._beta = rng.uniform(0.7, 1.3, count)
        self._drift = np.zeros(count)
        self._tilt = rng.normal(0, _TILT_SD / np.sqrt(2 * _PULL), count)
        self._slide = np.zeros(count)
        self._shock = np.zeros(count)
        self.market_move = 0.0
        self._shape_hazard()

    def step(self) -> None:
        count = len(self._drift)
        self.market_move = float(self._rng.standard_normal())
        own = self._rng.standard_t(_TAIL, count) * np.sqrt((_TAIL - 2) / _TAIL)
        move = _MARKET_SD * self._beta * self.market_move + _OWN_SD * own
        self._drift += move - _PULL * self._drift
        self._tilt += self._rng.normal(0, _TILT_SD, count) - _PULL * self._tilt
        self._shock *= _SHOCK_LEFT
        self._shape_hazard()

    def slide(self, days_left: int, days_in_all: int) -> None:
        """Take the failing issuer toward default, slowly at first."""
        progress = max(0, 1 - days_left / min(days_in_all, _SLIDE_DAYS))
        self._slide[FAILING_ROW] = progress**1.7 * np.log(_LAST_HAZARD / self._usual_hazard[FAILING_ROW])
        self._shape_hazard()

    def widen(self, issuer: int, bp: float) -> None:
        """Move every tenor by the same amount, which then fades with a half-life of 120 trading days."""
        self._shock[issuer] += bp / 1e4

    def jump(self, rng: np.random.Generator) -> list[tuple[int, float]]:
        """Draw the day's news: each issuer that jumps, with the move of its five-year spread in bp."""
        struck = np.flatnonzero(rng.random(len(self._drift)) < _JUMP_CHANCE)
        struck = struck[struck != SAFE_ROW]
        before = self.five_year()[struck]
        size = rng.lognormal(0, 0.8, len(struck))
        bad_news = rng.random(len(struck)) < 0.8
        self._shock[struck] += bad_news * np.minimum(0.007 * np.sqrt(before / 0.012) * size, 0.1)
        self._drift[struck] -= ~bad_news * np.minimum(0.25 * size, 0.7)
        self._shape_hazard()
        return list(zip(struck.tolist(), (1e4 * (self.five_year()[struck] - before)).tolist(), strict=True))

    def spread(self, issuer: Ints, years: Floats) -> Floats:
        """The continuously compounded zero spread, as a fraction. The arguments broadcast."""
        speed, far = self._speed[issuer], self._far[issuer]
        # h(t) = far + (near − far)·e^(−speed·t), and Q(t) = exp(−∫h)
        survival = np.exp((self._near[issuer] - far) * np.expm1(-speed * years) / speed - far * years)
        return np.asarray(self._shock[issuer] - np.log(RECOVERY + (1 - RECOVERY) * survival) / years)

    def five_year(self) -> Floats:
        return self.spread(np.arange(len(self._drift)), np.array(5.0))

    def _shape_hazard(self) -> None:
        """Split the five-year mean hazard into a near and a far end. The near end leads in distress."""
        mean = self._usual_hazard * np.exp(self._drift + self._slide)
        ratio = np.minimum(0.27 * np.exp(self._tilt) * (1 + (mean / 0.13) ** 2), 4)
        near_weight = -np.expm1(-5 * self._speed) / (5 * self._speed)
        self._far = mean / (1 + (ratio - 1) * near_weight)
        self._near = ratio * self._far

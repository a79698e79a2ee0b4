"""The true spread curves: a mean-reverting hazard with recovery, plus what is left of past jumps.

A dollar due at t is worth d(t)·(R + (1 − R)·Q(t))·exp(−shock·t), where Q is the chance of surviving.
As the hazard grows, the curve inverts and every bond tends to the same share R of its riskless value.
"""

import numpy as np

from models.arrays import Floats, Ints
from models.simulation.issuers import SAFE_ROW, SECTORS, Issuers
from models.simulation.session import Session

RECOVERY = 0.25
DEFAULTING_HAZARD = 0.7  # past this, the recovery falls in proportion

_MARKET_SD, _SECTOR_SD, _OWN_SD, _TILT_SD = 0.014, 0.004, 0.012, 0.02  # a day, in logarithms
_CALM_HAZARD, _MOST_UNREST = 0.08, 6  # own moves grow in proportion to a hazard over this, up to a limit
_HIGHEST_HAZARD = 10
_PULL = 1 / 250
_TAIL = 5  # the degrees of freedom of an issuer's own moves
_JUMP_CHANCE = 0.5 / 250
_SHOCK_LEFT = 0.5 ** (1 / 120)
_HALF_HOURS = Session(1800)


class Credit:
    """With no `intraday` stream, the curves stand still all day."""

    def __init__(
        self, issuers: Issuers, rng: np.random.Generator, intraday: np.random.Generator | None = None
    ) -> None:
        count = len(issuers.names)
        self._rng, self._intraday, self._sector = rng, intraday, issuers.sector
        self._usual_hazard = -np.log((np.exp(-5 * issuers.usual_spread) - RECOVERY) / (1 - RECOVERY)) / 5
        self._speed = rng.uniform(0.12, 0.35, count)
        self._beta = rng.uniform(0.85, 1.15, count) * np.array(list(SECTORS.values()))[issuers.sector]
        self._drift = np.zeros(count)
        self._tilt = rng.normal(0, _TILT_SD / np.sqrt(2 * _PULL), count)
        self._shock = np.zeros(count)
        self._stress, self._fall, self._progress = 0.0, np.zeros(count), np.zeros(count)
        self._from_fixing = np.zeros((len(_HALF_HOURS.times), count))
        self._shape_hazard()

    def step(self, stress: float, fate: Floats, progress: Floats) -> None:
        """Move on a day.

        `stress` is added to the market's logarithm. Each issuer is `progress` of the way, from 0 to 1,
        to the hazard that is its `fate`.
        """
        rng, count, before = self._rng, len(self._drift), self.five_year()
        own_sd = _OWN_SD * np.clip(self._hazard / _CALM_HAZARD, 1, _MOST_UNREST)
        own = rng.standard_t(_TAIL, count) * np.sqrt((_TAIL - 2) / _TAIL)
        common = self._common(rng.standard_normal(1 + len(SECTORS)))
        self._drift += common + own_sd * own - _PULL * self._drift
        self._tilt += rng.normal(0, _TILT_SD, count) - _PULL * self._tilt
        self._shock *= _SHOCK_LEFT
        # Aim anew while on the way, so that it arrives whatever else moved it. Then it moves freely again.
        aim = np.log(fate / self._usual_hazard) - self._drift - self._beta * stress
        self._fall = np.where(progress > self._progress, progress * aim, self._fall)
        self._stress, self._progress = stress, progress
        self._shape_hazard()
        if self._intraday:
            after = self.five_year()
            paths = _HALF_HOURS.wander(count + 1 + len(SECTORS), self._intraday)
            wander = own_sd * paths[:, :count] + self._common(paths[:, count:])
            self._from_fixing = self._per_log() * wander - _HALF_HOURS.ahead * (after - before)

    def widen(self, issuer: int, bp: float) -> None:
        """Move every tenor by the same amount, which then fades with a half-life of 120 trading days."""
        self._shock[issuer] += bp / 1e4

    def jump(self, rng: np.random.Generator) -> list[tuple[int, float]]:
        """Draw the day's news: each issuer that jumps, with the move of its five-year spread in bp."""
        struck = np.flatnonzero(rng.random(len(self._drift)) < _JUMP_CHANCE)
        struck = struck[struck != SAFE_ROW]
        if not len(struck):
            return []
        before = self.five_year()[struck]
        size = rng.lognormal(0, 0.8, len(struck))
        bad_news = rng.random(len(struck)) < 0.8
        self._shock[struck] += bad_news * np.minimum(0.007 * np.sqrt(before / 0.012) * size, 0.1)
        self._drift[struck] -= ~bad_news * np.minimum(0.25 * size, 0.7)
        self._shape_hazard()
        return list(zip(struck.tolist(), (1e4 * (self.five_year()[struck] - before)).tolist(), strict=True))

    def spread(self, issuer: Ints, years: Floats) -> Floats:
        """The continuously compounded zero spread at the fixing, as a fraction. The arguments broadcast."""
        speed, far, recovery = self._speed[issuer], self._far[issuer], self._recovery[issuer]
        # h(t) = far + (near − far)·e^(−speed·t), and Q(t) = exp(−∫h)
        survival = np.exp((self._near[issuer] - far) * np.expm1(-speed * years) / speed - far * years)
        return np.asarray(self._shock[issuer] - np.log(recovery + (1 - recovery) * survival) / years)

    def five_year(self) -> Floats:
        return np.asarray(self._shock - np.log(self._five_year_value) / 5)

    def from_fixing(self, issuer: Ints, times: Ints) -> Floats:
        """How far each issuer's whole curve stands above that of the fixing, at the time beside it."""
        return self._from_fixing[_HALF_HOURS.step_of(times), issuer]

    def _common(self, shocks: Floats) -> Floats:
        """Each issuer's share of unit shocks, along the last axis, to the market and then to each sector."""
        market, sector = shocks[..., :1], shocks[..., 1 + self._sector]
        return np.asarray(_MARKET_SD * self._beta * market + _SECTOR_SD * sector)

    def _per_log(self) -> Floats:
        """The five-year spread's slope in the hazard's logarithm."""
        return np.asarray(self._hazard * (1 - self._recovery / self._five_year_value))

    def _shape_hazard(self) -> None:
        """Split the five-year mean hazard into a near and a far end. The near end leads in distress."""
        widening = np.exp(self._drift + self._beta * self._stress + self._fall)
        self._hazard = mean = np.minimum(self._usual_hazard * widening, _HIGHEST_HAZARD)
        self._recovery = RECOVERY * np.minimum(DEFAULTING_HAZARD / mean, 1)
        self._five_year_value = self._recovery + (1 - self._recovery) * np.exp(-5 * mean)
        ratio = np.minimum(0.27 * np.exp(self._tilt) * (1 + (mean / 0.13) ** 2), 4)
        near_weight = -np.expm1(-5 * self._speed) / (5 * self._speed)
        self._far = mean / (1 + (ratio - 1) * near_weight)
        self._near = ratio * self._far

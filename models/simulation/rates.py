"""The true Treasury curve: Nelson-Siegel zero rates whose three factors wander, within the day too."""

from collections.abc import Sequence

import numpy as np

from models.arrays import Floats, Ints
from models.simulation.script import RateMove
from models.simulation.session import CLOSE, OPEN, Session
from models.treasury.quote import TreasuryQuote

PUBLISHED_TENORS = (1 / 12, 0.25, 0.5, 1.0, 2.0, 3.0, 5.0, 7.0, 10.0, 20.0, 30.0)

_USUAL = np.array([0.044, -0.002, -0.012])  # level, slope, curvature
# Independent shocks to the factors, a day. The short end follows the long end only in part.
_SHOCKS = np.array([[5.4e-4, -0.6 * 5.4e-4, 0], [0, 3.5e-4, 0], [0, 0, 11e-4]])
_PULL = 1 / 500
_HUMP_YEARS = 2.0
_MINUTES = Session(60)

# A bill pays once. A note pays every half year.
_PAY_YEARS = np.array([1 / 12, 0.25, *np.arange(1, 61) / 2])
_LAST_PAYMENT = _PAY_YEARS.searchsorted(PUBLISHED_TENORS)
_PERIODS = np.where(
    _LAST_PAYMENT < 2,
    _PAY_YEARS[:, None] * (_PAY_YEARS[:, None] == PUBLISHED_TENORS),
    0.5 * ((_PAY_YEARS[:, None] >= 0.5) & (_PAY_YEARS[:, None] <= PUBLISHED_TENORS)),
)


class Rates:
    """With no `intraday` stream, the curve stands still all day but for a scripted move."""

    def __init__(self, rng: np.random.Generator, intraday: np.random.Generator | None = None) -> None:
        self._rng, self._intraday = rng, intraday
        self._factors, self._usual = _USUAL.copy(), _USUAL.copy()
        self._from_fixing = np.zeros((len(_MINUTES.times), 3))

    def step(self, scripted: Sequence[RateMove]) -> None:
        """Move on a day. Scripted moves are parallel, last, and are the whole of that day's move."""
        move = self._rng.standard_normal(3) @ _SHOCKS + _PULL * (self._usual - self._factors)
        self._from_fixing[:] = 0
        if self._intraday:
            self._from_fixing += _MINUTES.wander(3, self._intraday) @ _SHOCKS - _MINUTES.ahead * move
        if scripted:
            self._from_fixing[:] = move[:] = 0
        for event in scripted:
            move[0] += event.bp / 1e4
            self._usual[0] += event.bp / 1e4
            self._from_fixing[_MINUTES.times < event.time, 0] -= event.bp / 1e4
        self._factors += move

    def discount(self, years: Floats) -> Floats:
        """At the fixing."""
        return np.asarray(np.exp(-self._factors @ _exposures(years)))

    def gain(self, duration: Floats, bond: Ints, times: Ints) -> Floats:
        """For each print, the share by which rates put its bond's value above that at the fixing."""
        minute = _MINUTES.step_of(times)
        parts = zip(_exposures(duration), self._from_fixing.T, strict=True)
        return -np.asarray(sum(exposure[bond] * moved[minute] for exposure, moved in parts))

    def quote(self, day: int) -> TreasuryQuote:
        """Par yields to two decimals, as the Treasury publishes them."""
        return TreasuryQuote(day, PUBLISHED_TENORS, tuple(_par_yields(self._factors).round(2).tolist()))

    def timed_quotes(self, day: int, seconds: int) -> list[TreasuryQuote]:
        """Par yields to three decimals, every so many seconds from the open."""
        times = np.arange(OPEN, CLOSE, seconds)
        yields = _par_yields(self._factors + self._from_fixing[_MINUTES.step_of(times)]).round(3)
        return [
            TreasuryQuote(day, PUBLISHED_TENORS, tuple(row), time=time)
            for time, row in zip(times.tolist(), yields.tolist(), strict=True)
        ]


def _exposures(years: Floats) -> Floats:
    # z(t)·t = level·t + (slope + curvature)·τ(1 − e^(−t/τ)) − curvature·t·e^(−t/τ)
    decay = np.exp(-years / _HUMP_YEARS)
    slope = _HUMP_YEARS * (1 - decay)
    return np.array([years, slope, slope - years * decay])


def _par_yields(factors: Floats) -> Floats:
    discounts = np.exp(-factors @ _exposures(_PAY_YEARS))
    return np.asarray(100 * (1 - discounts[..., _LAST_PAYMENT]) / (discounts @ _PERIODS))

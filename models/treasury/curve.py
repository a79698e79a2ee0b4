"""The Treasury zero curve: from a quote, and to the value of payments."""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from models.arrays import Floats
from models.compiled import kernel, routine
from models.treasury.quote import TreasuryQuote

_COUPON_PERIOD = 0.5
_CALENDAR_YEAR = 365.25 / 365  # a Treasury's year on the ACT/365 axis; worth 0.3 bp
_MAX_TENOR = 200.0
_MAX_RATE = 1.0  # a zero rate beyond ±100% is a mistake in the input


@dataclass(frozen=True, slots=True, eq=False)
class ZeroCurve:
    """Continuous zero rates as fractions: linear between `times` (years, ACT/365), flat outside them."""

    day: int
    times: Floats
    zeros: Floats
    move: float = 0.0  # of the five-year rate over the day, if this is the close of the day being priced

    def zero(self, t: ArrayLike) -> Floats:
        return np.asarray(np.interp(np.asarray(t, dtype=np.float64), self.times, self.zeros))


@lru_cache(maxsize=512)
def zero_curve(quote: TreasuryQuote) -> ZeroCurve:
    """Bootstrap par yields, or take zero rates as they are. Raises ValueError if no curve fits."""
    tenors = quote.tenors
    if not tenors or len(tenors) != len(quote.rates):
        raise _unfit(quote, "needs at least one tenor, and one rate for each")
    if (times := _rising(tenors)) is None:
        raise _unfit(quote, f"needs tenors that rise from above 0 to at most {_MAX_TENOR:g} years")
    if not all(abs(rate) < 100 * _MAX_RATE for rate in quote.rates):
        raise _unfit(quote, "needs rates in percent, between -100 and 100")
    rates = np.array(quote.rates, dtype=np.float64) / 100
    if quote.kind == "par":
        if (matched := _bootstrap(times, rates)) < len(tenors):
            raise _unfit(quote, f"has a par yield at {tenors[matched]:g} years that no zero rate can match")
        times, rates = times * _CALENDAR_YEAR, rates / _CALENDAR_YEAR
    return ZeroCurve(quote.day, times, rates, quote.move)


@lru_cache(maxsize=64)
def _rising(tenors: tuple[float, ...]) -> Floats | None:
    """A feed's thousands of curves share a few sets of tenors, and so this array."""
    is_sound = all(a < b for a, b in pairwise((0, *tenors))) and tenors[-1] <= _MAX_TENOR
    return np.array(tenors, dtype=np.float64) if is_sound else None


def _unfit(quote: TreasuryQuote, why: str) -> ValueError:
    return ValueError(f"the Treasury curve of {quote.moment} {why}")


@kernel
def _bootstrap(tenors: Floats, rates: Floats) -> int:
    """Turn par yields into zero rates, in place and from the short end. Returns how many could be."""
    for i in range(len(tenors)):
        if tenors[i] <= _COUPON_PERIOD:  # a bill: one payment, with simple interest
            rates[i] = math.log1p(rates[i] * tenors[i]) / tenors[i]
        elif not _match_par(tenors, rates, i):
            return i
    return len(tenors)


@routine
def _match_par(tenors: Floats, rates: Floats, i: int) -> bool:
    """Replace the par yield at `i` with the zero rate that prices its bond at par, by Newton's method."""
    coupon = rates[i]
    for _ in range(50):
        value = slope = 0.0
        t, k, principal = tenors[i], i, 1.0
        while t > 0:
            while k > 0 and tenors[k - 1] >= t:
                k -= 1
            share = (t - tenors[k - 1]) / (tenors[k] - tenors[k - 1]) if k else 1.0  # of rates[k] in z(t)
            zero = share * rates[k] + (1 - share) * rates[k - 1]
            period = _COUPON_PERIOD if t > _COUPON_PERIOD else t
            present = (principal + coupon * period) * math.exp(-zero * t)
            value += present
            if k == i:
                slope += present * t * share
            t, principal = t - _COUPON_PERIOD, 0.0
        step = (value - 1) / slope
        rates[i] += step
        if not abs(rates[i]) < _MAX_RATE:
            break
        if abs(step) < 1e-13:
            return True
    return False

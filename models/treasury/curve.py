"""The Treasury zero curve, and the history of its quotes."""

import math
from bisect import bisect_right, insort
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from models.arrays import Floats
from models.days import iso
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

    def zero(self, t: ArrayLike) -> Floats:
        return np.asarray(np.interp(np.asarray(t, dtype=np.float64), self.times, self.zeros))


@lru_cache(maxsize=512)
def zero_curve(quote: TreasuryQuote) -> ZeroCurve:
    """Bootstrap par yields, or take zero rates as they are. Raises ValueError if no curve fits."""
    times = np.array(quote.tenors, dtype=np.float64)
    rates = np.array(quote.rates, dtype=np.float64) / 100
    name = f"the Treasury curve of {iso(quote.day)}"
    if len(times) == 0 or len(times) != len(rates):
        raise ValueError(f"{name} needs at least one tenor, and one rate for each")
    if not (np.all(np.diff(times, prepend=0.0) > 0) and times[-1] <= _MAX_TENOR):
        raise ValueError(f"{name} needs tenors that rise from above 0 to at most {_MAX_TENOR:g} years")
    if not np.all(np.abs(rates) < _MAX_RATE):
        raise ValueError(f"{name} needs rates in percent, between -100 and 100")
    if quote.kind == "zero":
        return ZeroCurve(quote.day, times, rates)
    zeros = np.zeros_like(rates)
    for i, tenor in enumerate(times):
        zeros[i] = _next_zero(times[: i + 1], zeros[: i + 1], rates[i])
        if not abs(zeros[i]) < _MAX_RATE:
            raise ValueError(f"{name} has a par yield at {tenor:g} years that no zero rate can match")
    return ZeroCurve(quote.day, times * _CALENDAR_YEAR, zeros / _CALENDAR_YEAR)


def _next_zero(times: Floats, zeros: Floats, par_yield: float) -> float:
    """The last of `zeros`, 0 on entry, that prices the last tenor's bond at par. NaN if there is none."""
    tenor = float(times[-1])
    if tenor <= _COUPON_PERIOD:  # a bill: one payment, with simple interest
        return math.log1p(par_yield * tenor) / tenor
    t = tenor - _COUPON_PERIOD * np.arange(math.ceil(tenor / _COUPON_PERIOD))[::-1]
    amounts = par_yield * np.diff(t, prepend=0.0)
    amounts[-1] += 1
    # Each payment's value is known * exp(-exposure * z), where z is the rate being sought.
    known = amounts * np.exp(-t * np.interp(t, times, zeros))
    exposure = t * np.interp(t, times, times == tenor)
    z = par_yield
    for _ in range(50):
        values = known * np.exp(-exposure * z)
        step = float((values.sum() - 1) / (values * exposure).sum())
        z += step
        if abs(step) < 1e-13:
            return z
        if not abs(z) < _MAX_RATE:
            break
    return math.nan


class TreasuryHistory:
    """The latest quote of each date."""

    def __init__(self, quotes: Iterable[TreasuryQuote] = ()) -> None:
        self._quotes = {quote.day: quote for quote in quotes}
        self._days = sorted(self._quotes)

    def put(self, quote: TreasuryQuote) -> None:
        """Add a quote, replacing any of the same date."""
        if quote.day not in self._quotes:
            insort(self._days, quote.day)
        self._quotes[quote.day] = quote

    def as_of(self, day: int, max_age_days: int) -> TreasuryQuote | None:
        """The newest quote not after `day`, unless it is more than `max_age_days` calendar days old."""
        position = bisect_right(self._days, day)
        if position == 0 or day - self._days[position - 1] > max_age_days:
            return None
        return self._quotes[self._days[position - 1]]

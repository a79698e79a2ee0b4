"""How far an issuer's spread has moved over a span of trading days, at the tenor nearest five years."""

import math
from array import array
from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from models.arrays import Floats
from models.calendar import add_trading_days
from models.log_spread import to_bp, to_log
from state.views.columns import BP_DIGITS, CHANGE_DAYS

_BASE_SLACK_DAYS = 4  # a change measured from an older curve than this would not be what its name says
PAST_DAYS = 80  # the longest span, and the usual life of a mark before it
_NO_CURVE = math.inf  # NaN is a curve that is undefined at the tenor


class Spread(NamedTuple):
    day: int
    bp: float | None


LastCurve = Callable[[int], Spread | None]  # an issuer's last, on or before a day


class Index:
    """The index of all issuers, by day."""

    def __init__(self, levels: Mapping[int, float] = {}) -> None:
        self._logs: dict[int, float] = {}
        for day, spread_bp in levels.items():
            self.put(day, spread_bp)

    def put(self, day: int, spread_bp: float | None) -> None:
        if spread_bp is None or math.isnan(spread_bp):
            self._logs.pop(day, None)
        else:
            self._logs[day] = _log(spread_bp)

    def carry(self, spread: Spread, day: int) -> float | None:
        """Where the market alone takes a spread by that day. None unless it is known on both."""
        first, last = self._logs.get(spread.day), self._logs.get(day)
        if spread.bp is None or first is None or last is None:
            return None
        return float(to_bp(_log(spread.bp) + last - first))


def traded_changes(curve: Spread, last: LastCurve, today: int) -> list[float | None]:
    """For each of CHANGE_DAYS before `today`. It takes a curve within the span, and one near its start."""
    changes = []
    for start, earliest in _spans(today):
        base = last(start) if curve.day > start else None
        changes.append(_difference(curve.bp, base.bp) if base and base.day >= earliest else None)
    return changes


def net_changes(curve: Spread, last: LastCurve, today: int, index: Index) -> list[float | None]:
    """The move that the span's prints showed, less the market's part."""
    bases = (last(start) if curve.day > start else None for start, _ in _spans(today))
    return [_difference(curve.bp, index.carry(base, curve.day)) if base else None for base in bases]


def marked_changes(
    mark: Spread, traded: int, last: LastCurve, today: int, index: Index
) -> list[float | None]:
    """From the issuer's own curve if it has `traded` in the span. Else the market made all of the move."""
    changes: list[float | None] = []
    for start, _ in _spans(today):
        if mark.day <= start:
            changes.append(None)
        elif traded < start:
            changes.append(_difference(mark.bp, index.carry(mark, start)))
        elif base := last(start):
            changes.append(_difference(mark.bp, base.bp if base.day == start else index.carry(base, start)))
        else:
            changes.append(None)
    return changes


@lru_cache(maxsize=16)
def first_past_day(today: int, history_days: int) -> int:
    """The oldest day from which the tables measure a change."""
    return max(add_trading_days(today, -PAST_DAYS), today - history_days + 1)


class Past:
    """Some issuers' spreads on closed days, in single precision, as the stored history has them."""

    def __init__(self) -> None:
        self.days: list[int] = []
        self._numbers: dict[str, int] = {}
        self._spreads: dict[int, array[float]] = {}

    def put(self, day: int, issuers: Sequence[str], spreads: Floats) -> list[str]:
        """Replace a day, or with no issuers drop it. Returns the issuers for which that is a change."""
        numbers = [self._numbers.setdefault(issuer, len(self._numbers)) for issuer in issuers]
        old, new = np.full((2, len(self._numbers)), _NO_CURVE, np.float32)
        known = self._spreads.pop(day, ())
        old[: len(known)], new[numbers] = known, spreads
        if issuers:
            self._spreads[day] = array("f", new.tobytes())
        self.days, names = sorted(self._spreads), list(self._numbers)
        return [names[number] for number in np.flatnonzero(old != new).tolist()]

    def last(self, issuer: str, day: int) -> Spread | None:
        if (number := self._numbers.get(issuer)) is not None:
            for place in reversed(range(bisect_right(self.days, day))):
                spreads = self._spreads[self.days[place]]
                if number < len(spreads) and (bp := spreads[number]) != _NO_CURVE:
                    return Spread(self.days[place], None if math.isnan(bp) else round(bp, BP_DIGITS))
        return None


@lru_cache(maxsize=128)
def _spans(today: int) -> list[tuple[int, int]]:
    """Where each starts, and the earliest day of a curve that may stand for that."""
    return [
        (add_trading_days(today, -days), add_trading_days(today, -days - _BASE_SLACK_DAYS))
        for days in CHANGE_DAYS
    ]


@lru_cache(maxsize=2**13)
def _log(spread_bp: float) -> float:
    """Each move of the index asks again for the same past spreads of every issuer."""
    return float(to_log(spread_bp))


def _difference(end: float | None, start: float | None) -> float | None:
    return None if start is None or end is None else round(end - start, BP_DIGITS) + 0.0  # never -0.0

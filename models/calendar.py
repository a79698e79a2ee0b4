"""The US bond market's calendar, as SIFMA recommends it. Outside 1996 to 2100 only weekends close."""

from functools import cache, lru_cache

import numpy as np

from models.arrays import Ints
from models.days import to_date, to_day

_FIRST_T_PLUS_2 = to_day("2017-09-05")
_FIRST_T_PLUS_1 = to_day("2024-05-28")


@cache
def _holidays() -> Ints:
    """The weekdays on which the market is closed, in order."""
    from holidays.financial.sifma import SIFMA  # slow to import, and not every command needs it

    closed = SIFMA(years=range(1996, 2101))  # type: ignore[no-untyped-call]
    return np.array(sorted(to_day(date) for date in closed if date.weekday() < 5), dtype=np.int64)


def trading_index(days: Ints) -> Ints:
    """A count that rises by one on each trading day. A closed day shares the count of the day before."""
    weeks, weekday = np.divmod(np.asarray(days, dtype=np.int64) + 3, 7)  # day 0 was a Thursday
    index: Ints = 5 * weeks + np.minimum(weekday, 4) - _holidays().searchsorted(days, side="right")
    return index


@lru_cache(maxsize=65536)
def trading_day_number(day: int) -> int:
    """The `trading_index` of one day."""
    return int(trading_index(np.array([day]))[0])


def trading_days_between(a: int, b: int) -> int:
    """The trading days after `a`, up to and including `b`. Negative if `b` comes first."""
    return trading_day_number(b) - trading_day_number(a)


def is_trading_day(day: int) -> bool:
    return trading_days_between(day - 1, day) == 1


def add_trading_days(day: int, n: int) -> int:
    """The nth trading day after `day`, or before it if n is negative. With n = 0, `day` itself."""
    direction = 1 if n > 0 else -1
    for _ in range(abs(n)):
        day += direction
        while not is_trading_day(day):
            day += direction
    return day


@cache
def _closed_for_settlement(year: int) -> frozenset[int]:
    """In some years Good Friday has an early close, for the employment report. Still nothing settles."""
    from holidays.financial.sifma import SIFMA

    class Settlement(SIFMA):
        good_friday_early_close_years = set()  # noqa: RUF012

    return frozenset(map(to_day, Settlement(years=year)))  # type: ignore[no-untyped-call]


def add_settlement_days(day: int, n: int) -> int:
    """The nth day after `day` on which trades settle."""
    for _ in range(n):
        day = add_trading_days(day, 1)
        while day in _closed_for_settlement(to_date(day).year):
            day = add_trading_days(day, 1)
    return day


@lru_cache(maxsize=4096)
def settlement_day(day: int) -> int:
    """When a corporate bond traded on `day` settles, by the convention then in force."""
    lag = 1 if day >= _FIRST_T_PLUS_1 else 2 if day >= _FIRST_T_PLUS_2 else 3
    return add_settlement_days(int(day), lag)

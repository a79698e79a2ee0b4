"""A day is an integer: days since 1970-01-01, as in `numpy.datetime64[D]`."""

from datetime import date
from functools import lru_cache

NO_DAY, FOREVER = -(2**31), 2**31 - 1  # before and after every day
_EPOCH = date(1970, 1, 1).toordinal()


def to_day(value: date | str) -> int:
    """The day of a date, or of its ISO text."""
    return (date.fromisoformat(value) if isinstance(value, str) else value).toordinal() - _EPOCH


def to_date(day: int) -> date:
    return date.fromordinal(int(day) + _EPOCH)


@lru_cache(maxsize=4096)
def iso(day: int) -> str:
    return to_date(day).isoformat()

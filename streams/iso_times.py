"""A short cut for ISO timestamps, whose digits lie at fixed places and are read as arrays of bytes.

It is several times quicker than other parsers, to which it leaves what it cannot vouch for.
"""

import re
from collections.abc import Callable
from datetime import datetime, timedelta
from functools import lru_cache

import numpy as np

from models.arrays import Flags, Ints
from streams.new_york import NEW_YORK

_HOUR, _DAY = 3600, 86_400
_SHAPE = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,9})?(?:(Z)|([+-])(\d\d):?(\d\d))?", re.ASCII)
_LENGTHS = range(19, 36)
_MONTH_STARTS = (
    np.arange("1970-01", "2200-02", dtype="datetime64[M]").astype("datetime64[D]").astype(np.int64)
)
_LAST_HOUR = int(_MONTH_STARTS[-1]) * 24


def read_iso(lengths: Ints, joined: Callable[[Flags, int], np.ndarray]) -> tuple[Ints, Flags]:
    """Seconds since 1970 on New York's clock, and which were read. A time with no zone is on it already.

    `lengths` are in bytes, and `joined(rows, length)` gives the bytes of the rows of that length.
    """
    seconds, sound = np.zeros(len(lengths), np.int64), np.zeros(len(lengths), np.bool_)
    present = np.flatnonzero(np.bincount(np.minimum(lengths, _LENGTHS.stop))).tolist()
    for length in filter(_LENGTHS.__contains__, present):
        rows = lengths == length
        chars = joined(rows, length).reshape(-1, length)
        if shape := _SHAPE.fullmatch(chars[0].tobytes().decode(errors="replace")):
            seconds[rows], sound[rows] = _read_alike(np.ascontiguousarray(chars.T), shape)
    return seconds, sound


def in_new_york(utc: Ints) -> Ints:
    """Seconds since 1970 in UTC, as the same on New York's clock."""
    hours = (utc // _HOUR).clip(0, _LAST_HOUR)
    first = int(hours.min())
    hours -= first
    offsets = np.bincount(hours)  # to begin with, how often each hour occurs
    present = np.flatnonzero(offsets)
    offsets[present] = [_offset_at(hour) for hour in (present + first).tolist()]
    local: Ints = utc + offsets[hours]
    return local


@lru_cache(maxsize=2**17)
def _offset_at(hour: int) -> int:
    """Seconds east of UTC, during this hour since 1970. The clocks change only on the hour."""
    return int((datetime.fromtimestamp(hour * _HOUR, NEW_YORK).utcoffset() or timedelta()).total_seconds())


def _read_alike(chars: np.ndarray, shape: re.Match[str]) -> tuple[Ints, Flags]:
    """`chars` has a row for each place in the text. A timestamp is sound if it has the shape and exists."""
    digits, first = chars - ord("0"), chars[:, :1]
    fits = (chars == first) | ((digits < 10) & (digits[:, :1] < 10))
    is_west = chars[shape.start(2)] == ord("-")
    if shape[2]:
        fits[shape.start(2)] = is_west | (chars[shape.start(2)] == ord("+"))
    sound = fits.all(axis=0)

    def two(place: int) -> np.ndarray:
        number: np.ndarray = (digits[place] * 10 + digits[place + 1]).astype(np.int32)
        return number

    month, day, hour, minute, second = map(two, (5, 8, 11, 14, 17))
    months = (two(0) * 100 + two(2) - 1970) * 12 + month - 1
    sound &= (month >= 1) & (month <= 12) & (months >= 0) & (months < len(_MONTH_STARTS) - 1)
    months *= sound
    days = _MONTH_STARTS[months] + day - 1
    sound &= (day >= 1) & (days < _MONTH_STARTS[1:][months]) & (hour < 24) & (minute < 60) & (second < 60)
    clock = hour * _HOUR + minute * 60 + second
    if shape[2]:
        hours_east, minutes_east = two(shape.start(3)), two(shape.start(4))
        sound &= (hours_east <= 14) & (minutes_east < 60)
        east = hours_east * _HOUR + minutes_east * 60
        clock += np.where(is_west, east, -east)
    seconds = days * _DAY + clock
    return in_new_york(seconds) if shape[1] or shape[2] else seconds, sound

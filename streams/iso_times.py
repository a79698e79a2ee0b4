"""A short cut for ISO timestamps, whose digits lie at fixed places and are read as arrays of bytes.

It is several times quicker than Polars' own parser. What it cannot vouch for is left to the careful path.
"""

import re

import numpy as np
import polars as pl

from models.arrays import Flags, Ints
from streams.new_york import new_york_offset
from streams.tables.dates import DAY

_HOUR = 3600
_SHAPE = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,9})?(?:(Z)|([+-])(\d\d):?(\d\d))?", re.ASCII)
_LENGTHS = range(19, 36)
_MONTH_STARTS = (
    np.arange("1970-01", "2200-02", dtype="datetime64[M]").astype("datetime64[D]").astype(np.int64)
)
_LAST_HOUR = int(_MONTH_STARTS[-1]) * 24


def read_iso(texts: pl.Series) -> pl.Series:
    """Seconds since 1970 on New York's clock, or null. A timestamp with no zone is on it already."""
    seconds, sound = np.zeros(len(texts), np.int64), np.zeros(len(texts), np.bool_)
    lengths = texts.str.len_bytes().fill_null(0).clip(upper_bound=_LENGTHS.stop).to_numpy()
    for length in (length for length in np.flatnonzero(np.bincount(lengths)).tolist() if length in _LENGTHS):
        rows = lengths == length
        alike = texts.filter(rows)
        if shape := _SHAPE.fullmatch(alike[0]):
            chars = alike.cast(pl.Binary).bin.reinterpret(dtype=pl.Array(pl.UInt8, length)).to_numpy()
            seconds[rows], sound[rows] = _read_alike(np.ascontiguousarray(chars.T), shape)
    return pl.Series(seconds) if sound.all() else pl.Series(seconds).set(pl.Series(~sound), None)


def in_new_york(utc: Ints) -> Ints:
    """Seconds since 1970 in UTC, as the same on New York's clock."""
    hours = (utc // _HOUR).clip(0, _LAST_HOUR)
    first = int(hours.min())
    hours -= first
    offsets = np.bincount(hours)  # to begin with, how often each hour occurs
    present = np.flatnonzero(offsets)
    offsets[present] = [new_york_offset(hour) for hour in (present + first).tolist()]
    local: Ints = utc + offsets[hours]
    return local


def _read_alike(chars: np.ndarray, shape: re.Match[str]) -> tuple[Ints, Flags]:
    """`chars` has a row for each place in the text. A timestamp is sound if it has the shape and exists."""
    digits, sound = chars - ord("0"), np.ones(chars.shape[1], np.bool_)
    is_west = chars[shape.start(2)] == ord("-")
    for place, letter in enumerate(shape[0]):
        if place == shape.start(2):
            sound &= is_west | (chars[place] == ord("+"))
        else:
            sound &= digits[place] < 10 if letter.isdigit() else chars[place] == ord(letter)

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
    seconds = days * DAY + clock
    return in_new_york(seconds) if shape[1] or shape[2] else seconds, sound

"""A short cut for ISO timestamps, such as 2024-01-31T14:00:05.25-05:00.

It is many times quicker than other parsers, to which it leaves what it cannot vouch for.
"""

from datetime import datetime, timedelta
from functools import lru_cache

import numpy as np

from models.arrays import Flags, Ints
from models.compiled import kernel, routine
from streams.new_york import NEW_YORK

_HOUR, _DAY = 3600, 86_400
_MONTH_STARTS = (
    np.arange("1970-01", "2200-02", dtype="datetime64[M]").astype("datetime64[D]").astype(np.int64)
)
_LAST_HOUR = int(_MONTH_STARTS[-1]) * 24
_UNREAD, _LOCAL, _UTC = range(3)
_ZERO, _PLUS, _MINUS, _COLON, _POINT, _SPACE, _T, _Z = b"0+-:. TZ"
_SHORTEST, _MOST_DECIMALS = len("2000-01-01T00:00:00"), 9
_NOT_DIGITS = 10_000  # beyond the range of every field


def read_iso(texts: bytes, lengths: Ints) -> tuple[Ints, Flags]:
    """Seconds since 1970 on New York's clock, and which were read. A time with no zone is on it already.

    The texts lie end to end, and `lengths` are in bytes.
    """
    if lengths.sum() != len(texts):  # the kernel would read beyond them
        raise ValueError("the lengths are not those of the texts")
    seconds, kinds = np.zeros(len(lengths), np.int64), np.zeros(len(lengths), np.int8)
    _read(np.frombuffer(texts, np.uint8), lengths.astype(np.int64), _MONTH_STARTS, seconds, kinds)
    if (in_utc := kinds == _UTC).any():
        seconds[in_utc] = in_new_york(seconds[in_utc])
    return seconds, kinds != _UNREAD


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


@kernel
def _read(text: np.ndarray, lengths: Ints, month_starts: Ints, seconds: Ints, kinds: np.ndarray) -> None:
    end = 0
    for i in range(len(lengths)):
        at, end = end, end + lengths[i]
        if end - at < _SHORTEST or text[at + 4] != _MINUS or text[at + 7] != _MINUS:
            continue
        if text[at + 10] not in (_T, _SPACE) or text[at + 13] != _COLON or text[at + 16] != _COLON:
            continue
        year, month, day = 100 * _two(text, at) + _two(text, at + 2), _two(text, at + 5), _two(text, at + 8)
        hour, minute, second = _two(text, at + 11), _two(text, at + 14), _two(text, at + 17)
        months = (year - 1970) * 12 + month - 1
        if not (1 <= month <= 12 and 0 <= months < len(month_starts) - 1):
            continue
        days = month_starts[months] + day - 1
        if day < 1 or days >= month_starts[months + 1] or hour > 23 or minute > 59 or second > 59:
            continue
        kinds[i], east = _zone(text, at + _SHORTEST, end)
        seconds[i] = days * _DAY + hour * _HOUR + minute * 60 + second - east


@routine
def _zone(text: np.ndarray, at: int, end: int) -> tuple[int, int]:
    """From what follows the whole seconds: the kind of time, and the seconds east of UTC."""
    if at < end and text[at] == _POINT:
        first = at = at + 1
        while at < end and _ZERO <= text[at] <= _ZERO + 9:
            at += 1
        if not 1 <= at - first <= _MOST_DECIMALS:
            return _UNREAD, 0
    if at == end:
        return _LOCAL, 0
    if end - at == 1 and text[at] == _Z:
        return _UTC, 0
    if text[at] in (_PLUS, _MINUS) and (end - at == 5 or (end - at == 6 and text[at + 3] == _COLON)):
        hours, minutes = _two(text, at + 1), _two(text, end - 2)
        if hours <= 14 and minutes <= 59:
            return _UTC, (hours * _HOUR + minutes * 60) * (1 if text[at] == _PLUS else -1)
    return _UNREAD, 0


@routine
def _two(text: np.ndarray, at: int) -> int:
    tens, units = text[at] - _ZERO, text[at + 1] - _ZERO
    return int(10 * tens + units) if 0 <= tens <= 9 and 0 <= units <= 9 else _NOT_DIGITS

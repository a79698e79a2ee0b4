"""A timestamp in any form, as a day and a time in New York."""

import re

import numpy as np
import polars as pl

from models.days import to_day
from streams.new_york import new_york_offset
from streams.tables.cells import Cells
from streams.tables.clock import seconds_after_midnight, seconds_east, split_timestamps
from streams.tables.dates import DAY

_HOUR = 3600
_LAST_HOUR = to_day("2200-01-01") * 24
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_ISO_TIME = re.compile(r"T?([01]\d|2[0-3]):([0-5]\d):([0-5]\d)")
_ISO_START = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d")
_ISO_ZONE = re.compile(r"|Z|[+-](?:0\d|1[0-4]):?[03]0")
_UNIX_TIME = r"^(1\d{9})(?:\d{3}){0,3}(?:\.\d+)?$"  # in seconds, or down to nanoseconds
_NO_ZONE = 1  # no zone is one second east of Greenwich


def moments(cells: Cells, field: str, midnight_is_a_date: bool) -> tuple[pl.Series, pl.Series]:
    """The day, and the time or null. A timestamp with no zone is already New York's."""
    texts = cells.raw(field)
    first = texts.drop_nulls().first()
    if midnight_is_a_date or not _ISO_START.match(str(first)):
        return _any_form(cells, field, texts, midnight_is_a_date)
    day, time = _iso(cells, texts)
    if day.null_count() > texts.null_count():
        other_day, other_time = _any_form(cells, field, texts.set(day.is_not_null(), None), False)
        day, time = day.fill_null(other_day), time.fill_null(other_time)
    return day, time


def _from_unix_time(cells: Cells, field: str, texts: pl.Series) -> pl.Series:
    """As ISO text. Midnight in UTC is how a plain date is written in Unix time."""
    seconds = texts.str.extract(_UNIX_TIME).cast(pl.Int64)
    utc, is_date = (seconds * 1000).cast(pl.Datetime("ms")), (seconds % DAY == 0).fill_null(True)
    if not is_date.all():
        header = cells.table.text.header_of(field)
        cells.table.audit.note(f"{header!r} in {cells.table.name} was read as Unix time, which is in UTC.")
    return utc.dt.to_string("%F").zip_with(is_date, utc.dt.to_string("%FT%TZ")).fill_null(texts)


def _any_form(
    cells: Cells, field: str, texts: pl.Series, midnight_is_a_date: bool
) -> tuple[pl.Series, pl.Series]:
    if texts.str.starts_with("1").any() and texts.str.contains(_UNIX_TIME).any():
        texts = _from_unix_time(cells, field, texts)
    parts, prefix = split_timestamps(texts), f"{field} "
    seconds = cells.parse(parts["date"], cells.table.dates.past, pl.Int64, prefix)
    timed = seconds % DAY != 0  # a serial date holds its time as a fraction
    if parts["time"].count():
        time = cells.parse(parts["time"], seconds_after_midnight, pl.Int32, prefix)
        east = cells.parse(parts["zone"], seconds_east, pl.Int32, prefix)
        timed |= (time > 0).fill_null(False) if midnight_is_a_date else time.is_not_null()
        seconds = _in_new_york(seconds + time.fill_null(0), east.set(~timed.fill_null(False), None))
    day, time = _day_and_time(seconds)
    return day, time.set(~timed.fill_null(False), None)


def _iso(cells: Cells, texts: pl.Series) -> tuple[pl.Series, pl.Series]:
    """A short cut for ISO timestamps, whose parts lie at fixed places. Anything else is null."""
    zones = texts.str.slice(19)
    if (fractional := zones.str.starts_with(".")).any():
        zones = zones.str.strip_chars_start(".0123456789").zip_with(fractional, zones)
    east = cells.parse(zones, _iso_zone, pl.Int32)
    seconds = cells.parse(texts.str.slice(0, 10), _iso_date, pl.Int64)
    seconds += cells.parse(texts.str.slice(10, 9), _iso_time, pl.Int64)
    if east.has_nulls():
        seconds = seconds.set(east.is_null(), None)
    return _day_and_time(_in_new_york(seconds, east.set((east == _NO_ZONE).fill_null(False), None)))


def _iso_date(text: str) -> int | None:
    try:
        return to_day(text) * DAY if _ISO_DATE.fullmatch(text) else None
    except ValueError:
        return None


def _iso_time(text: str) -> int | None:
    parts = _ISO_TIME.fullmatch(text)
    return parts and int(parts[1]) * _HOUR + int(parts[2]) * 60 + int(parts[3])


def _iso_zone(text: str) -> int | None:
    if not _ISO_ZONE.fullmatch(text):
        return None
    return seconds_east(text) if text else _NO_ZONE


def _day_and_time(seconds: pl.Series) -> tuple[pl.Series, pl.Series]:
    return (seconds // DAY).cast(pl.Int32), (seconds % DAY).cast(pl.Int32)


def _in_new_york(seconds: pl.Series, east: pl.Series) -> pl.Series:
    """`seconds` on New York's clock. Where `east` is null they are on it already."""
    utc = seconds - east
    if not utc.count():
        return seconds
    hours = (utc // _HOUR).clip(0, _LAST_HOUR).fill_null(strategy="max").to_numpy()
    first = hours.min()
    hours = hours - first
    offsets = np.bincount(hours)  # to begin with, how often each hour occurs
    present = np.flatnonzero(offsets)
    offsets[present] = [new_york_offset(hour) for hour in (present + first).tolist()]
    return (utc + pl.Series(offsets[hours])).fill_null(seconds)

"""Times of day and time zones, and a timestamp taken apart into date, time and zone."""

import re
from datetime import datetime
from zoneinfo import ZoneInfo

import polars as pl

from streams.files.dates import DAY
from streams.files.lookup import MISSING

_NEW_YORK = ZoneInfo("America/New_York")
_HOUR = 3600
_ISO = r"^[0-9]{4}-[0-9]{2}-[0-9]{2}[T ][0-9]{2}:[0-9]{2}:[0-9]{2}(?:\.[0-9]+)?(?:Z|[+-][0-9:]+)?$"
_ANY = (
    r"(?i)^\s*(?<date>.*?)(?:,?\s+|T|:)"
    r"(?<time>\d\d?:\d\d(?::\d\d)?|\d{6})(?:[.,]\d+)?\s*(?<half>[AP]\.?M\.?)?\s*(?<zone>[A-Z+-].*)?$"
)
# A workbook or pandas puts a date before a time of day.
_CLOCK = re.compile(
    r"(?:\d{4}-\d\d-\d\d[ t]|0 days )?(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?(?:([ap])\.?m\.?)?"
)
_COMPACT = re.compile(r"(\d{1,6})(?:[.,]0)?")
_DAY_FRACTION = re.compile(r"0[.,]\d+")
_OFFSET = re.compile(r"(?:utc|gmt)?([+-])([01]?\d)(?::?([0-5]\d))?")
_ZONES = {"": None, "et": None, "z": 0, "utc": 0, "gmt": 0, "est": -5 * _HOUR, "edt": -4 * _HOUR}


def split_timestamps(texts: pl.Series) -> pl.DataFrame:
    """Columns `date`, `time` and `zone`. Text with no time of day is all `date`."""
    text = pl.col("text")
    frame = texts.to_frame("text")
    is_iso = texts.str.contains(_ISO).fill_null(True)
    parts = frame.select(
        date=text.str.slice(0, 10),
        time=text.str.slice(11, 8),
        zone=text.str.slice(19).str.strip_chars_start(".0123456789"),
    )
    if is_iso.all():
        return parts
    others = frame.filter(~is_iso)
    if others["text"].str.contains(r"[:T ]").any():
        others = others.with_columns(text.str.extract_groups(_ANY).struct.unnest()).select(
            date=pl.coalesce("date", text), time=pl.col("time") + pl.col("half").fill_null(""), zone="zone"
        )
    else:
        others = others.select(date=text, time=pl.lit(None, pl.String), zone=pl.lit(None, pl.String))
    if not is_iso.any():
        return others
    places = pl.concat([is_iso.arg_true(), (~is_iso).arg_true()])
    return pl.concat([parts.filter(is_iso), others])[places.arg_sort()]


def seconds_after_midnight(text: str) -> int | None:
    text = text.lower()
    if text in MISSING:
        return None
    if parts := _CLOCK.fullmatch(text):
        hour, minute, second = int(parts[1]), int(parts[2]), int(parts[3] or 0)
        if parts[4] and hour <= 12:
            hour = hour % 12 + (12 if parts[4] == "p" else 0)
    elif parts := _COMPACT.fullmatch(text):
        hour, minute, second = int(parts[1]) // 10_000, int(parts[1]) // 100 % 100, int(parts[1]) % 100
    elif _DAY_FRACTION.fullmatch(text):
        return min(round(float(text.replace(",", ".")) * DAY), DAY - 1)
    if parts is None or hour > 23 or minute > 59 or second > 59:
        raise ValueError("has no readable time of day")
    return hour * _HOUR + minute * 60 + second


def seconds_east(text: str) -> int | None:
    """A zone's offset from UTC, or None for New York's own clock."""
    if (text := text.lower()) in _ZONES:
        return _ZONES[text]
    if parts := _OFFSET.fullmatch(text):
        return int(f"{parts[1]}1") * (int(parts[2]) * _HOUR + int(parts[3] or 0) * 60)
    raise ValueError("has an unknown time zone; write an offset such as -04:00")


def in_new_york(utc: pl.Series) -> pl.Series:
    """Seconds since 1970 on New York's clock."""
    hours = (utc // _HOUR).clip(0, 200 * 365 * 24)
    distinct = hours.drop_nulls().unique()
    offsets = [datetime.fromtimestamp(hour * _HOUR, _NEW_YORK).utcoffset() for hour in distinct]
    seconds = pl.Series(offsets, dtype=pl.Duration).dt.total_seconds()
    return utc + hours.replace_strict(distinct, seconds, default=None)

"""Times of day and time zones, and a timestamp taken apart into date, time and zone."""

import re

import polars as pl

from streams.tables.dates import DAY
from streams.tables.lookup import MISSING

_HOUR = 3600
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
    text, frame = pl.col("text"), texts.to_frame("text")
    if not texts.str.contains(r":|[Tt ][0-9]{6}").any():
        return frame.select(date=text, time=pl.lit(None, pl.String), zone=pl.lit(None, pl.String))
    return frame.with_columns(text.str.extract_groups(_ANY).struct.unnest()).select(
        date=pl.coalesce("date", text), time=pl.col("time") + pl.col("half").fill_null(""), zone="zone"
    )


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

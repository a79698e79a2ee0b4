"""Messages of the Treasury topic."""

import math
import re
from contextlib import suppress
from datetime import date, datetime, time
from functools import lru_cache
from typing import Literal

import orjson

from models.days import iso, to_day
from models.treasury.quote import TreasuryQuote
from streams.new_york import NEW_YORK
from streams.rules.treasury import check_curve

_COLUMN = re.compile(r"(\d+(?:\.\d+)?) ?(mo|month|yr|year)s?")
_TIMESTAMP = re.compile(r"\d{4}-\d\d-\d\d[T ]")
_ARRAYS = {"par": "par_yields", "zero": "zero_rates"}


def treasury_message(quote: TreasuryQuote) -> bytes:
    moment = {"date": iso(quote.day)} | ({"time": quote.clock} if quote.clock else {})
    return orjson.dumps(moment | {"tenors": quote.tenors, _ARRAYS[quote.kind]: quote.rates})


def parse_treasury(message: dict[str, object]) -> TreasuryQuote:
    """Raises ValueError, naming the field."""
    fields = {name.strip().lower(): value for name, value in message.items()}
    points = _from_arrays(fields) if "tenors" in fields else _from_columns(fields)
    rates = {tenor: _number(name, rate) for tenor, name, rate in points if rate not in (None, "")}
    if not rates:
        raise ValueError('no rates: give columns such as "5 Yr", or `tenors` and `par_yields`')
    tenors, (day, seconds) = tuple(sorted(rates)), _moment(fields)
    kind: Literal["par", "zero"] = "zero" if "zero_rates" in fields else "par"
    quote = TreasuryQuote(day, tenors, tuple(rates[tenor] for tenor in tenors), kind, seconds)
    check_curve(quote)
    return quote


def _from_arrays(fields: dict[str, object]) -> list[tuple[float, str, object]]:
    name = "zero_rates" if "zero_rates" in fields else "par_yields"
    tenors, rates = fields["tenors"], fields.get(name)
    if not isinstance(tenors, list) or not isinstance(rates, list) or len(tenors) != len(rates):
        raise ValueError("`tenors` and `par_yields` (or `zero_rates`) must be arrays of one length")
    return [(_number("tenors", tenor), name, rate) for tenor, rate in zip(tenors, rates, strict=True)]


def _from_columns(fields: dict[str, object]) -> list[tuple[float, str, object]]:
    matches = [(_COLUMN.fullmatch(name), rate) for name, rate in fields.items()]
    return [
        (float(match[1]) / (12 if match[2][0] == "m" else 1), match[0], rate)
        for match, rate in matches
        if match
    ]


def _number(name: str, value: object) -> float:
    try:
        number = math.nan if isinstance(value, bool) else float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise ValueError(f"`{name}` holds {str(value)[:40]!r}, not a number")
    return number


def _moment(fields: dict[str, object]) -> tuple[int, int | None]:
    """The day and the time in New York. Midnight in `date` is how many tools write a plain date."""
    text, given = str(fields.get("date", fields.get("timestamp"))), fields.get("time")
    if isinstance(given, str) and _TIMESTAMP.match(given):
        text, given = given, None
    dated, *rest = re.split("[T ]", text, maxsplit=1)
    try:
        day, clock = _date(dated), _clock(rest[0]) if rest else time.min
    except ValueError:
        raise ValueError(
            f"`date` is {text[:40]!r}, not a date like 2024-01-31 or 2024-01-31T14:00:05"
        ) from None
    if has_time := given not in (None, ""):
        try:
            clock = _clock(str(given))
        except ValueError:
            raise ValueError(f"`time` is {str(given)[:40]!r}, not a time like 14:00:05") from None
    moment = datetime.combine(day, clock)
    if moment.tzinfo and (has_time or moment.time() != time.min):
        moment = moment.astimezone(NEW_YORK)
    seconds = moment.hour * 3600 + moment.minute * 60 + moment.second
    return to_day(moment.date()), seconds if seconds or has_time else None


@lru_cache(maxsize=64)
def _date(text: str) -> date:
    for layout in "%Y-%m-%d", "%m/%d/%Y":
        with suppress(ValueError):
            return datetime.strptime(text, layout).date()
    return datetime.strptime(text, "%m/%d/%y").date()


def _clock(text: str) -> time:
    if not (hour := re.match(r"\d\d?(?=:)", text)):  # to `fromisoformat`, 1400 and 14 are times as well
        raise ValueError(text)
    return time.fromisoformat(hour[0].zfill(2) + text[hour.end() :])

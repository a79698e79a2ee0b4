"""Messages of the Treasury topic."""

import math
import re
from datetime import datetime
from typing import Literal

import orjson

from models.days import iso, to_day
from models.treasury.curve import zero_curve
from models.treasury.quote import TreasuryQuote

_COLUMN = re.compile(r"(\d+(?:\.\d+)?) ?(mo|month|yr|year)s?")
_ARRAYS = {"par": "par_yields", "zero": "zero_rates"}
_LOWEST, _HIGHEST = -5, 30  # percent


def treasury_message(quote: TreasuryQuote) -> bytes:
    return orjson.dumps({"date": iso(quote.day), "tenors": quote.tenors, _ARRAYS[quote.kind]: quote.rates})


def parse_treasury(message: dict[str, object]) -> TreasuryQuote:
    """Raises ValueError, naming the field."""
    fields = {name.strip().lower(): value for name, value in message.items()}
    points = _from_arrays(fields) if "tenors" in fields else _from_columns(fields)
    rates = {tenor: _number(name, rate) for tenor, name, rate in points if rate not in (None, "")}
    if not rates:
        raise ValueError('no rates: give columns such as "5 Yr", or `tenors` and `par_yields`')
    for tenor, rate in rates.items():
        if not 0 < tenor <= 100:
            raise ValueError(f"a tenor of {tenor:g} is not between 0 and 100 years")
        if not _LOWEST <= rate <= _HIGHEST:
            raise ValueError(
                f"the rate at {tenor:g} years is {rate:g}; rates are in percent, from {_LOWEST} to {_HIGHEST}"
            )
    tenors = tuple(sorted(rates))
    if tenors[-1] >= 10 and all(0 < rate < 0.2 for rate in rates.values()):
        raise ValueError("every rate is below 0.2, so they look like fractions; rates are in percent")
    kind: Literal["par", "zero"] = "zero" if "zero_rates" in fields else "par"
    quote = TreasuryQuote(_date(fields.get("date")), tenors, tuple(rates[tenor] for tenor in tenors), kind)
    zero_curve(quote)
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


def _date(value: object) -> int:
    for layout in ("%Y-%m-%d", "%m/%d/%Y", "%m/%d/%y"):
        try:
            return to_day(datetime.strptime(str(value), layout).date())
        except ValueError:
            continue
    raise ValueError(f"`date` is {str(value)[:40]!r}, not a date like 2024-01-31")

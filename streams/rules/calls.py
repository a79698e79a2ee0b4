"""A call schedule from a cell, a message or the rows of a file. All three share these rules."""

import re
from collections.abc import Iterable, Mapping
from itertools import groupby, pairwise

import msgspec

from models.bonds.bond import Call
from models.days import iso, to_day

MOST_CALLS = 300  # so many fit in a message, beside the longest names
_LOWEST_PRICE, _HIGHEST_PRICE = 10, 250  # a zero's calls start far below par
EARLIEST = to_day("1850-01-01")  # of any date in a bond's terms
_FORM = 'calls is not of the form "2026-06-15:104;2027-06-15:102", nor an array of {"date", "price"}'


def parse_calls(given: object, maturity: int) -> tuple[Call, ...]:
    """From text or an array, either of which may be empty. Raises ValueError with the cause."""
    return call_schedule((Call(_day(day), _price(price)) for day, price in _entries(given)), maturity)


def call_schedule(calls: Iterable[Call], maturity: int) -> tuple[Call, ...]:
    """In order of date, and without repeats. Raises ValueError if the schedule cannot be right."""
    schedule = sorted({Call(day, round(price, 6)) for day, price in calls})
    for day, price in schedule:
        if not _LOWEST_PRICE <= price <= _HIGHEST_PRICE:
            raise ValueError("calls has a price that is not per 100")
        if day > maturity:
            raise ValueError("calls has a date after maturity")
        if day < EARLIEST:
            raise ValueError(f"calls has a date before {iso(EARLIEST)}")
    if any(call.date == later.date for call, later in pairwise(schedule)):
        raise ValueError("calls has two prices for one date")
    if len(schedule) > MOST_CALLS:  # a price applies until the next, so one that stays needs no row
        schedule = [next(run) for _, run in groupby(schedule, lambda call: call.price)]
    if len(schedule) > MOST_CALLS:
        raise ValueError(f"calls has over {MOST_CALLS} prices")
    return tuple(schedule)


def call_fields(calls: Iterable[Call]) -> list[dict[str, object]]:
    """As a message has them."""
    return [{"date": iso(day), "price": price} for day, price in calls]


def call_text(calls: Iterable[Call]) -> str:
    """As a cell has them."""
    return ";".join(f"{iso(day)}:{price:.10g}" for day, price in calls)


def _entries(given: object) -> list[tuple[object, object]]:
    if isinstance(given, str) and given.lstrip().startswith("["):
        try:
            given = msgspec.json.decode(given)
        except (ValueError, RecursionError):
            raise ValueError(_FORM) from None
    if given is None:
        return []
    if isinstance(given, str):
        parts = [entry.rpartition(":") for entry in re.split(r"[;|\n]", given) if entry.strip()]
        if all(colon for _, colon, _ in parts):
            return [(day, price) for day, _, price in parts]
    elif isinstance(given, list) and all(isinstance(entry, Mapping) for entry in given):
        return [(entry.get("date"), entry.get("price")) for entry in given]
    raise ValueError(_FORM)


def _day(given: object) -> int:
    try:
        return to_day(str(given).strip())
    except ValueError:
        raise ValueError("calls has a date that is not of the form YYYY-MM-DD") from None


def _price(given: object) -> float:
    try:
        return float(str(given).replace(",", "."))
    except ValueError:
        raise ValueError("calls has a price that is not a number") from None

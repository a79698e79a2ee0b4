"""The single fields of a print message. Each reader raises BadMessage, naming its field."""

from functools import lru_cache

from models.bonds.bond import bond_key
from models.days import to_day
from models.prints.record import BUY, CUSTOMER, DEALER, SELL
from streams.messages.reading import BadMessage
from streams.rules.identifiers import normalise_cusip

SIDES = {None: 0, "": 0, "buy": BUY, "b": BUY, "sell": SELL, "s": SELL}
COUNTERPARTIES = {
    None: 0, "": 0, "customer": CUSTOMER, "c": CUSTOMER,
    "dealer": DEALER, "d": DEALER, "affiliate": DEALER, "a": DEALER, "ats": DEALER, "t": DEALER,
}  # fmt: skip
MAX_QUANTITY = 1e15
_MAX_SETTLEMENT_DAYS = 366


@lru_cache(maxsize=2**18)
def read_bond(cusip: str | None) -> int:
    if not cusip:
        raise BadMessage("missing_field", "`cusip` is missing")
    try:
        return bond_key(normalise_cusip(cusip))
    except ValueError as error:
        raise BadMessage("bad_field", f"`cusip`: {error}") from error


@lru_cache(maxsize=1024)
def read_day(name: str, text: str | None) -> int:
    if not text:
        raise BadMessage("missing_field", f"`{name}` is missing")
    try:
        return to_day(text)
    except ValueError as error:
        raise BadMessage("bad_field", f"`{name}` is {text[:40]!r}, not a date like 2024-01-31") from error


def read_settlement(text: str, day: int) -> int:
    settlement = read_day("settlement", text)
    if not day <= settlement <= day + _MAX_SETTLEMENT_DAYS:
        raise BadMessage(
            "bad_field", f"`settlement` is {text}, which is before the trade or over a year after it"
        )
    return settlement


def read_code(name: str, text: str | None, codes: dict[str | None, int]) -> int:
    code = codes.get(text and text.strip().lower())
    if code is None:
        known = ", ".join(word for word in codes if word and len(word) > 1)
        raise BadMessage("bad_field", f"`{name}` is {(text or '')[:40]!r}; it must be one of {known}")
    return code

"""What a print, a cancel or a correction must be, whether it comes in a file or on the topic.

Each check is written with operators alone, so that it takes one print's values or whole columns. It gives
each of its rules with whether, or where, that is broken.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from models.days import NO_DAY, iso, to_day
from models.prints.record import BUY, CUSTOMER, DEALER, MAX_PRICE, SELL

TRADE, CORRECT, CANCEL = 0, 1, 2
FIRST_DAY = to_day("1970-01-02")  # the day before is a timestamp that was never set
LAST_DAY = to_day("2099-12-31")
_MAX_QUANTITY = 1e15
_MAX_SETTLEMENT_DAYS = 366

# A key lists the spellings of one code, ours first. No word at all is code 0.
ACTIONS = {
    "trade new": TRADE,
    "correct correction": CORRECT,
    "cancel cancellation cancels cancelled canceled": CANCEL,
}
SIDES = {"buy b bought": BUY, "sell s sold": SELL}
COUNTERPARTIES = {"customer c client": CUSTOMER, "dealer d interdealer affiliate a ats t": DEALER}


@dataclass(frozen=True, slots=True)
class Rule:
    reason: str  # in a file's summary, and in the `detail` of a reject
    code: str = "bad_field"  # the `reason` of a reject


Verdicts = tuple[tuple[Any, Rule], ...]

NO_PRICE = Rule("price is missing", "missing_field")
NO_DATE = Rule("date is missing", "missing_field")
_LOW_PRICE = Rule("price is not above 0", "bad_price")
_HIGH_PRICE = Rule(f"price is above {MAX_PRICE:g}", "bad_price")
_LOW_QUANTITY = Rule("quantity is negative")
_HIGH_QUANTITY = Rule(f"quantity is above {_MAX_QUANTITY:g}")
_ODD_DATE = Rule(f"date is not between {iso(FIRST_DAY)} and {iso(LAST_DAY)}")
_EARLY_SETTLEMENT = Rule("settlement is before the trade")
_LATE_SETTLEMENT = Rule("settlement is over a year after the trade")
_TRADE_REPLACES = Rule("replaces is given, but action is not correct")
_CANCEL_REPLACES = Rule("a cancel names its print in id, not in replaces")
_BLIND_CANCEL = Rule("a cancel has no id", "missing_field")
_BLIND_CORRECTION = Rule("a correction does not say what it replaces")
_SELF_CORRECTION = Rule("a correction has the id that it replaces")


def check_amounts(price: Any, quantity: Any) -> Verdicts:
    return (
        (price <= 0, _LOW_PRICE),
        (price > MAX_PRICE, _HIGH_PRICE),
        (quantity < 0, _LOW_QUANTITY),
        (quantity > _MAX_QUANTITY, _HIGH_QUANTITY),
    )


def check_day(day: Any) -> Verdicts:
    return (((day < FIRST_DAY) | (day > LAST_DAY), _ODD_DATE),)


def check_settlement(settlement: Any, day: Any) -> Verdicts:
    return (
        ((settlement != NO_DAY) & (settlement < day), _EARLY_SETTLEMENT),
        (settlement > day + _MAX_SETTLEMENT_DAYS, _LATE_SETTLEMENT),
    )


def check_ids(action: Any, own: Any, replaces: Any) -> Verdicts:
    """An id that was not given is ""."""
    return (
        ((action == TRADE) & (replaces != ""), _TRADE_REPLACES),
        ((action == CANCEL) & (replaces != "") & (replaces != own), _CANCEL_REPLACES),
        ((action == CANCEL) & (own == ""), _BLIND_CANCEL),
        ((action == CORRECT) & (replaces == ""), _BLIND_CORRECTION),
        ((action == CORRECT) & (replaces == own), _SELF_CORRECTION),
    )


@lru_cache(maxsize=4096)
def id_prefix(day: int) -> str:
    """Goes before an id that is unique only within `day`, which makes it unique for good."""
    return iso(day).replace("-", "") + "-"

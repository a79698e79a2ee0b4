"""A callable bond is valued to its call or its maturity, whichever yields less. No option is valued."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from models.arrays import Flags, Floats, Ints, Records
from models.bonds.cash_flows import payments
from models.bonds.schedule import DAYS_A_YEAR
from models.bonds.terms import SHORTEST_DAYS
from models.bonds.z_spread import z_spreads
from models.calendar import settlement_day
from models.days import NO_DAY

CALL_NOTICE_DAYS = 30

_LAST_MONTHS_DAYS = 186
_YIELD_VOLATILITY = 0.01  # over a year
_ISSUER_WAITS_YEARS = 0.5  # a call stays open, so even one that is due has time value
_CALL_TIMING = 0.002  # of the price: what it is worth that a bond may be called up to a year late


@dataclass(frozen=True, slots=True)
class Worst:
    """One element for each bond."""

    terms: Records  # the payments of a bond that is `called` end at its call
    called: Flags  # it trades to its call
    too_near: Flags  # it does, and has under three months to run to it
    doubt: Floats  # the deviation that the call adds to the Z-spread, as a fraction


def to_call(
    terms: Records, clean: Floats, settlement: Ints | int, *, plain: bool = False
) -> tuple[Ints, Records]:
    """The places of the bonds whose call matters at that price, and their terms if called at once.

    Most bonds have a call in their last months. It matters only above its price, and with `plain` never.
    """
    places = np.flatnonzero((terms["call_price"] > 0) & (terms["call_date"] != NO_DAY))
    if not len(places):
        return places, terms[:0]
    call = np.maximum(terms["call_date"], settlement + CALL_NOTICE_DAYS)[places]
    cuts = terms["maturity"][places] - call
    matters = cuts > _LAST_MONTHS_DAYS
    if not plain:
        matters |= (cuts > 0) & (clean[places] > terms["call_price"][places])
    called = terms.take(places[matters])
    called["maturity"], called["principal"] = call[matters], called["call_price"]
    return places[matters], called


def to_worst(terms: Records, clean: Floats, day: int, *, plain: bool = False) -> Worst:
    """Each bond as the market values it at that price. `terms` is not changed."""
    called, too_near = np.zeros((2, len(terms)), np.bool_)
    doubt = np.zeros(len(terms))
    places, if_called = to_call(terms, clean, settlement_day(day), plain=plain)
    if len(places):
        call_yield, call_duration = z_spreads(payments(if_called, day), clean[places])
        final_yield, final_duration = z_spreads(payments(terms.take(places), day), clean[places])
        is_worst = call_yield < final_yield
        days_to_call, extension = if_called["maturity"] - day, final_duration - call_duration
        option = _time_value((call_yield - final_yield) * call_duration, extension, days_to_call)
        timing = _CALL_TIMING * np.minimum(extension, 1)
        doubt[places] = np.where(is_worst, np.hypot(option, timing) / call_duration, option / final_duration)
        called[places], too_near[places] = is_worst, is_worst & (days_to_call < SHORTEST_DAYS)
        terms = terms.copy()
        terms[places[is_worst]] = if_called[is_worst]
    return Worst(terms, called, too_near, doubt)


def _time_value(from_switch: Floats, extension: Floats, days_to_call: Ints) -> Floats:
    """Roughly Bachelier's: the part of the price that is the issuer's choice, and neither date explains.

    `from_switch` is how far the price is from where the two yields are equal, as a share of it, and
    `extension` the duration that the bond gains if it is not called.
    """
    years = days_to_call / DAYS_A_YEAR + _ISSUER_WAITS_YEARS
    deviation = _YIELD_VOLATILITY * np.sqrt(years) * np.maximum(extension, 1e-6)
    squared = (from_switch / deviation) ** 2
    value: Floats = deviation * np.exp(-squared / 2) / (math.sqrt(2 * math.pi) * (1 + squared))
    return value


def prices_to_worst(terms: Records, day: int, price: Callable[[Ints, Records], Floats]) -> Floats:
    """The lower of each bond's prices to its maturity and to its call.

    `price(places, terms)` values the bonds at those places on those terms. Its last axis is the bonds,
    so it may give the ends of a band as further rows.
    """
    prices = price(np.arange(len(terms)), terms)
    places, if_called = to_call(terms, np.atleast_2d(prices).max(axis=0), settlement_day(day))
    if len(places):
        prices[..., places] = np.minimum(prices[..., places], price(places, if_called))
    return prices

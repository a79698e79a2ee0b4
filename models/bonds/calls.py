"""Which of a bond's calls count, and the schedules of many bonds as arrays."""

from dataclasses import dataclass, replace
from itertools import groupby
from typing import Self

import numpy as np

from models.arrays import Flags, Floats, Ints
from models.bonds.bond import Bond, Call
from models.bonds.terms import PAR, floats_from, is_likely_price, is_make_whole
from models.days import FOREVER

CALL_NOTICE_DAYS = 30
LAST_MONTHS_DAYS = 186  # a call this near the end changes too little to need the lattice

_ALWAYS_PAR_DAYS = 370  # a call in a bond's last year is at par


@dataclass(frozen=True, slots=True)
class Calls:
    """Bond i has the calls `first[i]:end[i]`, by date. Each price applies until the next date."""

    first: Ints
    end: Ints
    opens: Ints  # the date of the first call; never, for a bond that has none
    date: Ints
    price: Floats

    def take(self, places: Ints) -> Self:
        return type(self)(self.first[places], self.end[places], self.opens[places], self.date, self.price)

    def without(self, bonds: Flags) -> Self:
        """With no calls for those."""
        return replace(
            self, end=np.where(bonds, self.first, self.end), opens=np.where(bonds, FOREVER, self.opens)
        )

    def are_options(self, maturity: Ints, settlement: Ints | int) -> Flags:
        """Which bonds can still be called before their last months."""
        return np.maximum(self.opens, settlement + CALL_NOTICE_DAYS) < maturity - LAST_MONTHS_DAYS

    def ahead(self, settlement: Ints | int) -> tuple[Ints, Ints, Floats]:
        """For each price that has not lapsed: its bond's place, the first day it can be paid, the price."""
        counts = self.end - self.first
        bond = np.repeat(np.arange(len(counts)), counts)
        call = np.arange(len(bond)) + (self.end - counts.cumsum())[bond]
        soonest = (settlement if isinstance(settlement, int) else settlement[bond]) + CALL_NOTICE_DAYS
        stands = (call + 1 == self.end[bond]) | (self.date.take(call + 1, mode="clip") > soonest)
        return bond[stands], np.maximum(self.date[call], soonest)[stands], self.price[call[stands]]


def calls_of(bonds: list[Bond], *, plain: bool = False) -> Calls:
    """With `plain`, as the paper's model takes them: a stated next call, whatever it is, comes first."""
    schedules = [_stated(bond) if plain else known_calls(bond) for bond in bonds]
    counts = np.array([len(schedule) for schedule in schedules], np.int64)
    opens = np.array([schedule[0].date if schedule else FOREVER for schedule in schedules], np.int64)
    date = np.array([call.date for schedule in schedules for call in schedule], np.int64)
    price = np.array([call.price for schedule in schedules for call in schedule], np.float64)
    return Calls(counts.cumsum() - counts, counts.cumsum(), opens, date, price)


def known_calls(bond: Bond) -> tuple[Call, ...]:
    """The calls at a fixed price that come before the date valued to. `calls` wins over `call_date`."""
    if not bond.calls and bond.call_date is None:
        return ()
    calls = stated_calls(bond)
    if not calls and bond.call_date is not None and bond.call_date >= bond.maturity - _ALWAYS_PAR_DAYS:
        calls = (Call(bond.call_date, PAR),)
    end = _end(bond)
    fixed = (call for call in calls if call.date < end and not is_make_whole(bond, call))
    return tuple(next(run) for _, run in groupby(fixed, lambda call: call.price))


def has_option(bond: Bond) -> bool:
    """Whether its spread is option-adjusted, up to its last months."""
    calls = known_calls(bond)
    return bool(calls) and calls[0].date < _end(bond) - LAST_MONTHS_DAYS


def stated_calls(bond: Bond) -> tuple[Call, ...]:
    """The schedule, or else the next call if that can be right."""
    return bond.calls or tuple(
        call for call in _stated(bond) if call.date <= bond.maturity and is_likely_price(bond, call.price)
    )


def _stated(bond: Bond) -> tuple[Call, ...]:
    if bond.call_date is not None and bond.call_price:
        return (Call(bond.call_date, bond.call_price),)
    return bond.calls


def _end(bond: Bond) -> int:
    reset = floats_from(bond)
    return bond.maturity if reset is None else reset

"""The interface that both filters stand behind."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol, TypeAlias

from models.arrays import Flags, Floats, Ints, Records

if TYPE_CHECKING:
    from models.bonds.cash_flows import CashFlows
    from models.prints.bond_days import BondDays
    from models.treasury.curve import ZeroCurve

State: TypeAlias = Floats
"""All that a filter remembers of one issuer, flat. Element 0 is its day. Never changed in place."""


@dataclass(frozen=True, slots=True)
class Posteriors:
    """The outcome of a day. Row i is issuer i; a column is a tenor. NaN marks what is undefined."""

    states: list[State]
    spread_bp: Floats
    lower_bp: Floats
    upper_bp: Floats
    risk: Floats  # the integral of s(t) from 0 to the tenor, with s as a fraction
    move_sd_bp: Floats  # the part of the spread's deviation that does not cancel between two days
    log_evidence: Floats  # per issuer: the one-step-ahead log density of the day's observations
    extrapolated: Flags | None = None  # outside the maturities that the state knows of, if it keeps any


@dataclass(frozen=True, slots=True)
class Prices:
    """Fair clean prices per 100, each with the 95% band for a print."""

    price: Floats
    lower: Floats
    upper: Floats
    on_curve: Floats | None = None  # of an ordinary bond that pays the same and has never traded


@dataclass(frozen=True, slots=True)
class Carry:
    """What the market has done to each bond's issuer since the day of its state, on the scale of `to_log`."""

    move: Floats
    variance: Floats  # of the error in `move`, in place of the level's own walk; NaN keeps that walk

    def take(self, places: Ints | list[int]) -> "Carry":
        return Carry(self.move[places], self.variance[places])


class Filter(Protocol):
    """An issuer's result never depends on which other issuers share the call."""

    def step(self, previous: Sequence[State | None], observed: "BondDays", tenors: Floats) -> Posteriors:
        """Carry each issuer's state to the observed day, and update it with that day's bonds."""

    def price(
        self,
        states: Sequence[State],
        terms: Records,
        day: int,
        treasury: "ZeroCurve",
        carry: Carry | None = None,
        flows: "CashFlows | None" = None,
    ) -> Prices:
        """Price bond i (a row of `BondTable.terms`) from state i, whose day is not after `day`.

        `flows` are the payments to be valued, if not those that the terms promise.
        """

"""What an issuer's curve says of each of its bonds."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from models.arrays import Floats, Ints, Records
from models.bonds.calls import Calls
from models.bonds.cash_flows import CashFlows
from models.bonds.valuer import Valuer
from models.bonds.worst import to_calls, to_worst
from models.bonds.yields import yields_to_worst
from models.bonds.z_spread import z_spreads
from models.calendar import settlement_day
from models.filter import Carry, Filter, State
from models.prints.record import NO_TIME
from models.treasury.curve import zero_curve
from models.treasury.quote import TreasuryQuote

_FAIR, _LOWER, _UPPER, _ON_CURVE = range(4)
_NO_BOND = -1  # a key that no CUSIP has


@dataclass(frozen=True, slots=True)
class Valuations:
    """One element for each bond, and NaN for one that cannot be priced. Spreads are option-adjusted."""

    price: Floats  # fair and clean, with the 95% band for a print
    lower: Floats
    upper: Floats
    yield_to_worst: Floats  # in percent
    z_bp: Floats
    curve_z_bp: Floats  # of a new bond with the same payments
    spread_duration: Floats  # in years

    @property
    def cheap_bp(self) -> Floats:
        return self.z_bp - self.curve_z_bp


@dataclass(frozen=True, slots=True)
class Pricing:
    """Eligible bonds: `rows[i]` is priced from `states[i]`. `valuer` has the one curve `treasury`."""

    model: Filter
    valuer: Valuer
    treasury: TreasuryQuote
    rows: Ints
    states: Sequence[State]
    carry: Carry | None

    def prices(self) -> Floats:
        """The fair prices and the ends of their bands, as three rows."""
        return self._prices(_ON_CURVE)[0]

    def valuations(self) -> Floats:
        """A row for each field of `Valuations`."""
        (prices, cheap), bonds = self._prices(_ON_CURVE + 1), self.valuer.bonds
        valued = self.valuer.value(self.rows, prices[_FAIR], self._numbers(self.rows))
        curve_z = np.where(np.isnan(cheap), z_spreads(valued.flows, prices[_ON_CURVE])[0], valued.z - cheap)
        terms, calls = bonds.terms.take(self.rows), bonds.calls(plain=self.valuer.plain).take(self.rows)
        worst = yields_to_worst(terms, calls, prices[_FAIR], settlement_day(self.valuer.curves.day))
        return np.array([*prices[:_ON_CURVE], 100 * worst, valued.z * 1e4, curve_z * 1e4, valued.duration])

    def _prices(self, count: int) -> tuple[Floats, Floats]:
        """So many rows of prices; and for each option, its spread less that of the last row."""
        calls, are_options = self.valuer.calls(self.rows)
        prices, cheap = np.empty((count, len(self.rows))), np.full(len(self.rows), np.nan)
        if len(places := np.flatnonzero(~are_options)):
            prices[:, places] = self._to_worst(places, calls.take(places), count)
        if len(places := np.flatnonzero(are_options)):
            prices[:, places], cheap[places] = self._on_lattice(places, count)
        return prices, cheap

    def _to_worst(self, places: Ints, calls: Calls, count: int) -> Floats:
        terms, day = self.valuer.bonds.terms.take(self.rows[places]), self.valuer.curves.day
        prices = self._fair(places, terms, count)
        if self.valuer.plain:
            worst = to_worst(terms, calls, prices[_FAIR], day, plain=True)
            prices[:, worst["maturity"] < terms["maturity"]] = np.nan
            return prices
        called, if_called = to_calls(terms, calls, prices.max(axis=0), settlement_day(day))
        if len(called):
            for row, to_call in zip(prices, self._fair(places[called], if_called, count), strict=True):
                np.minimum.at(row, called, to_call)
        return prices

    def _on_lattice(self, places: Ints, count: int) -> tuple[Floats, Floats]:
        """The filter prices the payments expected on the issuer's curve, and so gives each row's spread."""
        from models.shapes import shapes

        options = self.valuer.options(self.rows[places], self._numbers(places))
        move = self.carry.move[places] if self.carry else 0.0
        shape = shapes([self.states[i] for i in places.tolist()], options, move)
        expected = options.expected(np.zeros(len(places)), shape)
        prices = self._fair(places, expected.terms, count, expected.flows)
        cheap = z_spreads(expected.flows, prices[_FAIR])[0] - z_spreads(expected.flows, prices[-1])[0]
        for row in prices[:_ON_CURVE]:  # there the issuer calls as suits it, which can only cost the holder
            spread = z_spreads(expected.over_shape, row)[0]
            np.fmin(row, np.maximum(options.prices(spread, shape), 0), out=row)
        return prices, cheap

    def _fair(self, places: Ints, terms: Records, count: int, flows: CashFlows | None = None) -> Floats:
        """The filter's prices for the bonds at those places, on those terms."""
        carry = self.carry and self.carry.take(places)
        when = self.valuer.curves.day, zero_curve(self.treasury), carry, flows
        states = [self.states[i] for i in places.tolist()]
        fair = self.model.price(states, terms, *when)
        rows = [fair.price, fair.lower, fair.upper]
        if count > _ON_CURVE and fair.on_curve is not None:
            rows.append(fair.on_curve)
        elif count > _ON_CURVE:
            ordinary = terms.copy()
            ordinary["key"], ordinary["amount"] = _NO_BOND, 0  # it has never traded
            rows.append(self.model.price(states, ordinary, *when).price)
        return np.array(rows)

    def _numbers(self, bonds: Ints) -> Ints:
        return self.valuer.curves.covering(np.full(len(bonds), NO_TIME))

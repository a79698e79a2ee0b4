"""The rows of the two tables, for the topics, the dashboard and `fit` alike."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import repeat
from typing import Any

import numpy as np

from models.arrays import Flags, Floats, Ints
from models.bonds.table import BondTable
from models.bonds.terms import TIERS
from models.days import to_date
from models.estimator import Estimator
from models.filter import Carry
from models.market.marks import MARKED, carried_curves
from models.settings import ModelSettings
from models.spread.state import off_curve
from models.tenors import key_tenor_index
from models.treasury.quote import TreasuryQuote
from models.valuations import Valuations
from state.issuers.step import CURVE_ROWS, stack_curves
from state.views.changes import Spread, marked_changes, traded_changes
from state.views.columns import BP_DIGITS, PROBABILITY_DIGITS, Value, table_columns
from state.views.snapshot import Snapshot

Values = tuple[Value, ...]  # in the order of the columns, with None for `as_of`
TreasuryOn = Callable[[int], TreasuryQuote | None]  # the curve to price on, on a day
_BY_TENOR = dict.fromkeys(MARKED[:3], BP_DIGITS) | {"default_probability": PROBABILITY_DIGITS}
_date = lru_cache(maxsize=512)(to_date)


@dataclass(frozen=True, slots=True)
class Priced:
    """Some issuers' bonds on one day. Item i is for `rows[i]` of the terms; NaN is a bond with no price."""

    day: int
    rows: Ints
    quotes: Valuations
    off_curve: Flags


class Tables:
    """Holds no state. An issuer's rows are the same whichever others share the call."""

    def __init__(self, model: ModelSettings, mark_days: int) -> None:
        self._model, self._mark_days = model, mark_days
        self._estimator, self._key = Estimator(model), key_tenor_index(model.tenors)

    def latest(self, snapshot: Snapshot, issuers: Sequence[str], sectors: Mapping[str, str]) -> list[Values]:
        """A row for each of these issuers that is listed."""
        issuers = [issuer for issuer in issuers if snapshot.is_listed(issuer, self._mark_days)]
        if not issuers:
            return []
        steps, carries = [snapshot.steps[issuer] for issuer in issuers], snapshot.carries
        curves, places = stack_curves(steps).copy(), [snapshot.carry_place(issuer) for issuer in issuers]
        if carries and (quiet := [i for i, place in enumerate(places) if place is not None]):
            carry = carries.for_marks.take([place for place in places if place is not None])
            curves[quiet, : len(MARKED)] = carried_curves(curves[quiet], carry, carries.shares, self._model)
        cells = np.empty((len(issuers), curves.shape[2], len(_BY_TENOR) + 1), object)
        for i, (name, digits) in enumerate(_BY_TENOR.items()):
            cells[..., i] = _rounded(curves[:, CURVE_ROWS.index(name)], digits)
        cells[..., -1] = curves[:, CURVE_ROWS.index("extrapolated")] != 0

        rows: list[Values] = []
        by_tenor, spreads = cells.reshape(len(issuers), -1).tolist(), cells[:, self._key, 0].tolist()
        for issuer, step, place, figures, bp in zip(issuers, steps, places, by_tenor, spreads, strict=True):
            last = partial(snapshot.past(issuer).last, issuer)
            if carries and place is not None:
                day, source, closed = carries.day, "mark", snapshot.marks_closed
                changes = marked_changes(Spread(day, bp), step.day, last, day, snapshot.index)
            else:
                day, source, closed = step.day, "traded", snapshot.closed
                changes = traded_changes(Spread(day, bp), last, day)
            rows.append((
                issuer, _date(day), None, source, day > closed, _date(step.day), TIERS[step.tier],
                sectors.get(issuer), *figures, *changes, snapshot.open_alerts.get(issuer, 0),
            ))  # fmt: skip
        return rows

    def prices(
        self, snapshot: Snapshot, issuers: Sequence[str], terms: BondTable, treasury: TreasuryOn
    ) -> list[Values]:
        """A row for each bond that can be priced, of those of the issuers that are listed."""
        rows: list[Values] = []
        listed = [issuer for issuer in issuers if snapshot.is_listed(issuer, self._mark_days)]
        for priced in self.price(snapshot, listed, terms, treasury):
            found = np.flatnonzero(np.isfinite(priced.quotes.price))
            bonds = [terms.bonds[row] for row in priced.rows[found].tolist()]
            figures = [
                _rounded(getattr(priced.quotes, column.name)[found], column.digits).tolist()
                for column in table_columns("prices", ())
                if column.digits
            ]
            rows += zip(
                [bond.cusip for bond in bonds], [bond.issuer for bond in bonds], repeat(_date(priced.day)),
                repeat(None), *figures, [_date(snapshot.steps[bond.issuer].day) for bond in bonds],
                priced.off_curve[found].tolist(),
            )  # fmt: skip
        return rows

    def price(
        self, snapshot: Snapshot, issuers: Sequence[str], terms: BondTable, treasury: TreasuryOn
    ) -> Iterator[Priced]:
        """On the stream's day, or for an issuer that is ahead of it, on its own."""
        by_day: dict[int, list[str]] = {}
        for issuer in issuers:
            by_day.setdefault(max(snapshot.steps[issuer].day, snapshot.day), []).append(issuer)
        for day, some in by_day.items():
            if quote := treasury(day):
                yield self._price(snapshot, some, terms, day, quote)

    def _price(
        self, snapshot: Snapshot, issuers: list[str], terms: BondTable, day: int, treasury: TreasuryQuote
    ) -> Priced:
        states, own_rows = [snapshot.steps[name].state for name in issuers], list(map(terms.rows_of, issuers))
        rows, owners = np.concatenate(own_rows), np.repeat(np.arange(len(issuers)), list(map(len, own_rows)))
        carry = Carry(np.zeros(len(issuers)), np.full(len(issuers), np.nan))
        for i, issuer in enumerate(issuers):
            if snapshot.carries and (place := snapshot.carry_place(issuer)) is not None:
                known = snapshot.carries.for_prices
                carry.move[i], carry.variance[i] = known.move[place], known.variance[place]
        each = [states[i] for i in owners.tolist()]
        quotes = self._estimator.valuations(each, terms, rows, day, treasury, carry.take(owners))
        if self._model.model == "paper":
            return Priced(day, rows, quotes, np.zeros(len(rows), bool))
        keys = terms.terms["key"]
        apart = [off_curve(state, keys[own]) for state, own in zip(states, own_rows, strict=True)]
        return Priced(day, rows, quotes, np.concatenate(apart))


def _rounded(values: Floats, digits: int) -> np.ndarray[Any, np.dtype[np.object_]]:
    """Python's own floats, with None for what is undefined."""
    cells = (values.round(digits) + 0.0).astype(object)  # never -0.0
    cells[~np.isfinite(values)] = None
    return cells

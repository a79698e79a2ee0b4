"""From a yield or a dirty price to a clean price, by the terms of a run's bonds."""

from collections.abc import Callable, Iterable
from functools import cached_property, partial

import numpy as np
import polars as pl

from models.arrays import Floats
from models.bonds.bond import Bond, bond_key
from models.bonds.cash_flows import payments
from models.bonds.table import BondTable
from models.bonds.yields import prices_from_yields
from models.calendar import settlement_day
from models.days import NO_DAY
from streams.layouts.call_evidence import TapeYields
from streams.layouts.identifiers import cusip_reader
from streams.rules.prints import FIRST_DAY, LAST_DAY

_ROWS_AT_ONCE = 50_000


class Terms:
    def __init__(self, bonds: Iterable[Bond]) -> None:
        self.bonds = list(bonds)
        self.read_cusip = cusip_reader(self.bonds)
        self.yields = TapeYields()  # those that the trades state

    @cached_property
    def _table(self) -> BondTable:
        return BondTable(self.bonds)

    def rows(self, cusips: pl.Series) -> pl.Series:
        """Null for an unknown bond."""
        known = cusips.drop_nulls().unique()
        rows = self._table.rows(np.array([bond_key(cusip) for cusip in known], np.int64))
        return cusips.replace_strict(known, rows, default=None, return_dtype=pl.Int64).replace(-1, None)

    def prices(self, rows: pl.Series, percent: pl.Series, settles: pl.Series, to_worst: bool) -> pl.Series:
        price = partial(prices_from_yields, self._table, to_worst=to_worst)
        return _where_known(price, rows, percent / 100, settles)

    def accrued(self, rows: pl.Series, settles: pl.Series) -> pl.Series:
        terms = self._table.terms
        return _where_known(lambda row, day: payments(terms[row], NO_DAY, day).accrued, rows, settles)


def settlement_days(day: pl.Series, stated: pl.Series) -> pl.Series:
    """The stated settlement, or else the usual one."""
    usual = {
        each: settlement_day(each) for each in day.drop_nulls().unique() if FIRST_DAY <= each <= LAST_DAY
    }
    days = day.replace_strict(usual, default=None, return_dtype=pl.Int64)
    return stated.cast(pl.Int64).replace(NO_DAY, None).fill_null(days)


def _where_known(function: Callable[..., Floats], *columns: pl.Series) -> pl.Series:
    values = np.full(len(columns[0]), np.nan)
    places = np.flatnonzero(np.all([column.is_not_null().to_numpy() for column in columns], axis=0))
    for start in range(0, len(places), _ROWS_AT_ONCE):
        part = places[start : start + _ROWS_AT_ONCE]
        values[part] = function(*(column.gather(part).to_numpy() for column in columns))
    return pl.Series(values.round(10)).fill_nan(None)

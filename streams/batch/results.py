"""The tables of curves that `fit` writes: spreads, the market and marks. What is undefined is left empty."""

import numpy as np
import polars as pl

from models.arrays import Floats, Ints
from models.bonds.terms import TIERS
from models.estimator import DayEstimates
from models.market.index import GroupDay
from models.market.marks import MARKED, Marks
from state.step import MEASURES

_MARKET_COLUMNS = {
    "date": pl.Date, "group": pl.String,
    "spread_bp": pl.Float64, "change_bp": pl.Float64, "issuers": pl.Int64,
}  # fmt: skip


def spreads_table(found: DayEstimates, tenors: tuple[float, ...]) -> pl.DataFrame:
    issuer = np.repeat(np.arange(len(found.issuers)), len(tenors))
    return pl.DataFrame({
        **_by_issuer_and_tenor(found.issuers, found.day, tenors),
        **{name: _values(getattr(found, name)) for name in MEASURES},
        "prints": found.prints[issuer],
        "bonds": found.bonds[issuer],
        "treasury_date": _dates(np.array([quote.day for quote in found.treasury], np.int64)[issuer]),
        "seniority": pl.Series(TIERS, dtype=pl.String).gather(found.tier[issuer]),
    })  # fmt: skip


def marks_table(marks: Marks, tenors: tuple[float, ...]) -> pl.DataFrame:
    return pl.DataFrame({
        **_by_issuer_and_tenor(marks.issuers, marks.day, tenors),
        **{name: _values(marks.curves[:, i]) for i, name in enumerate(MARKED)},
        "last_traded": _dates(np.repeat(marks.last_traded, len(tenors))),
    })  # fmt: skip


def market_table(index: list[tuple[int, GroupDay]]) -> pl.DataFrame:
    return pl.DataFrame([(day, *row) for day, row in index], _MARKET_COLUMNS, orient="row").fill_nan(None)


def _by_issuer_and_tenor(issuers: list[str], day: int, tenors: tuple[float, ...]) -> dict[str, pl.Series]:
    rows = np.repeat(np.arange(len(issuers)), len(tenors))
    whole_years = all(tenor == int(tenor) for tenor in tenors)  # so that five years reads 5, not 5.0
    return {
        "issuer": pl.Series(issuers, dtype=pl.String).gather(rows),
        "date": _dates(np.full(len(rows), day)),
        "tenor": pl.Series(np.tile(np.array(tenors, np.int64 if whole_years else np.float64), len(issuers))),
    }


def _values(by_tenor: Floats) -> pl.Series:
    return pl.Series(by_tenor.reshape(-1), nan_to_null=True)


def _dates(days: Ints) -> pl.Series:
    return pl.Series(days.astype(np.int32)).cast(pl.Date)

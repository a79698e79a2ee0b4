"""The tables of curves that `fit` writes: spreads, the market and marks. What is undefined is left empty."""

from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import polars as pl

from models.bonds.terms import TIERS
from models.day_estimates import DayEstimates
from models.market.index import GroupDay
from models.market.marks import MARKED, Marks
from models.tenors import are_whole
from state.issuers.step import MEASURES
from streams.tables.output import TableWriter

_GATHERED = 1000  # issuer-days: a small table takes as long to make and to write as one of this many
_MARKET_COLUMNS = {
    "date": pl.Date, "group": pl.String,
    "spread_bp": pl.Float64, "change_bp": pl.Float64, "issuers": pl.Int64,
}  # fmt: skip


class DayRows(NamedTuple):
    day: int
    issuers: list[str]
    columns: dict[str, np.ndarray]  # each has a row for each issuer, and may have a column for each tenor


class CurveFile:
    def __init__(self, path: Path, tenors: tuple[float, ...]) -> None:
        self._writer, self._tenors = TableWriter(path), tenors
        self._days: list[DayRows] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        with self._writer:
            self._write()

    def add(self, rows: DayRows) -> None:
        self._days.append(rows)
        if sum(len(day.issuers) + 1 for day in self._days) >= _GATHERED:
            self._write()

    def _write(self) -> None:
        days, self._days = self._days, []
        if days:
            self._writer.write(curve_table(days, self._tenors))


def spread_rows(found: DayEstimates) -> DayRows:
    columns = {name: getattr(found, name) for name in (*MEASURES, "prints", "bonds")}
    columns["treasury_date"] = _dates([quote.day for quote in found.treasury])
    return DayRows(found.day, found.issuers, columns | {"seniority": np.array(TIERS)[found.tier]})


def mark_rows(marks: Marks) -> DayRows:
    columns = {name: marks.curves[:, i] for i, name in enumerate(MARKED)}
    return DayRows(marks.day, marks.issuers, columns | {"last_traded": _dates(marks.last_traded)})


def curve_table(days: list[DayRows], tenors: tuple[float, ...]) -> pl.DataFrame:
    """A row for each day, issuer and tenor."""
    issuers = pl.Series("issuer", [issuer for day in days for issuer in day.issuers], pl.String)
    columns = {
        "date": _dates([day.day for day in days]).repeat([len(day.issuers) for day in days]),
        "tenor": np.tile(np.array(tenors, np.int64 if are_whole(tenors) else np.float64), (len(issuers), 1)),
    } | {name: np.concatenate([day.columns[name] for day in days]) for name in days[0].columns}
    rows = np.repeat(np.arange(len(issuers)), len(tenors))
    return pl.DataFrame([issuers.gather(rows), *(_series(*column, rows) for column in columns.items())])


def market_table(index: list[tuple[int, GroupDay]]) -> pl.DataFrame:
    return pl.DataFrame([(day, *row) for day, row in index], _MARKET_COLUMNS, orient="row").fill_nan(None)


def _series(name: str, values: np.ndarray, rows: np.ndarray) -> pl.Series:
    series = pl.Series(name, values.reshape(-1), nan_to_null=True)
    return series if values.ndim > 1 else series.gather(rows)


def _dates(days: Any) -> np.ndarray:
    return np.array(days, np.int64).astype("M8[D]")

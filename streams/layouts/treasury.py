"""Treasury curves: par yields, zero rates, or the parameters of a Svensson curve."""

import re
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Literal

import numpy as np
import polars as pl

from models.arrays import Floats
from models.treasury.history import TreasuryHistory
from models.treasury.quote import TreasuryQuote
from streams.errors import UserError
from streams.layouts.catalogue import SVENSSON, TENORS, layouts_of
from streams.rules.treasury import (
    NINES,
    REAL_YIELDS,
    BadCurve,
    check_curve,
    fullest_curve,
    judge_curve,
    look_like_fractions,
    may_be_real,
)
from streams.tables.audit import Audit
from streams.tables.cells import CellReader, Cells
from streams.tables.moments import moments
from streams.tables.options import ReadOptions
from streams.tables.table import open_tables

_KIND = "treasury"
_REAL_TITLE = re.compile(r"\breal\b.*\b(?:yield|rate)|inflation|\bTIPS\b", re.IGNORECASE)
_ZERO_TENORS = (1 / 12, 0.25, 0.5, 0.75, *(n / 2 for n in range(2, 10)), *map(float, range(5, 31)))
_CLOSE = 86_400  # the `time` of a curve that has none, so that it sorts last in its day
_MOMENT = ["day", "time"]
_FAULTS_SHOWN = 3


def read_treasury(paths: Sequence[Path], options: ReadOptions, audit: Audit) -> list[TreasuryQuote]:
    """The curves in order of day and time, each close last. Files may share out days or tenors."""
    curves = _read(paths, options, audit)
    curves.judge()
    return curves.accepted()


def read_treasury_history(paths: Sequence[Path], options: ReadOptions, audit: Audit) -> TreasuryHistory:
    with reading_treasury(paths, options, audit) as history:
        return history


@contextmanager
def reading_treasury(paths: Sequence[Path], options: ReadOptions, audit: Audit) -> Iterator[TreasuryHistory]:
    """The history is whole once the block has ended. Its curves are judged meanwhile, on another thread."""
    curves = _read(paths, options, audit)
    with ThreadPoolExecutor(1) as judge:
        judged = judge.submit(curves.judge)
        yield curves.history
    judged.result()
    curves.accepted()


def _read(paths: Sequence[Path], options: ReadOptions, audit: Audit) -> "_Curves":
    par: list[pl.DataFrame] = []
    zero: list[pl.DataFrame] = []
    real: list[str] = []
    for table in open_tables(paths, layouts_of(_KIND), options, audit, _KIND):
        if "real_yield" in table and not any(field in table for field in TENORS):
            real.append(table.name)
        elif "beta0" in table:
            zero += [_zero_rates(cells) for cells in table.batches()]
        elif frames := [_rates(cells) for cells in table.batches()]:
            points = _in_percent(_latest_rows(pl.concat(frames), audit), table)
            if len(points) and _says_real(table) and may_be_real(points["tenor"], points["rate"]):
                real.append(table.name)
            else:
                (zero if any(table.is_in(field, "zero") for field in TENORS) else par).append(points)
    if real and not (par or zero):
        raise UserError(f"{real[0]} holds {REAL_YIELDS}. Spreads need the nominal par yield curve.")
    if real:
        audit.note(f"Not read, since they hold {REAL_YIELDS}: {', '.join(real)}.")
    curves = _Curves(audit, in_percent=options.rate_unit is not None)
    curves.add(par, "par")
    curves.add(zero, "zero")
    return curves


def _doubts(quotes: list[TreasuryQuote]) -> Iterator[str]:
    if all(may_be_real(quote.tenors, quote.rates) for quote in quotes):
        yield (
            f"The Treasury curves have no tenor under five years, so check that they are not {REAL_YIELDS}. "
            "The spreads of shorter bonds are unsafe."
        )
    if all(len(quote.tenors) == 1 for quote in quotes):
        yield "The Treasury curves have too few tenors for a slope, so spreads at others are unsafe."
    elif (longest := max(quote.tenors[-1] for quote in quotes)) < 10:
        yield f"The Treasury curves end at {longest:g} years, so the spreads of longer bonds are unsafe."


def svensson(parameters: Floats, tenors: Floats) -> Floats:
    """Continuous zero rates, a row for each row of β0, β1, β2, β3, τ1, τ2."""
    beta0, beta1, beta2, beta3, tau1, tau2 = parameters.T[:, :, None]
    slope1, slope2 = (-np.expm1(-tenors / tau) * tau / tenors for tau in (tau1, tau2))
    hump1, hump2 = slope1 - np.exp(-tenors / tau1), slope2 - np.exp(-tenors / tau2)
    rates: Floats = beta0 + beta1 * slope1 + beta2 * hump1 + beta3 * hump2
    return rates


def _says_real(table: CellReader) -> bool:
    """In its title, or by its headers: the Treasury writes `5 YR` for real yields, and `5 Yr` for nominal."""
    headers = [table.text.header_of(field) for field in TENORS if field in table]
    if "real_yield" not in table and any(_REAL_TITLE.search(" ".join(row)) for row in table.title):
        return True
    return len(headers) > 1 and all(header.endswith(" YR") for header in headers)


def _rates(cells: Cells) -> pl.DataFrame:
    day, time = moments(cells, "date", midnight_is_a_date=True)
    time = cells.time("time").fill_null(time.replace(0, None))
    rates = {}
    for field in (field for field in TENORS if field in cells.table):
        rate = cells.number(field)
        if cells.table.options.rate_unit == "fraction" and not cells.table.is_in(field):
            rate = rate.zip_with(cells.has_percent_sign(field) | _is_nines(rate), (rate * 100).round(10))
        rates[str(TENORS[field])] = rate
    return _points(cells, day, time, pl.DataFrame(rates))


def _zero_rates(cells: Cells) -> pl.DataFrame:
    day = cells.day("date")
    given = pl.DataFrame({name: cells.number(name) for name in SVENSSON})
    # Before 1980 the curve has no second hump, and TAU2 is -999.99.
    has_hump = pl.col("tau2") > 0
    parameters = given.with_columns(
        beta3=pl.when(has_hump).then("beta3").otherwise(0.0),
        tau2=pl.when(has_hump).then("tau2").otherwise(1.0),
    ).to_numpy()
    complete = ~np.isnan(parameters).any(axis=1) & (parameters[:, 4] > 0)
    stated = given.select(pl.any_horizontal(pl.col("beta0", "beta1", "beta2").is_not_null())).to_series()
    cells.refuse(stated & pl.Series(~complete), "a Svensson parameter is missing, or TAU1 is not positive")
    rates = np.full((len(given), len(_ZERO_TENORS)), np.nan)
    rates[complete] = svensson(parameters[complete], np.array(_ZERO_TENORS))
    columns = pl.DataFrame(rates, list(map(str, _ZERO_TENORS)), orient="row").fill_nan(None)
    return _points(cells, day, day.clear(len(day)), columns)


def _points(cells: Cells, day: pl.Series, time: pl.Series, rates: pl.DataFrame) -> pl.DataFrame:
    """A row for each moment and tenor, from a column for each tenor."""
    cells.require(day, "date")
    rows = cells.accepted(day=day, time=time.fill_null(_CLOSE), **rates.to_dict())
    points = rows.unpivot(index=[*_MOMENT, "file", "line"], variable_name="tenor", value_name="rate")
    points = points.drop_nulls()
    cells.table.audit.skipped[_KIND]["no rates on that day"] += len(rows) - points["line"].n_unique()
    return points.cast({"tenor": pl.Float64})


def _latest_rows(points: pl.DataFrame, audit: Audit) -> pl.DataFrame:
    """As on the topic, a timed curve replaces an earlier one of the same second."""
    kept = points.filter((pl.col("time") == _CLOSE) | (pl.col("line") == pl.col("line").max().over(_MOMENT)))
    replaced = points["line"].n_unique() - kept["line"].n_unique()
    audit.skipped[_KIND]["replaced by a later row of the same time"] += replaced
    return kept


def _is_nines(rates: pl.Series) -> pl.Series:
    return rates.is_in([float(value) for value in NINES]).fill_null(False)


def _in_percent(points: pl.DataFrame, table: CellReader) -> pl.DataFrame:
    given = points.filter(~_is_nines(points["rate"])).sort("tenor", "rate", descending=True)
    if table.options.rate_unit is None and not any(map(table.is_in, TENORS)) and len(given):
        rates = given["rate"].to_numpy()
        if look_like_fractions(given["tenor"][0], rates.min(), rates.max()):
            raise UserError(
                f"{table.name}, line {given['line'][0]}: Treasury rates such as {rates[0]:g} look like "
                "fractions. Give --rate-unit fraction if 0.05 means 5%, or --rate-unit percent."
            )
    return points


class _Curves:
    """The points of all the files as curves, and the rules' verdicts on those as rejected rows."""

    def __init__(self, audit: Audit, in_percent: bool) -> None:
        self._audit, self._in_percent = audit, in_percent
        self._quotes: dict[tuple[int, int], TreasuryQuote] = {}
        self._rows: list[pl.DataFrame] = []
        self._faults: dict[tuple[int, int], BadCurve] = {}
        self._accepted: list[TreasuryQuote] = []
        self.history = TreasuryHistory()

    def add(self, frames: list[pl.DataFrame], kind: Literal["par", "zero"]) -> None:
        """A moment that already has a curve keeps it."""
        if not sum(map(len, frames)):
            return
        points = pl.concat(frames)
        for rows in self._rows:
            if len(both := points.join(rows, on=_MOMENT, how="semi")):
                days = both["day"].n_unique()
                self._audit.note(
                    f"{days:,} days have both par yields and zero rates; the par yields were used."
                )
                points = points.join(rows, on=_MOMENT, how="anti")
        self._rows.append(points.select(*_MOMENT, "file", "line").unique())
        distinct = points.unique([*_MOMENT, "tenor", "rate"], maintain_order=True)
        distinct = distinct.sort(*_MOMENT, "tenor", maintain_order=True)
        self._check_agree(distinct)
        for day, time, tenors, rates in distinct.group_by(_MOMENT).agg("tenor", "rate").iter_rows():
            self._quotes[day, time] = _quote(day, time, _shared(tuple(tenors)), rates, kind)

    def judge(self) -> None:
        """Fill `history`, where each curve is judged against those before it. The audit is not touched."""
        for moment, quote in self._quotes.items():
            try:
                check_curve(quote, self._in_percent)
            except BadCurve as fault:
                self._faults[moment] = fault
        sound = {moment: self._quotes[moment] for moment in sorted(self._quotes.keys() - self._faults.keys())}
        fullest = fullest_curve(sound.values())
        for moment, quote in sound.items():
            verdict = judge_curve(quote, self.history, fullest)
            if verdict.fault:
                self._faults[moment] = verdict.fault
            if verdict.quote:
                self.history.put(verdict.quote)
                self._accepted.append(verdict.quote)

    def accepted(self) -> list[TreasuryQuote]:
        """After `judge`. Tells the audit of the others, and raises UserError if none is left."""
        audit, faults = self._audit, self._faults
        if faults:
            schema = pl.Schema({"day": pl.Int32, "time": pl.Int32, "kind": pl.String})
            kinds = pl.DataFrame([(*at, fault.kind) for at, fault in faults.items()], schema, orient="row")
            audit.reject(pl.concat(self._rows).join(kinds, on=_MOMENT), pl.col("kind"))
        first = sorted(faults)[:_FAULTS_SHOWN]
        shown = [f"In the Treasury curve of {self._quotes[at].moment}, {faults[at]}." for at in first]
        if not self._accepted:
            raise UserError("\n".join([str(audit.nothing_usable(_KIND)), *shown]))
        for note in *shown, *_doubts(self._accepted):
            audit.note(note)
        return self._accepted

    def _check_agree(self, distinct: pl.DataFrame) -> None:
        if len(clash := distinct.filter(pl.struct(*_MOMENT, "tenor").is_duplicated())):
            first, second = clash.head(2).iter_rows(named=True)
            moment, place = _quote(first["day"], first["time"], (), [], "par").moment, self._audit.place
            raise UserError(
                f"The {first['tenor']:.3g}-year Treasury rate of {moment} is {first['rate']:g} in "
                f"{place(first['file'], first['line'])}, but {second['rate']:g} in "
                f"{place(second['file'], second['line'])}. Remove one."
            )


@lru_cache(maxsize=64)
def _shared(tenors: tuple[float, ...]) -> tuple[float, ...]:
    """One copy for the many curves that have these tenors."""
    return tenors


def _quote(
    day: int, time: int, tenors: tuple[float, ...], rates: list[float], kind: Literal["par", "zero"]
) -> TreasuryQuote:
    return TreasuryQuote(day, tenors, tuple(rates), kind, None if time == _CLOSE else time)

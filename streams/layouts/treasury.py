"""Treasury curves: the Treasury's par yields, FRED's series, and Gürkaynak-Sack-Wright's parameters."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from models.arrays import Floats
from models.days import iso
from models.treasury.quote import TreasuryQuote
from streams.errors import UserError
from streams.tables.audit import Audit
from streams.tables.cells import CellReader, Cells
from streams.tables.header import Layout
from streams.tables.options import ReadOptions
from streams.tables.table import open_tables

_KIND = "treasury"
_MONTHS = {f"{n} Mo": n for n in (1, 1.5, 2, 3, 4, 6, 9)}
_YEARS = {f"{n} Yr": n for n in (10, *range(1, 10), *range(11, 31), 40, 50)}
_TENORS = {field: float(n) for field, n in _YEARS.items()} | {field: n / 12 for field, n in _MONTHS.items()}
_PAR = Layout(
    "par yields",
    {"date": "observationdate newdate"}
    | {field: f"{n}month {n}months {n}mos {n}m dgs{n}mo bc{n}month" for field, n in _MONTHS.items()}
    | {field: f"{n}year {n}years {n}yrs {n}y dgs{n} bc{n}year" for field, n in _YEARS.items()},
    required=["date", "|".join(_TENORS)],
    numbers=list(_TENORS),
    dates=["date"],
    month_first=True,
)
_PARAMETERS = ("beta0", "beta1", "beta2", "beta3", "tau1", "tau2")
_SVENSSON = Layout(
    "Gürkaynak-Sack-Wright",
    dict.fromkeys(("date", *_PARAMETERS), ""),
    required=["date", *_PARAMETERS],
    marks=["beta0"],
    numbers=_PARAMETERS,
    dates=["date"],
    month_first=True,
)
_ZERO_TENORS = (1 / 12, 0.25, 0.5, 0.75, *(n / 2 for n in range(2, 10)), *map(float, range(5, 31)))
_LOWEST, _HIGHEST = -5.0, 30.0
_OUT_OF_RANGE = f"a rate is not between {_LOWEST:g} and {_HIGHEST:g} percent"
_NO_RATES = "no rates on that day"
_SHORT_END, _LONG_END = 2.0, 10.0


def read_treasury(paths: Sequence[Path], options: ReadOptions, audit: Audit) -> list[TreasuryQuote]:
    """A curve for each day, rising. Files may share out days or tenors; par yields win over zero rates."""
    par: list[pl.DataFrame] = []
    zero: list[pl.DataFrame] = []
    for table in open_tables(paths, [_SVENSSON, _PAR], options, audit, _KIND):
        if table.layout is _SVENSSON:
            zero += [_zero_rates(cells) for cells in table.batches()]
        elif frames := [_par_yields(cells) for cells in table.batches()]:
            par.append(_in_percent(pl.concat(frames), table))
    curves = {day: TreasuryQuote(day, tuple(t), tuple(r), "zero") for day, t, r in _by_day(zero, audit)}
    par_curves = {day: TreasuryQuote(day, tuple(t), tuple(r)) for day, t, r in _by_day(par, audit)}
    if both := curves.keys() & par_curves.keys():
        audit.note(
            f"{len(both):,} days have both par yields and Svensson parameters; the par yields were used."
        )
    if not (curves := curves | par_curves):
        raise audit.nothing_usable(_KIND)
    if (longest := max(curve.tenors[-1] for curve in curves.values())) < _LONG_END:
        audit.note(
            f"The Treasury curves end at {longest:g} years, so the spreads of longer bonds are unsafe."
        )
    return [curves[day] for day in sorted(curves)]


def svensson(parameters: Floats, tenors: Floats) -> Floats:
    """Continuous zero rates, a row for each row of β0, β1, β2, β3, τ1, τ2."""
    beta0, beta1, beta2, beta3, tau1, tau2 = parameters.T[:, :, None]
    slope1, slope2 = (-np.expm1(-tenors / tau) * tau / tenors for tau in (tau1, tau2))
    hump1, hump2 = slope1 - np.exp(-tenors / tau1), slope2 - np.exp(-tenors / tau2)
    rates: Floats = beta0 + beta1 * slope1 + beta2 * hump1 + beta3 * hump2
    return rates


def _par_yields(cells: Cells) -> pl.DataFrame:
    day, rates = cells.day("date"), {}
    for field in (field for field in _TENORS if field in cells.table):
        rate = cells.number(field)
        if cells.table.options.rate_unit == "fraction":
            rate = rate.zip_with(cells.has_percent_sign(field), (rate * 100).round(10))
        rates[str(_TENORS[field])] = rate
    return _points(cells, day, pl.DataFrame(rates))


def _zero_rates(cells: Cells) -> pl.DataFrame:
    day = cells.day("date")
    given = pl.DataFrame({name: cells.number(name) for name in _PARAMETERS})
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
    return _points(cells, day, pl.DataFrame(rates, list(map(str, _ZERO_TENORS)), orient="row").fill_nan(None))


def _points(cells: Cells, day: pl.Series, rates: pl.DataFrame) -> pl.DataFrame:
    """A row for each day and tenor, from a column for each tenor."""
    cells.require(day, "date")
    cells.refuse(
        rates.select(pl.any_horizontal(~pl.all().is_between(_LOWEST, _HIGHEST))).to_series(), _OUT_OF_RANGE
    )
    rows = cells.accepted(day=day, **rates.to_dict())
    points = rows.unpivot(
        index=["day", "file", "line"], variable_name="tenor", value_name="rate"
    ).drop_nulls()
    cells.table.audit.skipped[_KIND][_NO_RATES] += len(rows) - points["line"].n_unique()
    return points.cast({"tenor": pl.Float64})


def _in_percent(points: pl.DataFrame, table: CellReader) -> pl.DataFrame:
    # Bills have yielded 0.01%, but no note of five years or more has closed below 0.19%.
    long = points.filter(pl.col("tenor") >= 5)
    if table.options.rate_unit is None and len(long) and (long["rate"] < 0.18).all():
        raise UserError(
            f"{table.name}, line {long['line'][0]}: Treasury rates such as {long['rate'][0]:g} look like "
            "fractions. Give --rate-unit fraction if 0.05 means 5%, or --rate-unit percent."
        )
    return points


def _by_day(frames: list[pl.DataFrame], audit: Audit) -> list[tuple[int, list[float], list[float]]]:
    if not sum(map(len, frames)):
        return []
    points = pl.concat(frames)
    distinct = points.unique(["day", "tenor", "rate"], maintain_order=True).sort(
        "day", "tenor", maintain_order=True
    )
    if len(clash := distinct.filter(pl.struct("day", "tenor").is_duplicated())):
        first, second = clash.head(2).iter_rows(named=True)
        raise UserError(
            f"The {first['tenor']:.3g}-year Treasury rate of {iso(first['day'])} is {first['rate']:g} in "
            f"{audit.place(first['file'], first['line'])}, but {second['rate']:g} in "
            f"{audit.place(second['file'], second['line'])}. Remove one."
        )
    # Series that end on different days leave stumps, and a stump would be stretched over every maturity.
    days = distinct.group_by("day", maintain_order=True).agg("tenor", "rate")
    shortest, longest = pl.col("tenor").list.first(), pl.col("tenor").list.last()
    whole = days.filter(
        shortest < longest,
        shortest <= shortest.min().clip(lower_bound=_SHORT_END),
        longest >= longest.max().clip(upper_bound=_LONG_END),
    )
    stumps = points.join(whole, on="day", how="anti").unique(["file", "line"])
    audit.reject(stumps, "too few tenors on that day to make a curve; give short and long ones")
    return whole.rows()

"""A spreads file, from `fit` or from elsewhere, with the marks that `fit` wrote beside it."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from models.arrays import Floats
from models.portfolios.curve_history import Banded, CurveHistory, Measure
from streams.errors import UserError
from streams.reports.rows import name_in, number_names, read_rows, required
from streams.tables.audit import Audit
from streams.tables.cells import Cells
from streams.tables.header import Layout
from streams.tables.options import ReadOptions

_OF_THE_TRADES = ("extrapolated", "prints", "bonds")  # a mark takes these from the curve that it carries
EXTRAS = ("lower_bp", "upper_bp", "risk", "default_probability", *_OF_THE_TRADES)
_MAX_TENORS = 200


def read_spreads(
    paths: Sequence[Path], options: ReadOptions, audit: Audit, extras: Sequence[str] = EXTRAS
) -> CurveHistory:
    """Needs issuer, date, tenor and spread_bp. Of the other columns it reads `extras`, where they are.

    A row whose `last_traded` is before its date is a mark.
    """
    needed = ("issuer", "date", "tenor", "spread_bp")
    numbers = [name for name in ("spread_bp", *extras) if name != "extrapolated"]
    headers = dict.fromkeys([*needed, *extras, "last_traded"], "")
    layout = Layout("spreads", headers, needed, numbers=["tenor", *numbers], dates=["date", "last_traded"])

    def columns(cells: Cells) -> dict[str, pl.Series]:
        key = required(
            cells, issuer=name_in(cells, "issuer"), date=cells.day("date"), tenor=cells.number("tenor")
        )
        cells.refuse((key["tenor"] <= 0).fill_null(False), "tenor is not above 0")
        values = {name: cells.number(name) for name in numbers}
        if "extrapolated" in extras:
            values["extrapolated"] = cells.choice("extrapolated", {"false no n 0": 0, "true yes y 1": 1})
        traded = cells.day("last_traded")
        values["last_traded"] = pl.select(pl.when(traded < key["date"]).then(traded)).to_series()
        return key | values

    rows = read_rows(_with_marks(paths), layout, columns, [*needed[:3], "last_traded"], options, audit)
    rows = _without_foreign_marks(rows, audit)
    tenors, column = np.unique(rows["tenor"].to_numpy(), return_inverse=True)
    if len(tenors) > _MAX_TENORS:
        raise UserError(
            f"The spreads have {len(tenors):,} tenors. Give curves at fixed tenors, as `fit` does."
        )
    issuers, issuer = number_names(rows["issuer"])
    day = rows["date"].to_numpy().astype(np.int64)
    begins = (np.diff(issuer, prepend=-1) != 0) | (np.diff(day, prepend=0) != 0)
    row, shape = np.cumsum(begins) - 1, (int(begins.sum()), len(tenors))
    last_traded = rows["last_traded"].fill_null(rows["date"]).to_numpy().astype(np.int64)[begins]
    issuer, day = issuer[begins], day[begins]
    traded_row = np.maximum.accumulate(np.where(last_traded == day, np.arange(len(day)), 0))
    if marks := int((last_traded < day).sum()):
        audit.note(f"{marks:,} of {len(day):,} issuer-days are marks: last curves, carried by the market.")

    def table(name: str) -> Floats:
        if name not in rows.columns:
            return np.broadcast_to(np.nan, shape)
        values = np.full(shape, np.nan)
        values[row, column] = rows[name].to_numpy()
        return values[traded_row] if name in _OF_THE_TRADES else values

    return CurveHistory(issuers, tenors, issuer, day, last_traded, *map(table, ("spread_bp", *EXTRAS)))


def _with_marks(paths: Sequence[Path]) -> list[Path]:
    beside = (path.with_stem("marks") for path in paths if path.stem == "spreads" and path.is_file())
    return [*paths, *(marks for marks in beside if marks.is_file() and marks not in paths)]


def _without_foreign_marks(rows: pl.DataFrame, audit: Audit) -> pl.DataFrame:
    """A mark must carry its issuer's newest curve, since the spreads may have been cut or made again."""
    is_curve = pl.col("last_traded").is_null()
    curves = rows.filter(is_curve).select("issuer", newest="date").unique(maintain_order=True)
    if curves.is_empty():
        raise UserError("Every row is a mark, with a last_traded before its date. Give the spreads too.")
    joined = rows.join_asof(curves, left_on="date", right_on="newest", by="issuer", check_sortedness=False)
    belongs = (pl.col("last_traded") == pl.col("newest")) & (pl.col("date") <= pl.col("newest").max())
    kept = joined.filter(is_curve | belongs)
    audit.skipped["spreads"]["a mark that does not follow from these spreads"] += len(rows) - len(kept)
    return kept


def measured(curves: CurveHistory, by: Measure, tenor: float, audit: Audit) -> Banded:
    """`curves.measure`, with a note of what the user would not otherwise see. Raises UserError."""
    try:
        measure = curves.measure(by, tenor)
    except ValueError as error:
        raise UserError(f"--tenor: {error}.") from error
    undefined = int(np.isnan(measure.value).sum())
    if undefined == len(measure.value):
        raise UserError(f"No issuer has a {measure_name(by, tenor)} on any date.")
    if undefined:
        audit.note(f"{undefined:,} issuer-days have no {measure_name(by, tenor)}, and are passed over.")
    if tenor not in curves.tenors:
        audit.note(f"The spreads have no {tenor:g}-year tenor, so it is interpolated from those either side.")
    return measure


def measure_name(by: Measure, tenor: float) -> str:
    return f"{tenor:g}-year spread" if by == "spread" else f"risk({tenor:g})"

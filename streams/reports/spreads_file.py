"""A spreads file, from `fit` or from elsewhere."""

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

EXTRAS = ("lower_bp", "upper_bp", "risk", "default_probability", "extrapolated", "prints", "bonds")
_MAX_TENORS = 200


def read_spreads(
    paths: Sequence[Path], options: ReadOptions, audit: Audit, extras: Sequence[str] = EXTRAS
) -> CurveHistory:
    """Needs issuer, date, tenor and spread_bp. Of the other columns it reads `extras`, where they are."""
    needed = ("issuer", "date", "tenor", "spread_bp")
    numbers = [name for name in ("spread_bp", *extras) if name != "extrapolated"]
    headers = dict.fromkeys([*needed, *extras], "")
    layout = Layout("spreads", headers, needed, numbers=["tenor", *numbers], dates=["date"])

    def columns(cells: Cells) -> dict[str, pl.Series]:
        key = required(
            cells, issuer=name_in(cells, "issuer"), date=cells.day("date"), tenor=cells.number("tenor")
        )
        cells.refuse((key["tenor"] <= 0).fill_null(False), "tenor is not above 0")
        values = {name: cells.number(name) for name in numbers}
        if "extrapolated" in extras:
            values["extrapolated"] = cells.choice("extrapolated", {"false no n 0": 0, "true yes y 1": 1})
        return key | values

    rows = read_rows(paths, layout, columns, needed[:3], options, audit)
    tenors, column = np.unique(rows["tenor"].to_numpy(), return_inverse=True)
    if len(tenors) > _MAX_TENORS:
        raise UserError(
            f"The spreads have {len(tenors):,} tenors. Give curves at fixed tenors, as `fit` does."
        )
    issuers, issuer = number_names(rows["issuer"])
    day = rows["date"].to_numpy().astype(np.int64)
    begins = (np.diff(issuer, prepend=-1) != 0) | (np.diff(day, prepend=0) != 0)
    row, shape = np.cumsum(begins) - 1, (int(begins.sum()), len(tenors))

    def table(name: str) -> Floats:
        if name not in rows.columns:
            return np.broadcast_to(np.nan, shape)
        values = np.full(shape, np.nan)
        values[row, column] = rows[name].to_numpy()
        return values

    return CurveHistory(issuers, tenors, issuer[begins], day[begins], *map(table, ("spread_bp", *EXTRAS)))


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

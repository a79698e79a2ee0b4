"""The exclusion list: the issuers in the riskiest fifth on a date."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from models.calendar import trading_index
from models.days import iso
from models.portfolios.curve_history import Measure
from models.portfolios.quintiles import QUINTILES, RISKIEST, quintiles, riskiest_fifth_probability
from streams.errors import UserError
from streams.reports.rows import some
from streams.reports.spreads_file import measure_name, measured, read_spreads
from streams.tables.audit import Audit
from streams.tables.options import ReadOptions


def rank_issuers(
    paths: Sequence[Path], day: int | None, by: Measure, tenor: float, max_age_days: int, options: ReadOptions
) -> tuple[pl.DataFrame, list[str]]:
    """Every issuer with a fresh spread, riskiest first, and the closing summary. Raises UserError."""
    audit = Audit()
    curves = read_spreads(paths, options, audit, ("lower_bp", "upper_bp", "risk"))
    measure = measured(curves, by, tenor, audit)
    first, last = int(curves.day.min()), int(curves.day.max())
    day = last if day is None else day
    last_known = curves.latest_rows(measure.value, day)
    last_known = last_known[last_known >= 0]
    is_fresh = day - curves.last_traded[last_known] <= max_age_days
    rows, stale = last_known[is_fresh], last_known[~is_fresh]
    if len(rows) < QUINTILES:
        raise UserError(
            f"Too few issuers to rank in fifths: {len(rows)} have a spread in the {max_age_days} days up to "
            f"{iso(day)} (--max-age). The spreads run from {iso(first)} to {iso(last)}."
        )
    latest, age = measure[rows], trading_index(np.array([day])) - trading_index(curves.day[rows])
    if unbanded := int((np.isnan(latest.lower) & np.isnan(latest.upper)).sum()):
        audit.note(f"No probability is given, since {unbanded:,} issuers have no lower_bp or upper_bp.")
    names = pl.Series(curves.issuers)
    in_bp = latest if by == "spread" else latest * (1e4 / tenor)  # the mean spread out to the tenor
    columns = ("spread_bp", "lower_bp", "upper_bp") if by == "spread" else ("risk", "lower", "upper")
    table = pl.DataFrame(
        {
            "issuer": names.gather(curves.issuer[rows]),
            "date": curves.day[rows].astype("datetime64[D]"),
            **dict(zip(columns, np.round([latest.value, latest.lower, latest.upper], 6), strict=True)),
            "probability": np.nan if unbanded else riskiest_fifth_probability(in_bp, age),
            "excluded": quintiles(latest.value) == RISKIEST,
            "last_traded": curves.last_traded[rows].astype("datetime64[D]"),
        }
    )
    table = table.fill_nan(None).sort(columns[0], "excluded", descending=True, maintain_order=True)
    excluded = table.filter("excluded")
    # A failing firm often stops trading, and must not drop off the list unseen.
    if lapsed := names.gather(
        curves.issuer[stale[measure.value[stale] >= excluded[-1, columns[0]]]]
    ).to_list():
        audit.note(f"Too stale to rank, but wide enough to exclude when last seen: {some(lapsed, 20)}.")
    summary = (
        f"Excluded on {iso(day)}: {len(excluded):,} of {len(table):,} issuers, by {measure_name(by, tenor)}. "
        f"Not ranked, with no trade for over {max_age_days} days: {len(stale):,}."
    )
    return table, [*audit.lines(), summary]

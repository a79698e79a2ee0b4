"""The tables that `fit` writes: spreads and alerts."""

import numpy as np
import polars as pl

from models.days import to_date
from models.estimator import DayEstimates
from state.alerts.episodes import Episode
from state.step import MEASURES

_ALERT_COLUMNS = {
    "id": pl.String, "issuer": pl.String, "date": pl.Date, "rule": pl.String, "tenor": pl.Float64,
    "from_bp": pl.Float64, "to_bp": pl.Float64, "probability": pl.Float64,
    "status": pl.String, "resolved_on": pl.Date,
}  # fmt: skip


def spreads_table(found: DayEstimates, tenors: tuple[float, ...]) -> pl.DataFrame:
    """A row for each issuer and tenor. What is undefined is left empty."""
    issuer = np.repeat(np.arange(len(found.issuers)), len(tenors))
    return pl.DataFrame({
        "issuer": pl.Series(found.issuers, dtype=pl.String).gather(issuer),
        "date": _dates(found.day, len(issuer)),
        "tenor": _tenors(np.tile(tenors, len(found.issuers)), tenors),
        **{name: pl.Series(getattr(found, name).reshape(-1), nan_to_null=True) for name in MEASURES},
        "prints": found.prints[issuer],
        "bonds": found.bonds[issuer],
        "treasury_date": _dates(found.treasury_day, len(issuer)),
    })  # fmt: skip


def alerts_table(events: list[tuple[str, Episode]], tenors: tuple[float, ...]) -> pl.DataFrame:
    """A row each time an episode is raised or escalates. Its end goes in a column, since it is no alarm."""
    ends = {episode.id: to_date(episode.day) for _, episode in events if episode.status == "resolved"}
    rows = [
        (
            e.id,
            issuer,
            to_date(e.day),
            e.rule,
            e.tenor,
            e.from_bp,
            e.to_bp,
            e.probability,
            e.status,
            ends.get(e.id),
        )
        for issuer, e in events
        if e.status != "resolved"
    ]
    table = pl.DataFrame(rows, schema=_ALERT_COLUMNS, orient="row")
    return table.with_columns(tenor=_tenors(table["tenor"].to_numpy(), tenors))


def _dates(day: int, count: int) -> pl.Series:
    return pl.Series(np.full(count, day, np.int32)).cast(pl.Date)


def _tenors(column: np.ndarray, tenors: tuple[float, ...]) -> pl.Series:
    """So that five years reads 5, not 5.0."""
    return pl.Series(column, dtype=pl.Float64).cast(
        pl.Int64 if all(t == int(t) for t in tenors) else pl.Float64
    )

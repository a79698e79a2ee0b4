"""The table of alerts that `fit` writes."""

from collections import Counter

import polars as pl

from models.days import to_date
from models.tenors import are_whole
from state.alerts.market_levels import MarketLevels
from state.alerts.memory import Episode
from state.alerts.settling import settled_by

_COLUMNS = {
    "id": pl.String, "issuer": pl.String, "date": pl.Date, "rule": pl.String, "tenor": pl.Float64,
    "from_bp": pl.Float64, "to_bp": pl.Float64, "probability": pl.Float64,
    "status": pl.String, "resolved_on": pl.Date, "market_bp": pl.Float64, "settled_on": pl.Date,
}  # fmt: skip


def alerts_table(
    events: list[tuple[str, Episode]], tenors: tuple[float, ...], market: MarketLevels, settle_days: int
) -> pl.DataFrame:
    """A row each time an episode is raised or escalates. Its ends go in columns, as they are no alarms."""
    last_day = market.last_final()
    last = {event.id: settled_by(last_day, event, settle_days) for _, event in events}
    resolved = {name: to_date(event.day) for name, event in last.items() if event.status == "resolved"}
    settled = {
        name: to_date(event.settled_on) for name, event in last.items() if event.settled_on is not None
    }
    rows = [
        (
            event.id, issuer, to_date(event.day), event.rule, event.tenor, event.from_bp, event.to_bp,
            event.probability, event.status, resolved.get(event.id), market.explains(event),
            settled.get(event.id),
        )
        for issuer, event in events
        if event.status != "resolved"
    ]  # fmt: skip
    table = pl.DataFrame(rows, schema=_COLUMNS, orient="row").sort("date", maintain_order=True)
    return table.cast({"tenor": pl.Int64}) if are_whole(tenors) else table


def open_counts(alerts: pl.DataFrame) -> Counter[str]:
    """By issuer, the episodes of that table that are open after its last day."""
    unended = alerts.filter(pl.col("resolved_on").is_null(), pl.col("settled_on").is_null())
    return Counter(unended.unique("id")["issuer"])

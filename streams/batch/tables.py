"""The two tables as `fit` writes them, for its last day."""

from collections import deque
from collections.abc import Mapping
from datetime import UTC, datetime
from functools import partial

import polars as pl

from models.arrays import Floats
from models.bonds.table import BondTable
from models.day_estimates import DayEstimates
from models.market.curves import issuer_sectors
from models.market.index import ALL
from models.tenors import key_tenor_index
from models.treasury.history import TreasuryHistory
from state.issuers.engine import Engine
from state.market.carries import decode_carries, encode_carries
from state.views.changes import PAST_DAYS, Index, first_past_day
from state.views.columns import table_columns
from state.views.rows import Tables, Values
from state.views.snapshot import Snapshot
from streams.batch.market import MarketBook
from streams.messages.tables import timestamp
from streams.settings import Settings

_TYPES = {
    "string": pl.String, "double": pl.Float64, "int": pl.Int32, "boolean": pl.Boolean,
    "date": pl.Date, "timestamp": pl.String,
}  # fmt: skip


class TableBook:
    """`add` each day that has curves, then `close`, and then take the tables."""

    def __init__(self, settings: Settings, bonds: BondTable, suffix: str) -> None:
        self._settings, self._bonds, self._is_csv = settings, bonds, suffix == "csv"
        self._tables, self._snapshot = Tables(settings.for_model(), settings.mark_days), Snapshot()
        self._key = key_tenor_index(settings.tenors)
        self._days: deque[tuple[int, list[str], Floats]] = deque(maxlen=2 * PAST_DAYS)  # with weekends

    def add(self, found: DayEstimates) -> None:
        self._days.append((found.day, found.issuers, found.spread_bp[:, self._key].copy()))

    def close(self, engine: Engine, market: MarketBook, open_alerts: Mapping[str, int]) -> None:
        snapshot = self._snapshot
        snapshot.steps = {issuer: steps[-1] for issuer, steps in sorted(engine.steps.items())}
        snapshot.day = snapshot.closed = snapshot.marks_closed = market.market.day
        snapshot.carries, snapshot.open_alerts = decode_carries(encode_carries(market.market)), open_alerts
        snapshot.index = Index({day: row.spread_bp for day, row in market.index if row.group == ALL})
        for day, issuers, spreads in self._days:
            if day >= first_past_day(snapshot.day, self._settings.history_days):
                snapshot.pasts[0].put(day, issuers, spreads)

    def latest(self) -> pl.DataFrame:
        issuers, sectors = list(self._snapshot.steps), issuer_sectors(self._bonds.bonds)
        return self._frame("latest", self._tables.latest(self._snapshot, issuers, sectors))

    def prices(self, treasury: TreasuryHistory) -> pl.DataFrame:
        on = partial(treasury.as_of, max_age_days=self._settings.treasury_max_age_days)
        rows = self._tables.prices(self._snapshot, list(self._snapshot.steps), self._bonds, on)
        return self._frame("prices", rows).sort("cusip")

    def _frame(self, role: str, rows: list[Values]) -> pl.DataFrame:
        schema = {column.name: _TYPES[column.kind] for column in table_columns(role, self._settings.tenors)}
        now = datetime.now(UTC)
        as_of = pl.lit(timestamp(now)) if self._is_csv else pl.lit(now, pl.Datetime("ms", "UTC"))
        return pl.DataFrame(list(zip(*rows, strict=True)), schema, orient="col").with_columns(as_of=as_of)

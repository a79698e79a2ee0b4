"""The market stage in `fit`, where every day is closed and none is revised."""

import math

from models.bonds.table import BondTable
from models.day_estimates import DayEstimates
from models.market.curves import BY_TENOR, curves_of, issuer_sectors
from models.market.index import ALL, FEWEST, GroupDay
from models.market.market import new_market, step
from models.market.marks import Marks, marks
from state.alerts.market_levels import MarketLevels
from state.alerts.market_watch import MarketWatch
from state.alerts.memory import Episode
from streams.settings import Settings


class MarketBook:
    def __init__(self, settings: Settings, bonds: BondTable) -> None:
        self._settings, self._sectors = settings, issuer_sectors(bonds.bonds)
        self.market, self.levels = new_market(settings.tenors), MarketLevels()
        self.watch = MarketWatch(settings.alerts, settings.tenors, self.levels)
        self.index: list[tuple[int, GroupDay]] = []
        self.alerts: list[tuple[str, Episode]] = []

    def add(self, found: DayEstimates) -> None:
        """The next day, on which at least one issuer has a curve."""
        columns = {name: getattr(found, name) for name in (*BY_TENOR, "prints", "bonds", "tier")}
        columns["treasury_day"] = [quote.day for quote in found.treasury]
        curves = curves_of(found.day, found.issuers, self._sectors, columns)
        self.market = step(self.market, curves)
        self.index += [(found.day, row) for row in self.market.index]
        self.levels.put(found.day, self.market.index[0].spread_bp, final=True)
        self.watch.run(curves)
        self.alerts += self.watch.events(found.day)
        self.watch.freeze(found.day)

    def marks(self) -> Marks:
        """Those of the last day added."""
        return marks(self.market, self._settings, self._settings.mark_days)

    def summary(self) -> list[str]:
        days = [row for _, row in self.index if row.group == ALL]
        told = [row.spread_bp for row in days if math.isfinite(row.spread_bp)]
        lines = (
            [f"Market: from {told[0]:,.0f} bp to {told[-1]:,.0f} bp at five years."] if len(told) > 1 else []
        )
        if untold := len(days) - len(told):
            lines.append(
                f"Days with too few issuers (under {FEWEST}) to tell the market's move: {untold:,} of "
                f"{len(days):,}. On those nothing is carried."
            )
        return lines

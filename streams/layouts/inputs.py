"""Trades, bonds and Treasury files together, as the days that the engine can use."""

from collections.abc import Iterator
from dataclasses import dataclass

from models.arrays import Records
from models.bonds.table import BondTable
from models.treasury.day_curves import DayCurves
from models.treasury.history import TreasuryHistory
from streams.layouts.trades import Trades, to_prints


@dataclass(frozen=True, slots=True)
class TradingDay:
    day: int
    prints: Records
    treasury: DayCurves


def usable_days(
    trades: Trades, bonds: BondTable, treasury: TreasuryHistory, max_age_days: int
) -> Iterator[TradingDay]:
    """Rejects the prints that have no terms, or no recent Treasury curve."""
    for day, frame in trades.live():
        curves = treasury.on(day, max_age_days)
        if curves is None:
            trades.reject(frame, f"no Treasury curve on this date or in the {max_age_days} days before it")
            continue
        prints = to_prints(frame)
        known = bonds.rows(prints["bond"]) >= 0
        if not known.all():
            trades.reject(frame.filter(~known), "the CUSIP is not among the bonds")
            prints = prints[known]
        yield TradingDay(day, prints, curves)

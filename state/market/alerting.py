"""Shows a day of the market to the alert rules that need it."""

from models.market.curves import Curves
from state.alerts.market_watch import DayCurves


def for_rules(curves: Curves) -> DayCurves:
    rows = curves.rows
    return DayCurves(
        curves.issuers,
        rows["spread_bp"],
        rows["move_sd_bp"],
        rows["prints"],
        rows["bonds"],
        rows["treasury_day"],
    )

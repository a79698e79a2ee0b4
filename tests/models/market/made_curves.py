"""Curves of invented issuers, at any five-year spreads that a test chooses."""

import numpy as np

from models.calendar import add_trading_days
from models.days import to_day
from models.market.curves import curves_of
from models.market.market import new_market, step
from models.market.marks import marks
from models.settings import ModelSettings

SETTINGS = ModelSettings(tenors=(2, 5, 10))
DAYS = [add_trading_days(to_day("2024-01-02"), n) for n in range(300)]


def curves(day, spreads, sectors=None, shape=(0.8, 1.0, 1.2), **columns):
    """`spreads` maps each issuer to its five-year spread."""
    issuers = sorted(spreads)
    spread = np.outer([spreads[issuer] for issuer in issuers], shape)
    made = {
        "spread_bp": spread, "lower_bp": spread - 3, "upper_bp": spread + 3, "move_sd_bp": 1.0,
        "risk": spread * SETTINGS.tenors / 1e4, "prints": 3, "bonds": 2, "tier": 0, "treasury_day": day,
    }  # fmt: skip
    return curves_of(day, issuers, sectors or {}, made | columns)


def run(history, sectors=None):
    """The market after each day. `history` has the spreads of each trading day."""
    markets = [new_market(SETTINGS.tenors)]
    for day, spreads in zip(DAYS, history, strict=False):
        markets.append(step(markets[-1], curves(day, spreads, sectors)))
    return markets[1:]


def row(market, group="all"):
    return next(found for found in market.index if found.group == group)


def five_year_marks(market, mark_days=60):
    """Each quiet issuer's spread, and the foot and top of its band."""
    found = marks(market, SETTINGS, mark_days)
    return dict(zip(found.issuers, found.curves[:, :3, 1].tolist(), strict=True))

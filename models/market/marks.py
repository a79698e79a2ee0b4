"""Marks: the last curve of each quiet issuer, carried by the market."""

from dataclasses import dataclass

import numpy as np

from models.arrays import Floats, Ints
from models.calendar import trading_index
from models.day_estimates import default_probability
from models.log_spread import to_bp, to_log
from models.market.market import Market, carry, tenor_shares
from models.settings import ModelSettings
from models.student_t import HALF_BAND

MARKED = ("spread_bp", "lower_bp", "upper_bp", "risk", "default_probability")


@dataclass(frozen=True, slots=True)
class Marks:
    day: int
    issuers: list[str]  # in order of name
    last_traded: Ints
    curves: Floats  # by issuer, name of MARKED, and tenor


def marks(market: Market, settings: ModelSettings, mark_days: int) -> Marks:
    """Of the issuers with no curve on the market's day, and one in the `mark_days` trading days before."""
    days, names = market.issuers["day"], list(market.rows)
    silent = trading_index(np.array([market.day])) - trading_index(days)
    quiet = sorted(
        np.flatnonzero((days < market.day) & (silent <= mark_days)).tolist(), key=names.__getitem__
    )
    rows, tenors = np.array(quiet, np.int64), np.array(settings.tenors, np.float64)
    last, carried = market.curves[rows], carry(market, rows, market.day)
    move, reach = np.outer(carried.move, tenor_shares(market)), HALF_BAND * np.sqrt(carried.variance)[:, None]
    y = to_log(last["spread_bp"])
    spread = to_bp(y + move)
    lower = to_bp(y + move - np.hypot(y - to_log(last["lower_bp"]), reach))
    upper = to_bp(y + move + np.hypot(to_log(last["upper_bp"]) - y, reach))
    risk = to_bp(to_log(last["risk"] * 1e4 / tenors) + move) * tenors / 1e4  # by way of the mean spread
    defaults = default_probability(spread, tenors, settings.recovery)
    curves = np.stack([spread, lower, upper, risk, defaults], axis=1)
    return Marks(market.day, [names[row] for row in quiet], days[rows], curves)

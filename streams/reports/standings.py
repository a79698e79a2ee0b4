"""Where each issuer stands on a date: its latest figures, and its move over a window."""

import numpy as np
import polars as pl

from models.arrays import Floats, Ints
from models.log_spread import to_log
from models.portfolios.curve_history import Banded, CurveHistory

_TREND_WIDTH, _TREND_HEIGHT, _TREND_POINTS = 90, 16, 30
_CALM = 0.15  # the least span of `to_log` in a trend's height, so that a calm issuer looks calm


def standings(
    curves: CurveHistory, spread: Banded, risk: Floats, tenor: float, day: int, since: int
) -> pl.DataFrame:
    """A row for each issuer with a spread by `day`, riskiest first. `row` is its place in `curves`.

    A move runs from the last spread on or before `since`, or from the first if the issuer came later.
    It is `beyond_bands` if the two bands do not overlap. An issuer with no spread since then has no move.
    """
    known = np.flatnonzero(~np.isnan(spread.value))
    latest, before = curves.latest_rows(spread.value, day), curves.latest_rows(spread.value, since)
    issuer = np.flatnonzero(latest >= 0)
    first = known[np.searchsorted(curves.issuer[known], issuer)]
    latest, before = latest[issuer], np.where(before[issuer] >= 0, before[issuer], first)
    traded = np.cumsum(~curves.marked)
    now, then = spread[latest], spread[before]
    change = np.where(before < latest, now.value - then.value, np.nan)
    table = pl.DataFrame(
        {
            "issuer": [curves.issuers[each] for each in issuer],
            "row": latest,
            "date": curves.day[latest].astype("datetime64[D]"),
            "marked": curves.marked[latest],
            "last_traded": curves.last_traded[latest].astype("datetime64[D]"),
            "age": day - curves.day[latest],
            "spread": now.value,
            "lower": now.lower,
            "upper": now.upper,
            "risk": risk[latest],
            "default_probability": curves.at(curves.default_probability, tenor)[latest],
            "extrapolated": curves.at(curves.extrapolated, tenor)[latest] > 0,
            "bonds": curves.at(curves.bonds, tenor)[latest],
            "prints": curves.at(curves.prints, tenor)[latest],
            "days_traded": traded[latest] - traded[first] + 1,
            "since_first": now.value - spread.value[first],
            "row_before": before,
            "date_before": curves.day[before].astype("datetime64[D]"),
            "spread_before": then.value,
            "change": change,
            "relative_change": change / np.where(then.value > 0, then.value, np.nan),
            "beyond_bands": (now.lower > then.upper) | (now.upper < then.lower),
            "trend": [
                _trend(curves.day[a : b + 1], spread.value[a : b + 1])
                for a, b in zip(first, latest, strict=True)
            ],
        }
    )
    return table.fill_nan(None).sort("risk", "spread", descending=True, nulls_last=True, maintain_order=True)


def telling_pair(table: pl.DataFrame) -> list[str]:
    """The issuer that has widened most, beside the tightest of those that trade on the most days."""
    widener = table.sort("since_first", "spread", descending=True, maintain_order=True)[0, "issuer"]
    others = table.filter(pl.col("issuer") != widener)
    liquid = others.filter(
        pl.col("lower").fill_null(1) > 0,  # a spread near zero is more often a poor fit than a safe firm
        ~pl.col("extrapolated") | pl.col("extrapolated").all(),
        pl.col("days_traded") >= 0.8 * pl.col("days_traded").max(),
    )
    return [widener, *(liquid if len(liquid) else others).sort("spread", "issuer")["issuer"][:1]]


def _trend(days: Ints, spreads: Floats) -> str:
    """The points of a small SVG line."""
    rows = np.flatnonzero(~np.isnan(spreads))
    rows = rows[np.unique(np.linspace(0, len(rows) - 1, _TREND_POINTS).round().astype(int))]
    days, level = days[rows], to_log(spreads[rows])
    x = _TREND_WIDTH * (days - days[0]) / max(np.ptp(days), 1)
    y = _TREND_HEIGHT * (0.5 - (level - (level.max() + level.min()) / 2) / max(np.ptp(level), _CALM))
    return " ".join(f"{across:.0f},{down:.1f}" for across, down in zip(x, y, strict=True))

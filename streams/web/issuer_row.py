"""An issuer's line in the market table."""

import datetime
from bisect import bisect_right
from functools import lru_cache
from typing import Annotated

import msgspec
from msgspec import Meta

from models.bonds.calendar import add_trading_days, trading_days_between
from models.days import to_day
from streams.web.curve import Curve, Status, Values
from streams.web.issuer_days import SPREAD, IssuerDays, rounded

KEY_TENOR = 5.0
STALE_DAYS = 3
TREND_DAYS = 30
_BASE_SLACK_DAYS = 4  # a change measured from an older curve than this would not be what its name says

Change = Annotated[
    float | None,
    Meta(description="Over that many trading days to the market's date. Null without a curve at each end."),
]


class IssuerRow(msgspec.Struct, kw_only=True, gc=False):
    """An issuer's newest curve in brief. Single figures are at `tenor`, the one nearest five years."""

    issuer: str
    date: datetime.date
    status: Status
    sequence: Annotated[int, Meta(description="The highest seen for the issuer, of any date.")]
    age_days: Annotated[int, Meta(description="Trading days from `date` to the market's date.")]
    stale: bool
    prints: int | None
    bonds: int | None
    tenor: float
    spread_bp: float | None
    lower_bp: float | None
    upper_bp: float | None
    default_probability: float | None
    change_1d_bp: Change
    change_5d_bp: Change
    change_20d_bp: Change
    trend_bp: Annotated[Values, Meta(description=f"The last {TREND_DAYS} trading days; null with no curve.")]
    tenors: list[float]
    curve_bp: Values
    extrapolated: list[bool | None]


def key_tenor_index(tenors: list[float]) -> int:
    return min(range(len(tenors)), key=lambda index: abs(tenors[index] - KEY_TENOR))


def issuer_row(issuer: IssuerDays, curve: Curve, market_day: int) -> IssuerRow:
    """`curve` is the issuer's newest."""
    key, day = key_tenor_index(curve.tenors), to_day(curve.date)
    back = _days_back(max(day, market_day))
    recent = issuer.standing(2 * TREND_DAYS)
    days, spreads = recent["day"].tolist(), rounded(recent["bp"][:, SPREAD, key])
    by_day = dict(zip(days, spreads, strict=True))

    def change(span: int) -> float | None:
        base = bisect_right(days, back[span]) - 1
        if base < 0 or day <= back[span] or days[base] < back[span + _BASE_SLACK_DAYS]:
            return None
        start, end = spreads[base], spreads[-1]
        return None if start is None or end is None else round(end - start, 2)

    age = trading_days_between(day, market_day) if day < market_day else 0
    return IssuerRow(
        issuer=curve.issuer,
        date=curve.date,
        status=curve.status,
        sequence=issuer.sequence,
        age_days=age,
        stale=age >= STALE_DAYS,
        prints=curve.prints,
        bonds=curve.bonds,
        tenor=curve.tenors[key],
        spread_bp=curve.spread_bp[key],
        lower_bp=curve.lower_bp[key],
        upper_bp=curve.upper_bp[key],
        default_probability=curve.default_probability[key],
        change_1d_bp=change(1),
        change_5d_bp=change(5),
        change_20d_bp=change(20),
        trend_bp=[by_day.get(past) for past in reversed(back)],
        tenors=curve.tenors,
        curve_bp=[value and round(value, 2) for value in curve.spread_bp],
        extrapolated=curve.extrapolated,
    )


@lru_cache(maxsize=16)
def _days_back(day: int) -> list[int]:
    """Item n is the day n trading days before `day`."""
    return [day] + [add_trading_days(day, -n) for n in range(1, TREND_DAYS)]

"""What the API answers. The OpenAPI description is made from these types."""

import datetime
from typing import Annotated, Self

import msgspec
from msgspec import Meta

from models.days import to_date
from state.stored_curves import BondQuote
from streams.web.alert_book import Alert
from streams.web.board import Freshness
from streams.web.curve import Status, Values
from streams.web.issuer_row import IssuerRow


class Problem(msgspec.Struct):
    """Why a request failed."""

    error: str


class Health(msgspec.Struct):
    """Whether each server can be reached."""

    ok: bool
    broker: bool
    redis: bool


class Issuers(msgspec.Struct):
    """`total` counts the matches before the limit."""

    freshness: Freshness
    total: int
    issuers: list[IssuerRow]


class History(msgspec.Struct):
    """One tenor by date, oldest first, with its 95% band, to 0.01 bp. Withdrawn days are left out."""

    issuer: str
    tenor: float
    dates: list[datetime.date]
    status: list[Status]
    spread_bp: Values
    lower_bp: Values
    upper_bp: Values


class BondPrice(msgspec.Struct, kw_only=True):
    """A bond's fair clean price and 95% band on `date`. `traded_*` is null if it did not trade then."""

    cusip: str
    issuer: str
    date: datetime.date
    coupon: float
    maturity: datetime.date
    price: float | None
    lower: float | None
    upper: float | None
    fair_z_bp: Annotated[float | None, Meta(description="The Z-spread at the fair price.")]
    curve_z_bp: Annotated[float | None, Meta(description="The Z-spread from the issuer's curve alone.")]
    cheap_bp: Annotated[float | None, Meta(description="Fair less curve Z-spread. Below zero is rich.")]
    traded_price: float | None
    traded_z_bp: float | None
    traded_cheap_bp: Annotated[float | None, Meta(description="Traded less curve Z-spread.")]
    prints: int

    @classmethod
    def of(cls, quote: BondQuote) -> Self:
        traded_z = _plain(quote.traded_z_bp)
        return cls(
            cusip=quote.cusip,
            issuer=quote.issuer,
            date=to_date(quote.day),
            coupon=float(quote.coupon),
            maturity=to_date(quote.maturity),
            price=_plain(quote.price),
            lower=_plain(quote.lower),
            upper=_plain(quote.upper),
            fair_z_bp=_plain(quote.fair_z_bp),
            curve_z_bp=_plain(quote.curve_z_bp),
            cheap_bp=_plain(quote.fair_z_bp - quote.curve_z_bp),
            traded_price=_plain(quote.traded_price),
            traded_z_bp=traded_z,
            traded_cheap_bp=None if traded_z is None else _plain(traded_z - quote.curve_z_bp),
            prints=int(quote.prints),
        )


class Bonds(msgspec.Struct):
    """An issuer's eligible bonds, by maturity."""

    issuer: str
    bonds: list[BondPrice]


class Alerts(msgspec.Struct):
    """Newest first. `total` counts the matches before the limit."""

    total: int
    alerts: list[Alert]


def _plain(value: float | None) -> float | None:
    """NaN passes through, and is written as null."""
    return None if value is None else round(float(value), 6)

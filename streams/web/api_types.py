"""What the API can be asked, and what it answers. The OpenAPI description is made from these types.

Names go in the query string, where any character is safe.
"""

import datetime
from typing import Annotated, Literal, Self

import msgspec
from msgspec import Meta

from models.bonds.bond import Seniority
from models.days import to_date
from models.market.index import ALL
from state.views.stored_curves import BondQuote
from streams.web.board import Freshness
from streams.web.issuer_table import IssuerRow
from streams.web.market import GroupRow
from streams.web.messages import Alert, AlertStatus, Mark, Status, Values

Issuer = Annotated[str, Meta(description="The issuer's exact name.")]
Order = Literal[
    "issuer", "spread_bp", "change_1d_bp", "change_5d_bp", "change_20d_bp",
    "net_1d_bp", "net_5d_bp", "net_20d_bp",
]  # fmt: skip
Limit = Annotated[int, Meta(ge=1, le=1_000_000, description="Return at most this many.")]


class Query(msgspec.Struct, forbid_unknown_fields=True):
    pass


class IssuersQuery(Query):
    q: Annotated[str, Meta(description="Keep names that hold this text, in any case.")] = ""
    sort: Annotated[Order, Meta(description="Names rise; figures fall, with nulls last.")] = "issuer"
    limit: Limit = 1_000_000


class IssuerQuery(Query):
    issuer: Issuer


class HistoryQuery(IssuerQuery):
    tenor: Annotated[float | msgspec.UnsetType, Meta(description="Years. Default: the nearest to five.")] = (
        msgspec.UNSET
    )


class MarksQuery(Query):
    issuer: Issuer | msgspec.UnsetType = msgspec.UNSET
    limit: Limit = 1_000_000


class GroupQuery(Query):
    group: Annotated[str, Meta(description="As in /api/market.")] = ALL


class PriceQuery(Query):
    cusip: Annotated[str, Meta(description="A CUSIP, or a US or Canadian ISIN.")]


class AlertsQuery(Query):
    issuer: Issuer | msgspec.UnsetType = msgspec.UNSET
    status: Annotated[
        Literal["all", "open"] | AlertStatus,
        Meta(description="`open` is raised or escalated, and not settled."),
    ] = "all"
    limit: Limit = 100


class Problem(msgspec.Struct):
    """Why a request failed."""

    error: str


class Csv(msgspec.Struct):
    """A file to save."""

    name: str
    body: bytes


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


class Path(msgspec.Struct):
    """The newest day's curve at `tenor`, by the minute of its last print, as far as this server saw it."""

    issuer: str
    date: datetime.date
    tenor: float
    times: Annotated[list[str], Meta(description="HH:MM in New York.")]
    spread_bp: Values
    lower_bp: Values
    upper_bp: Values


class Groups(msgspec.Struct):
    """By name. Empty while the feed's freshness lists a missing topic."""

    freshness: Freshness
    groups: list[GroupRow]


class GroupHistory(msgspec.Struct):
    """A group's five-year index by date, oldest first. Null where too few issuers traded to tell."""

    group: str
    dates: list[datetime.date]
    status: list[Status]
    spread_bp: Values
    issuers: list[int]


class Marks(msgspec.Struct):
    """By issuer. `total` counts the matches before the limit."""

    total: int
    marks: list[Mark]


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
    last_traded: Annotated[datetime.date, Meta(description="The issuer's. If before `date`, it is a mark.")]
    seniority: Seniority
    yield_to_worst: Annotated[float | None, Meta(description="At the fair price, in percent.")]
    spread_duration: Annotated[float | None, Meta(description="The percent lost for 100 bp of spread.")]
    off_curve: Annotated[bool, Meta(description="It trades apart from its issuer's curve, which ignores it.")]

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
            last_traded=to_date(quote.last_traded),
            seniority=quote.seniority,
            yield_to_worst=_plain(quote.yield_to_worst),
            spread_duration=_plain(quote.spread_duration),
            off_curve=quote.off_curve,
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

"""What the API can be asked. Names go in the query string, where any character is safe."""

from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from streams.web.alert_book import AlertStatus

Issuer = Annotated[str, Meta(description="The issuer's exact name.")]
Limit = Annotated[int, Meta(ge=1, le=1_000_000, description="Return at most this many.")]


class Query(msgspec.Struct, forbid_unknown_fields=True):
    pass


class IssuersQuery(Query):
    q: Annotated[str, Meta(description="Keep names that hold this text, in any case.")] = ""
    sort: Annotated[
        Literal["issuer", "spread_bp", "change_1d_bp", "change_5d_bp", "change_20d_bp"],
        Meta(description="Names rise; figures fall, with nulls last."),
    ] = "issuer"
    limit: Limit = 1_000_000


class IssuerQuery(Query):
    issuer: Issuer


class HistoryQuery(IssuerQuery):
    tenor: Annotated[float | msgspec.UnsetType, Meta(description="Years. Default: the nearest to five.")] = (
        msgspec.UNSET
    )


class PriceQuery(Query):
    cusip: Annotated[str, Meta(description="A CUSIP, or a US or Canadian ISIN.")]


class AlertsQuery(Query):
    issuer: Issuer | msgspec.UnsetType = msgspec.UNSET
    status: Annotated[
        Literal["all", "open"] | AlertStatus, Meta(description="`open` is raised or escalated.")
    ] = "all"
    limit: Limit = 100

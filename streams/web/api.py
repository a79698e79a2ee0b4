"""The JSON API. A method's signature and docstring are its OpenAPI description."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import TypeVar

import msgspec
from aiohttp import web

from models.days import to_date, to_day
from models.tenors import key_tenor_index
from state.views.stored_curves import StoredCurves
from streams.rules.identifiers import normalise_cusip
from streams.web.api_types import (
    Alerts,
    AlertsQuery,
    BondPrice,
    Bonds,
    Csv,
    GroupHistory,
    GroupQuery,
    Groups,
    Health,
    History,
    HistoryQuery,
    IssuerQuery,
    Issuers,
    IssuersQuery,
    Marks,
    MarksQuery,
    Path,
    PriceQuery,
    Query,
)
from streams.web.board import Board
from streams.web.downloads import to_csv
from streams.web.endpoints import Endpoint
from streams.web.issuer_days import LOWER, SPREAD, STATUSES, STORE_ERRORS, UPPER, rounded
from streams.web.messages import Curve

_STORE_SECONDS = 15
T = TypeVar("T")


class Api:
    def __init__(self, board: Board, view: StoredCurves) -> None:
        self._board = board
        self._table = board.table
        self._view = view
        self._downloading = asyncio.Lock()  # each reads all of Redis' curves, so they take turns

    def endpoints(self) -> list[Endpoint]:
        return [
            Endpoint("/api/issuers", self.issuers),
            Endpoint("/api/curve", self.curve),
            Endpoint("/api/history", self.history),
            Endpoint("/api/path", self.path),
            Endpoint("/api/market", self.market),
            Endpoint("/api/market/history", self.market_history),
            Endpoint("/api/marks", self.marks),
            Endpoint("/api/bonds", self.bonds),
            Endpoint("/api/price", self.price),
            Endpoint("/api/alerts", self.alerts),
            Endpoint("/api/latest.csv", self.latest_csv),
            Endpoint("/api/prices.csv", self.prices_csv),
            Endpoint("/health", self.health),
        ]

    async def issuers(self, query: IssuersQuery) -> Issuers:
        """Every issuer's newest spread, its changes, and the feed's freshness."""
        text = query.q.casefold()
        rows = [row for name, row in sorted(self._table.rows.items()) if text in name.casefold()]
        if query.sort != "issuer":
            rows.sort(key=lambda row: ((v := getattr(row, query.sort)) is None, -(v or 0)))
        return Issuers(self._board.freshness(), len(rows), rows[: query.limit])

    async def curve(self, query: IssuerQuery) -> Curve:
        """An issuer's newest curve that is not withdrawn."""
        if query.issuer not in self._table.newest:
            raise _unknown(query.issuer)
        return self._table.newest[query.issuer]

    async def history(self, query: HistoryQuery) -> History:
        """An issuer's spread at one tenor, day by day."""
        if query.issuer not in self._table.issuers:
            raise _unknown(query.issuer)
        issuer = self._table.issuers[query.issuer]
        if query.tenor is msgspec.UNSET:
            column = key_tenor_index(issuer.tenors)
        elif query.tenor in issuer.tenors:
            column = issuer.tenors.index(query.tenor)
        else:
            raise web.HTTPBadRequest(
                text="tenor must be one of " + ", ".join(f"{t:g}" for t in issuer.tenors)
            )
        days = issuer.standing()
        return History(
            issuer=query.issuer,
            tenor=issuer.tenors[column],
            dates=[to_date(day) for day in days["day"].tolist()],
            status=[STATUSES[code] for code in days["status"].tolist()],
            spread_bp=rounded(days["bp"][:, SPREAD, column]),
            lower_bp=rounded(days["bp"][:, LOWER, column]),
            upper_bp=rounded(days["bp"][:, UPPER, column]),
        )

    async def path(self, query: IssuerQuery) -> Path:
        """An issuer's spread through its newest day."""
        curve = await self.curve(query)
        minutes, *bp = self._table.issuers[query.issuer].path(to_day(curve.date)).T
        times = [f"{minute // 60:02}:{minute % 60:02}" for minute in minutes.astype(int).tolist()]
        tenor = curve.tenors[key_tenor_index(curve.tenors)]
        return Path(query.issuer, curve.date, tenor, times, *map(rounded, bp))

    async def market(self, query: Query) -> Groups:
        """The market's newest index: of all issuers, by spread level and by sector."""
        return Groups(self._board.freshness(), [row for _, row in sorted(self._board.market.rows.items())])

    async def market_history(self, query: GroupQuery) -> GroupHistory:
        """One group's index, day by day."""
        days = self._board.market.history(query.group)
        if not days:
            missing = " and ".join(self._board.missing_topics)
            cause = f": the broker lacks {missing}" if missing else ""
            raise web.HTTPNotFound(text=f"no index for group {query.group!r}{cause}")
        return GroupHistory(
            group=query.group,
            dates=[day.date for day in days],
            status=[day.status for day in days],
            spread_bp=[day.spread_bp for day in days],
            issuers=[day.issuers for day in days],
        )

    async def marks(self, query: MarksQuery) -> Marks:
        """The current mark of each issuer that has not traded since."""
        names = sorted(self._table.newest) if query.issuer is msgspec.UNSET else [query.issuer]
        found = [mark for name in names if (mark := self._table.mark(name))]
        return Marks(len(found), found[: query.limit])

    async def bonds(self, query: IssuerQuery) -> Bonds:
        """Fair prices of an issuer's bonds, and how rich or cheap each is."""
        if query.issuer not in self._table.issuers:
            raise _unknown(query.issuer)
        quotes = await self._from_store(lambda: self._view.bonds(query.issuer))
        ordered = sorted(quotes, key=lambda quote: (quote.maturity, quote.cusip))
        return Bonds(query.issuer, [BondPrice.of(quote) for quote in ordered])

    async def price(self, query: PriceQuery) -> BondPrice:
        """One bond's fair price."""
        try:
            cusip = normalise_cusip(query.cusip)
        except ValueError as error:
            raise web.HTTPBadRequest(text=str(error)) from error
        quote = await self._from_store(lambda: self._view.bond(cusip))
        if quote is None:
            raise web.HTTPNotFound(
                text=f"no price for {cusip}: unknown, not eligible, or no issuer curve yet"
            )
        return BondPrice.of(quote)

    async def alerts(self, query: AlertsQuery) -> Alerts:
        """Each episode's current status, with the bonds and prints behind it."""
        found = [
            alert
            for alert in self._board.alerts.newest_first()
            if query.issuer in (msgspec.UNSET, alert.issuer)
            and (alert.is_open if query.status == "open" else query.status in ("all", alert.status))
        ]
        return Alerts(len(found), found[: query.limit])

    async def latest_csv(self, query: Query) -> Csv:
        """Each issuer's curve or mark now, with the columns of the `latest` topic."""
        return await self._download("latest", "latest.csv")

    async def prices_csv(self, query: Query) -> Csv:
        """Each bond's fair price now, with the columns of the `prices` topic."""
        return await self._download("prices", "bond_prices.csv")

    async def health(self, query: Query) -> Health:
        """Status 200 while the broker and Redis can be reached, else 503. Needs no token."""
        broker, redis = self._board.problem is None, self._board.redis_up
        return Health(broker and redis, broker, redis)

    async def _download(self, role: str, name: str) -> Csv:
        async with self._downloading:
            table = await self._from_store(lambda: self._view.table(role))
            if table is None:
                raise web.HTTPNotFound(text="no worker has stored anything yet")
            return Csv(name, await asyncio.to_thread(to_csv, table))

    async def _from_store(self, read: Callable[[], Awaitable[T]]) -> T:
        away = web.HTTPServiceUnavailable(
            text="Redis cannot be reached, so there are no bond prices or downloads"
        )
        if not self._board.redis_up:
            raise away
        try:
            return await asyncio.wait_for(read(), _STORE_SECONDS)
        except STORE_ERRORS as error:
            raise away from error


def _unknown(issuer: str) -> web.HTTPNotFound:
    return web.HTTPNotFound(text=f"no curve for issuer {issuer!r}")

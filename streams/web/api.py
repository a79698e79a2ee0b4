"""The JSON API. A method's signature and docstring are its OpenAPI description."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import TypeVar

import msgspec
from aiohttp import web

from models.days import to_date
from state.stored_curves import StoredCurves
from streams.rules.identifiers import normalise_cusip
from streams.web.api_types import (
    Alerts,
    AlertsQuery,
    BondPrice,
    Bonds,
    Health,
    History,
    HistoryQuery,
    IssuerQuery,
    Issuers,
    IssuersQuery,
    PriceQuery,
    Query,
)
from streams.web.board import Board
from streams.web.endpoints import Endpoint
from streams.web.issuer_days import LOWER, SPREAD, STATUSES, STORE_ERRORS, UPPER, rounded
from streams.web.issuer_table import key_tenor_index
from streams.web.messages import Curve

_STORE_SECONDS = 15
T = TypeVar("T")


class Api:
    def __init__(self, board: Board, view: StoredCurves) -> None:
        self._board = board
        self._table = board.table
        self._view = view

    def endpoints(self) -> list[Endpoint]:
        return [
            Endpoint("/api/issuers", self.issuers),
            Endpoint("/api/curve", self.curve),
            Endpoint("/api/history", self.history),
            Endpoint("/api/bonds", self.bonds),
            Endpoint("/api/price", self.price),
            Endpoint("/api/alerts", self.alerts),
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
            and (alert.open if query.status == "open" else query.status in ("all", alert.status))
        ]
        return Alerts(len(found), found[: query.limit])

    async def health(self, query: Query) -> Health:
        """Status 200 while the broker and Redis can be reached, else 503. Needs no token."""
        broker, redis = self._board.problem is None, self._board.redis_up
        return Health(broker and redis, broker, redis)

    async def _from_store(self, read: Callable[[], Awaitable[T]]) -> T:
        away = web.HTTPServiceUnavailable(text="Redis cannot be reached, so there are no bond prices")
        if not self._board.redis_up:
            raise away
        try:
            return await asyncio.wait_for(read(), _STORE_SECONDS)
        except STORE_ERRORS as error:
            raise away from error


def _unknown(issuer: str) -> web.HTTPNotFound:
    return web.HTTPNotFound(text=f"no curve for issuer {issuer!r}")

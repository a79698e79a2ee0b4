"""Messages, a store and a running site, made for the tests."""

import json
from contextlib import asynccontextmanager

import aiohttp
import numpy as np

from models.days import to_day
from state.stored_curves import BondQuote, HistoryDay
from streams.web.app import make_app
from streams.web.events import EventStreams
from streams.web.guard import guard
from streams.web.server import listening

TENORS = [2, 5, 10]
MON, TUE, WED, THU, FRI = (f"2024-03-{day:02}" for day in range(4, 9))


def curve(issuer, date, spread, sequence, status="final", **fields):
    """A message of the spreads topic, with `spread` at five years."""

    def values(shift):
        return [None if spread is None else spread + shift + slope for slope in (-20, 0, 20)]

    message = {
        "schema": 1, "issuer": issuer, "date": date, "status": status, "sequence": sequence,
        "model": "spread", "treasury_date": date, "prints": 7, "bonds": 2, "tenors": TENORS,
        "spread_bp": values(0), "lower_bp": values(-5), "upper_bp": values(5), "risk": [0.02, 0.05, 0.1],
        "default_probability": [0.03, 0.08, 0.15], "extrapolated": [True, False, False],
    }  # fmt: skip
    return json.dumps(message | fields).encode()


def withdrawal(issuer, date, sequence):
    nulls = dict.fromkeys(("risk", "default_probability", "extrapolated"), [None] * 3)
    return curve(issuer, date, None, sequence, "withdrawn", prints=0, bonds=0, treasury_date=None, **nulls)


def alert(name, issuer, status, sequence, date=TUE):
    message = {
        "schema": 1, "id": name, "issuer": issuer, "date": date, "status": status, "sequence": sequence,
        "rule": "jump", "kind": "widened", "tenor": 5, "from_bp": 100, "to_bp": 230, "probability": 0.99,
        "opened": TUE, "provisional": False, "summary": f"{issuer} widened",
        "bonds": [{"cusip": "<b>B1", "price": 94.2, "z_bp": 231, "prints": 4, "volume": 2e6}],
        "prints": [{"id": "<i>1", "cusip": "<b>B1", "time": None, "price": 94.1, "quantity": 5e5}],
    }  # fmt: skip
    return json.dumps(message).encode()


def closed_day(date, spreads):
    values = np.array([[spread - 20, spread, spread + 20] for spread in spreads.values()], dtype=float)
    return HistoryDay(to_day(date), list(spreads), values, values - 5, values + 5)


def quote(cusip, issuer, maturity, traded_z=None):
    traded = (None, None, 0) if traded_z is None else (98.5, traded_z, 3)
    return BondQuote(cusip, issuer, to_day(TUE), 4.5, to_day(maturity), 99, 98, 100, 104, 100, *traded)


class MemoryView:
    def __init__(self, latest=(), history=(), quotes=()):
        self.messages, self.days, self.quotes = list(latest), list(history), list(quotes)

    async def latest(self):
        return self.messages

    async def history(self):
        return self.days

    async def bonds(self, issuer):
        return [quote for quote in self.quotes if quote.issuer == issuer]

    async def bond(self, cusip):
        return next((quote for quote in self.quotes if quote.cusip == cusip), None)


def take(board, *curves):
    for message in curves:
        board.take_curve(message)
    board.tick()
    return board


@asynccontextmanager
async def site(board, view=None, token=None, streams=None):
    """Serves the application on a free loopback port. Yields a client of it, and its URL."""
    app = make_app(board, view or MemoryView(), guard("127.0.0.1", token), streams or EventStreams(board))
    async with listening(app, "127.0.0.1", 0) as url, aiohttp.ClientSession(url) as client:
        yield client, url

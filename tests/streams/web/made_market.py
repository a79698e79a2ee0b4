"""Messages, a store and a running site, made for the tests."""

import json
from contextlib import asynccontextmanager

import aiohttp
import numpy as np

from models.days import to_day
from state.issuers.encoding import HistoryDay
from state.views.stored_curves import BondQuote
from streams.web.app import make_app
from streams.web.board import Board
from streams.web.events import EventStreams
from streams.web.guard import guard
from streams.web.server import listening

TENORS = [2, 5, 10]
MON, TUE, WED, THU, FRI = (f"2024-03-{day:02}" for day in range(4, 9))
NESTED = b'{"note":' + b"[" * 100_000 + b"]" * 100_000 + b"}"  # deeper than any decoder goes


def curve(issuer, date, spread, sequence, status="final", **fields):
    """A message of the spreads topic, with `spread` at five years."""

    def values(shift):
        return [None if spread is None else spread + shift + slope for slope in (-20, 0, 20)]

    message = {
        "schema": 1, "issuer": issuer, "date": date, "status": status, "sequence": sequence,
        "model": "spread", "treasury_date": date, "prints": 7, "bonds": 2, "tenors": TENORS,
        "spread_bp": values(0), "lower_bp": values(-5), "upper_bp": values(5), "risk": [0.02, 0.05, 0.1],
        "default_probability": [0.03, 0.08, 0.15], "extrapolated": [True, False, False],
        "move_sd_bp": [1, 1, 1], "seniority": "senior", "last_print_time": None,
    }  # fmt: skip
    return json.dumps(message | fields).encode()


def withdrawal(issuer, date, sequence):
    nulls = dict.fromkeys(("risk", "default_probability", "extrapolated"), [None] * 3)
    return curve(issuer, date, None, sequence, "withdrawn", prints=0, bonds=0, treasury_date=None, **nulls)


def mark(issuer, date, spread, sequence, status="final", last_traded=MON):
    """A message of the marks topic."""
    fields = json.loads(curve(issuer, date, spread, sequence, status, last_traded=last_traded))
    kept = ("schema", "issuer", "date", "status", "sequence", "last_traded", "tenors", "risk")
    arrays = ("spread_bp", "lower_bp", "upper_bp", "default_probability")
    return json.dumps({name: fields[name] for name in kept + arrays}).encode()


def index(date, spread, sequence, status="final", group="all"):
    """A message of the market topic."""
    message = {"schema": 1, "date": date, "group": group, "status": status, "sequence": sequence}
    return json.dumps(message | {"spread_bp": spread, "change_bp": None, "issuers": 9}).encode()


def alert(name, issuer, status, sequence, date=TUE, **fields):
    message = {
        "schema": 1, "id": name, "issuer": issuer, "date": date, "status": status, "sequence": sequence,
        "rule": "jump", "kind": "widened", "tenor": 5, "from_bp": 100, "to_bp": 230, "probability": 0.99,
        "opened": TUE, "provisional": False, "summary": f"{issuer} widened",
        "bonds": [{"cusip": "<b>B1", "price": 94.2, "z_bp": 231, "prints": 4, "volume": 2e6}],
        "prints": [{"id": "<i>1", "cusip": "<b>B1", "time": None, "price": 94.1, "quantity": 5e5}],
    }  # fmt: skip
    return json.dumps(message | fields).encode()


def closed_day(date, spreads):
    values = np.array([[spread - 20, spread, spread + 20] for spread in spreads.values()], dtype=float)
    return HistoryDay(to_day(date), list(spreads), values, values - 5, values + 5)


def quote(cusip, issuer, maturity, traded_z=None):
    traded = (None, None, 0) if traded_z is None else (98.5, traded_z, 3)
    day, fair = to_day(TUE), (99, 98, 100, 104, 100)
    return BondQuote(
        cusip,
        issuer,
        day,
        4.5,
        to_day(maturity),
        *fair,
        *traded,
        day,
        "senior",
        4.75,
        3.2,
        traded_z is not None,
    )


class MemoryView:
    def __init__(self, latest=(), history=(), quotes=(), index=(), marks=()):
        self.tables = {}
        self._index, self._marks = list(index), list(marks)
        self.messages, self.days, self.quotes = list(latest), list(history), list(quotes)

    async def latest(self):
        return self.messages

    async def history(self):
        return self.days

    async def index(self):
        return self._index

    async def marks(self):
        return self._marks

    async def table(self, role):
        return self.tables.get(role)

    async def bonds(self, issuer):
        return [quote for quote in self.quotes if quote.issuer == issuer]

    async def bond(self, cusip):
        return next((quote for quote in self.quotes if quote.cusip == cusip), None)


def take(board, *curves, index=(), marks=()):
    for taker, messages in ((board.take_curve, curves), (board.take_index, index), (board.take_mark, marks)):
        for message in messages:
            taker(message)
    board.tick()
    return board


def sell_off():
    """By Wednesday the market has doubled spread + 60 bp. Quiet is marked, and Worse goes beyond it."""
    return take(
        Board(400),
        *(curve(name, MON, 140, 1) for name in ("Along", "Quiet", "Worse")),
        *(curve("Along", WED, 340, 2), curve("Worse", WED, 940, 2, seniority="secured")),
        index=[
            index(MON, 40, 1),
            index(TUE, 90, 2),
            index(WED, 140, 3),
            index(WED, 500, 1, group="sector:<b>"),
        ],
        marks=[mark("Quiet", WED, 340, 1)],
    )


@asynccontextmanager
async def site(board, view=None, token=None, streams=None):
    """Serves the application on a free loopback port. Yields a client of it, and its URL."""
    app = make_app(board, view or MemoryView(), guard("127.0.0.1", token), streams or EventStreams(board))
    async with listening(app, "127.0.0.1", 0) as url, aiohttp.ClientSession(url) as client:
        yield client, url

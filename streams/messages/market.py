"""Messages of the market and marks topics."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import msgspec
import numpy as np
import orjson

from models.days import iso, to_day
from models.log_spread import to_log
from models.market.market import Market, carry
from models.market.marks import MARKED, marks
from streams.messages.spreads import whole
from streams.settings import Settings

Fields = dict[str, Any]


@dataclass(frozen=True, slots=True)
class Rows:
    """What a day should have on a topic."""

    keys: list[str]
    gauges: list[float]  # while the day is open, a row is sent when this has moved enough since it last was
    starts: list[float]  # or, for a row that has not been sent, from this
    fields: Callable[[int], Fields]


NO_ROWS = Rows([], [], [], lambda _: {})


class MarketMessages:
    key = "group"
    enough = 0.002  # in `to_log`: a third of a basis point at 100

    def rows(self, before: Market, market: Market) -> Rows:
        index = market.index
        gauges = np.nan_to_num(to_log(np.array([row.spread_bp for row in index])))
        groups = [row.group for row in index]
        return Rows(groups, gauges.tolist(), [0.0] * len(index), lambda i: index[i]._asdict())

    def withdrawn(self, group: str) -> Fields:
        return {"group": group, "spread_bp": None, "change_bp": None, "issuers": 0}


class MarkMessages:
    key = "issuer"
    enough = 0.01

    def __init__(self, settings: Settings) -> None:
        self._settings, self._tenors = settings, [whole(tenor) for tenor in settings.tenors]

    def rows(self, before: Market, market: Market) -> Rows:
        found = marks(market, self._settings, self._settings.mark_days)
        rows = np.array([market.rows[issuer] for issuer in found.issuers], np.int64)
        moved = carry(market, rows, market.day).move - carry(before, rows, market.day).move
        # A late print can change the curve that is carried, or bring a later one, which counts as a move.
        starts = np.nan_to_num(market.issuers["y"][rows]) + found.last_traded

        def fields(i: int) -> Fields:
            last_traded = iso(int(found.last_traded[i]))
            named = {"issuer": found.issuers[i], "last_traded": last_traded, "tenors": self._tenors}
            return named | dict(zip(MARKED, found.curves[i].tolist(), strict=True))

        return Rows(found.issuers, (starts + moved).tolist(), starts.tolist(), fields)

    def withdrawn(self, issuer: str) -> Fields:
        nulls = dict.fromkeys(MARKED, [None] * len(self._tenors))
        return {"issuer": issuer, "last_traded": None, "tenors": self._tenors} | nulls


def message(day: int, status: str, sequence: int, fields: bytes) -> bytes:
    """`fields` is a JSON object, as is the message."""
    head = orjson.dumps({"schema": 1, "date": iso(day), "status": status, "sequence": sequence})
    return head[:-1] + b"," + fields[1:]


class _Heard(msgspec.Struct):
    date: str
    status: str
    sequence: int
    group: str | None = None
    issuer: str | None = None


_decoder = msgspec.json.Decoder(_Heard)


def read_message(value: bytes | None, key: str) -> tuple[int, str, int, bool] | None:
    """Its day, key and sequence, and whether it withdraws. None for a message that no worker wrote."""
    try:
        heard = _decoder.decode(value or b"")
        day, name = to_day(heard.date), getattr(heard, key)
    except (ValueError, RecursionError):
        return None
    if not name or not 0 <= heard.sequence < 2**53:
        return None
    return day, name, heard.sequence, heard.status == "withdrawn"

"""Compares what a table should hold with what its topic holds, and gives the difference.

That one loop mends every fault, so there is no outbox. It does no I/O but through `Hashes`.
"""

import math
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

import msgspec

from models.log_spread import SHIFT_BP
from models.tenors import key_tenor_index
from models.treasury.quote import TreasuryQuote
from state.storage.encoding import pack
from state.views.columns import table_columns, tenor_label
from state.views.mirror import Hashes, Mirror
from state.views.rows import Tables, Values
from state.views.terms import Terms
from streams.kafka.sender import Message
from streams.messages.tables import Codec
from streams.worker.stage import Context
from streams.worker.tables_held import Held

SETTLE_SECONDS = 5.0  # for which Redis must have been whole, before a record is deleted or goes back a day
MARKET_SECONDS = 30.0  # the longest that a quiet issuer's rows wait for the market
_SLICE = 250  # rows of `latest`, or deletions, at a time
# While a day is open, smaller moves than these wait.
_MARK_MOVE = 0.002  # of the spread and SHIFT_BP: a third of a basis point at 100
_PRICE_MOVE_BP, _LEAST_PRICE_MOVE = 0.5, 0.005

_unpack = msgspec.msgpack.Decoder().decode


class Keeper:
    """Have `held` hear all that the topic holds. Then, again and again, `look` and send the `differences`.

    `held` may hear more at any time. After an error, start with a new keeper.
    """

    def __init__(self, role: str, context: Context, hashes: Hashes, codec: Codec, partitions: int) -> None:
        settings = self._settings = context.settings
        self._for_prices, self._context, self._codec = role == "prices", context, codec
        self.held, self._terms = Held(codec, partitions), Terms()
        self._mirror = Mirror(role, hashes, context.stamp, settings.history_days, context.market_on)
        self._tables = Tables(context.stamp.model, settings.mark_days)
        columns = table_columns(role, settings.tenors)
        self._names = [column.name for column in columns]
        self._at = {name: place for place, name in enumerate(self._names)}
        self._exact = [i for i, column in enumerate(columns) if column.kind != "double"]
        self._spread = f"spread_{tenor_label(settings.tenors[key_tenor_index(settings.tenors)])}_bp"
        self._bonds_version = -1
        self._treasury: dict[int, TreasuryQuote | None] = {}
        self._ready = self._settled = False
        self._doubted: set[bytes] = set()  # keys whose records no row is known to stand behind
        self._waiting: dict[str, float] = {}  # issuers that await the market, and until when

    async def look(self, now: float) -> None:
        has_terms = not (self._for_prices and self._context.lacks_reference)
        self._ready = has_terms and await self._mirror.look(now)
        was_settled, self._settled = self._settled, now - self._mirror.shaken_at >= SETTLE_SECONDS
        if self._settled and not was_settled:  # what was held back can now go
            self._mirror.changed.update(self._mirror.snapshot.steps)

    def differences(self, now: float) -> Iterator[list[Message]]:
        """In slices that each take a few milliseconds, and may be empty. Send each before taking the next."""
        if not self._ready:
            return
        held = self.held
        held.give_up(now)
        if self._settled and (strays := [*held.remove_strays()]):
            yield strays
        as_of = datetime.fromtimestamp(int(now), UTC).replace(microsecond=int(now % 1 * 1000) * 1000)
        for issuers, rows in self._rows(self._due(now)):
            yield []  # making the rows was a slice in itself
            yield self._compare(issuers, rows, as_of, now)
        if self._settled and self._doubted:
            spared = {key for issuer, end in self._waiting.items() if now < end for key in self._keys(issuer)}
            gone, self._doubted = sorted((self._doubted - spared) & held.rows.keys()), self._doubted & spared
            for start in range(0, len(gone), _SLICE):
                yield [held.send(key, None, None, now) for key in gone[start : start + _SLICE]]

    def _due(self, now: float) -> list[str]:
        """The issuers whose rows must be made again."""
        mirror, snapshot, reference = self._mirror, self._mirror.snapshot, self._context.reference
        due, mirror.changed = mirror.changed, set()
        if reference.bonds_version != self._bonds_version:
            self._bonds_version = reference.bonds_version
            due |= self._terms.follow(reference.bonds.values())
        if self._for_prices:
            days, age = (
                [day for day in mirror.days if day >= snapshot.day],
                self._settings.treasury_max_age_days,
            )
            before, self._treasury = self._treasury, {day: reference.treasury.as_of(day, age) for day in days}
            if before != self._treasury:
                due.update(snapshot.steps)
        if self.held.foreign:
            due.update(snapshot.steps)
            self._doubted |= self.held.foreign
            self.held.foreign = set()
        for issuer, end in self._waiting.items():
            if -math.inf < end <= now:
                self._waiting[issuer] = -math.inf
                due.add(issuer)
        return [issuer for issuer in sorted(due) if not self._waits(issuer, now)]

    def _waits(self, issuer: str, now: float) -> bool:
        """In a sell-off, a last curve that has not been carried is far worse than a record a moment old."""
        snapshot = self._mirror.snapshot
        listed = self._context.market_on and snapshot.is_listed(issuer, self._settings.mark_days)
        if listed and snapshot.awaits_market(issuer):
            return now < self._waiting.setdefault(issuer, now + MARKET_SECONDS)
        self._waiting.pop(issuer, None)
        return False

    def _rows(self, issuers: list[str]) -> Iterator[tuple[list[str], list[Values]]]:
        snapshot = self._mirror.snapshot
        if self._for_prices:
            for some, table in self._terms.tables(issuers):
                yield some, self._tables.prices(snapshot, some, table, self._treasury.get)
            return
        for start in range(0, len(issuers), _SLICE):
            some = issuers[start : start + _SLICE]
            yield some, self._tables.latest(snapshot, some, self._terms.sectors)

    def _keys(self, issuer: str) -> list[bytes]:
        if self._for_prices:
            return [bond.cusip.encode() for bond in self._terms.bonds.get(issuer, ())]
        return [issuer.encode()]

    def _compare(self, issuers: list[str], rows: list[Values], as_of: datetime, now: float) -> list[Message]:
        held, doubted, messages = self.held, self._doubted, []
        unmet = {key for issuer in issuers for key in self._keys(issuer)}
        for values in rows:
            key, row = str(values[0]).encode(), pack(values)
            if (old := held.rows.get(key)) != row:
                if old and not self._settled and self._goes_back(_unpack(old), values):
                    continue
                ours = key not in doubted and key not in held.foreign
                if not (old and ours and self._may_wait(old, values)):
                    value = self._codec.encode(dict(zip(self._names, values, strict=True), as_of=as_of))
                    messages.append(held.send(key, row, value, now))
            unmet.discard(key)
            doubted.discard(key)
        doubted |= unmet & held.rows.keys()
        return messages

    def _goes_back(self, old: list[Any], new: Values) -> bool:
        return str(old[self._at["date"]]) > str(new[self._at["date"]])

    def _may_wait(self, held: bytes, new: tuple[Any, ...]) -> bool:
        """Every Treasury curve moves every price a little, and every print every mark."""
        at, snapshot = self._at, self._mirror.snapshot
        if self._for_prices and snapshot.day > snapshot.closed:
            gauges = ["price", "lower", "upper"]
            duration = abs(new[at["spread_duration"]] or 0)
            enough = max(new[at["price"]] * duration * _PRICE_MOVE_BP / 1e4, _LEAST_PRICE_MOVE)
        elif not self._for_prices and new[at["provisional"]] and new[at["source"]] == "mark":
            gauges, enough = [self._spread], _MARK_MOVE * (abs(new[at[self._spread]] or 0) + SHIFT_BP)
        else:
            return False
        old = _unpack(held)
        for name in gauges:
            was, now = old[at[name]], new[at[name]]
            if was is None or now is None or abs(now - was) >= enough:
                return False
        # A date is held as text.
        return all(old[place] == new[place] or old[place] == str(new[place]) for place in self._exact)

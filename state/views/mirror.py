"""Keeps a `Snapshot` in line with Redis, and reads only what has changed."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import msgspec
import numpy as np

from models.days import NO_DAY
from models.tenors import key_tenor_index
from state.alerts.open_counts import OPEN_FIELD, decode_open_counts
from state.issuers.encoding import decode_history, decode_latest
from state.issuers.migration import read_step
from state.market.carries import decode_carries
from state.market.stored import ROLES, decode_levels
from state.market.window import decode_window, newest_day
from state.storage.redis_store import Hash
from state.storage.stamp import Stamp
from state.views import change_log as log
from state.views.changes import Index, Past, first_past_day
from state.views.snapshot import Snapshot

_SLICE = 250  # issuers at a time, so that prints are not kept waiting


class Hashes(Protocol):
    """The stored hashes of any partition."""

    async def read(self, role: str, number: int, name: Hash, fields: Sequence[str]) -> list[bytes | None]: ...

    async def fields(self, role: str, number: int, name: Hash) -> list[str]: ...


def closed_day(window: bytes | None) -> int:
    """The last day that an estimate partition has closed, from its field `window`."""
    return int(msgspec.msgpack.decode(window)[0]) if window else NO_DAY


@dataclass(slots=True)
class _Partition:
    number: int
    tip: log.Tip | None = None
    stamp: bytes | None = None
    issuers: set[str] = field(default_factory=set)
    closed: int = NO_DAY
    history: set[int] = field(default_factory=set)  # the days that are stored
    revised: set[int] = field(default_factory=set)  # since they were read
    open_alerts: bytes | None = None


class Mirror:
    """For one of the tables, which decides what is kept. After an error, start with a new one."""

    def __init__(self, role: str, hashes: Hashes, stamp: Stamp, history_days: int, market_on: bool) -> None:
        self._for_prices, self._hashes, self._stamp = role == "prices", hashes, stamp
        self._history_days, self._market_on = history_days, market_on
        self._partitions = [_Partition(number) for number in range(stamp.batch_partitions)]
        self._editions: dict[str, bytes | None] = {}
        self._market_fields: dict[str, bytes | None] = {}
        self.snapshot = Snapshot(pasts=[Past() for _ in self._partitions])
        self.changed: set[str] = set()  # whose rows may differ, since it was last cleared
        self.days: list[int] = []  # those of the issuers' newest curves
        self.shaken_at = math.inf  # when Redis last seemed to lack something

    async def look(self, now: float) -> bool:
        """A partition that is missing or in a backlog stays as it was last read. False if all do."""
        self.shaken_at, moved, ready = min(self.shaken_at, now), False, False
        for part in self._partitions:
            tip = await self._tip(part)
            if tip is None or tip.behind or not tip.whole:
                self.shaken_at = now
            if tip and not tip.behind:
                ready = True
                if part.tip is None or part.tip.digest != tip.digest:
                    moved = True
                    await self._follow(part, tip, now)
        if ready:
            await self._finish(moved)
        return ready

    async def read_all(self) -> Snapshot:
        """Once, in whatever state Redis is."""
        for part in self._partitions:
            await self._read_summary(part)
            await self._read_steps(part, None)
        await self._finish(moved=True)
        return self.snapshot

    async def _tip(self, part: _Partition) -> log.Tip | None:
        return log.decode_tip(*await self._hashes.read("batches", part.number, "state", [log.TIP_FIELD]))

    async def _follow(self, part: _Partition, tip: log.Tip, now: float) -> None:
        """In few calls, as on a busy worker each waits its turn behind the prints."""
        known = part.tip if part.tip and tip.number <= part.tip.number + log.KEPT else None
        fields = [log.entry_field(number + 1) for number in range(known.number, tip.number)] if known else []
        stored = await self._read_summary(part, fields)
        entries = log.entries_between(known, tip, stored) if known else None
        if known and entries is None:
            self.shaken_at = now
        part.tip = tip
        if not await self._read_steps(part, entries) or entries is None:
            after = await self._tip(part)
            if after is None or after.number < tip.number:  # Redis was emptied meanwhile
                part.tip, self.shaken_at = None, now

    async def _read_summary(self, part: _Partition, others: Sequence[str] = ()) -> list[bytes | None]:
        """Returns the `others` of the state's fields."""
        stamp, window, history, part.open_alerts, *rest = await self._hashes.read(
            "batches", part.number, "state", ["stamp", *log.SUMMARY_FIELDS, *others]
        )
        if stamp and stamp != part.stamp:
            self._stamp.check(stamp)  # or curves of other tenors would go out under these names
        part.stamp, part.closed = stamp, closed_day(window)
        part.history = msgspec.msgpack.decode(history, type=set[int]) if history else set()
        return rest

    async def _read_steps(self, part: _Partition, entries: list[log.Entry] | None) -> bool:
        """Those that the entries name, or else all. False if any has gone."""
        if entries is None:
            issuers = [*part.issuers.union(await self._hashes.fields("batches", part.number, "latest"))]
            part.revised = set(part.history)
        else:
            issuers = [*{issuer for entry in entries for issuer in entry.issuers}]
            part.revised = {int(day) for entry in entries for day in entry.days}
        for start in range(0, len(issuers), _SLICE):
            some = issuers[start : start + _SLICE]
            stored = await self._hashes.read("batches", part.number, "latest", some)
            for issuer, value in zip(some, stored, strict=True):
                self._take_step(part, issuer, value)
        self.changed.update(issuers)
        return part.issuers.issuperset(issuers)

    def _take_step(self, part: _Partition, issuer: str, value: bytes | None) -> None:
        if value is None:
            part.issuers.discard(issuer)
            self.snapshot.steps.pop(issuer, None)
            return
        step = msgspec.structs.replace(read_step(decode_latest(value)[1], self._stamp.model), alerts={})
        part.issuers.add(issuer)
        self.snapshot.steps[issuer] = step if self._for_prices else step.thinned()

    async def _finish(self, moved: bool) -> None:
        snapshot, market_moved = self.snapshot, self._market_on and await self._look_at_market()
        if moved:
            issuers = Counter(step.day for step in snapshot.steps.values())
            closed, self.days = min(part.closed for part in self._partitions), sorted(issuers)
            if (days := (newest_day(issuers, closed), closed)) != (snapshot.day, snapshot.closed):
                snapshot.day, snapshot.closed = days
                self.changed.update(snapshot.steps)
        if self._for_prices or not (moved or market_moved):
            return
        stored = [part.open_alerts for part in self._partitions] + [self._market_fields.get(OPEN_FIELD)]
        before, snapshot.open_alerts = snapshot.open_alerts, decode_open_counts(stored)
        self.changed.update(issuer for issuer, _ in before.items() ^ snapshot.open_alerts.items())
        if snapshot.day != NO_DAY:
            for part, past in zip(self._partitions, snapshot.pasts, strict=True):
                await self._read_past(part, past)

    async def _read_past(self, part: _Partition, past: Past) -> None:
        first = first_past_day(self.snapshot.day, self._history_days)
        wanted, key = {day for day in part.history if day >= first}, key_tenor_index(self._stamp.model.tenors)
        for day in sorted((wanted & part.revised) | wanted.symmetric_difference(past.days)):
            fields = [str(day)] if day in wanted else []
            if any(stored := await self._hashes.read("batches", part.number, "history", fields)):
                curves = decode_history(day, stored[0] or b"")
                self.changed.update(past.put(day, curves.issuers, curves.spread_bp[:, key]))
            else:
                self.changed.update(past.put(day, [], np.empty(0)))
                part.history.discard(day)  # all its curves have been withdrawn
        part.revised = set()

    async def _look_at_market(self) -> bool:
        wanted = {
            "marks": ["carries", "window"],
            "market": [] if self._for_prices else ["levels", OPEN_FIELD],
        }
        snapshot, fields = self.snapshot, dict(self._market_fields)
        for role in ROLES:
            editions = await self._hashes.read(role, 0, "state", ["edition"] if wanted[role] else [])
            if editions and editions[0] != self._editions.get(role, b""):
                self._editions[role] = editions[0]
                fields.update(
                    zip(wanted[role], await self._hashes.read(role, 0, "state", wanted[role]), strict=True)
                )
        if fields == self._market_fields:
            return False
        self._market_fields, stored, window = fields, fields["carries"], fields["window"]
        carries = decode_carries(stored) if stored else None
        for known in snapshot.carries, carries:
            self.changed.update(known.places if known else ())
        snapshot.carries = carries if carries and (self._for_prices or len(carries.shares)) else None
        snapshot.marks_closed = decode_window(window).closed
        snapshot.index = Index({day: bp for day, (bp, _) in decode_levels(fields.get("levels")).items()})
        return True

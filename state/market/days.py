"""How curves reach the market: each partition stores its days in Redis, in its own commit.

A partition's contents say how far it has closed, and are written together with the curves. So a reader knows
that it has all of a day, whatever has been repeated, lost or rebuilt on the way.
"""

from collections.abc import Awaitable, Callable, Mapping
from sys import intern

import msgspec
import numpy as np
from xxhash import xxh3_64_intdigest

from models.bonds.table import BondTable
from models.days import NO_DAY
from models.market.curves import Curves, curve_type, curves_of, issuer_sectors, join_curves
from state.issuers.outcome import Outcome
from state.issuers.shard import Shard
from state.issuers.step import CURVE_ROWS, Step, stack_curves
from state.market.window import Window
from state.storage.encoding import pack
from state.storage.redis_store import Changes

Read = Callable[[int, str], Awaitable[bytes | None]]  # a field of a partition's hash of days
_OPEN_SECONDS = 2.0  # between writes of an open day. All partitions keep one beat, so the market runs once.
_SPARE_DAYS = 30  # kept behind the market's window, in case Redis loses the market's last writes
_DAYS_AHEAD = 40  # read at a time, in a backlog
_OPEN_DAYS = 3


class Contents(msgspec.Struct, array_like=True):
    closed: int = NO_DAY
    floor: int = NO_DAY  # the last day that can no longer change
    dropped: int = NO_DAY  # the last day that is no longer kept
    digests: dict[int, int] = {}  # of each day that has curves


class DayWriter:
    """The side of an estimate partition."""

    def __init__(self, state: Mapping[str, bytes]) -> None:
        self._stored = state.get("days")
        self._contents = _decode_contents(self._stored) if self._stored else Contents()
        self._table: BondTable | None = None
        self._sectors: dict[str, str] = {}
        self._changed: set[int] = set()
        self._open_written_at = 0.0

    def changes(self, shard: Shard, outcome: Outcome, now: float, market_floor: int | None) -> Changes:
        """`market_floor` is the last day that the market is done with, or None if there is no market."""
        if market_floor is None:
            return {}
        contents = self._contents
        self._changed.update(day for _, day, *_ in outcome.curves)
        if shard.terms.table is not self._table:  # on opening too
            sectors = issuer_sectors(shard.terms.table.bonds)
            if self._table is None or sectors != self._sectors:
                self._changed.update(shard.ledger.days(), contents.digests)
            self._table, self._sectors = shard.terms.table, sectors
        due = {day for day in self._changed if day <= shard.closed}
        if due != self._changed and now // _OPEN_SECONDS != self._open_written_at // _OPEN_SECONDS:
            due, self._open_written_at = set(self._changed), now
        self._changed -= due
        changes: Changes = {}
        for day in due:
            if day in outcome.closed_days:
                changes |= self._write(day, outcome.closed_days[day])
            elif day > shard.floor:
                changes |= self._write(day, shard.engine.on(day))
            elif day > contents.closed:  # it closed with no curve left, and has already left the window
                changes |= self._write(day, {})
        for day in [day for day in contents.digests if day <= min(market_floor, shard.floor) - _SPARE_DAYS]:
            changes |= self._write(day, {})
            contents.dropped = max(contents.dropped, day)
        contents.closed, contents.floor = shard.closed, shard.floor
        if (encoded := pack(contents)) != self._stored:
            changes["days", "contents"] = changes["state", "days"] = self._stored = encoded
        return changes

    def _write(self, day: int, steps: dict[str, Step]) -> Changes:
        digests = self._contents.digests
        if not steps:
            return {("days", str(day)): None} if digests.pop(day, None) else {}
        curves = curves_of_steps(day, steps, self._sectors)
        encoded = pack((curves.issuers, curves.sectors, curves.rows.tobytes()))
        was, digests[day] = digests.get(day), xxh3_64_intdigest(encoded)
        return {} if was == digests[day] else {("days", str(day)): encoded}


class DayReader:
    """The side of the market. It keeps a window in line with what the partitions have stored."""

    def __init__(self, partitions: int, tenors: int, window: Window) -> None:
        self._partitions, self._type, self._window = range(partitions), curve_type(tenors), window
        self._read: dict[int, list[int | None]] = {}  # for each day, the digest of each partition's curves
        self.behind = False  # more days have closed than it has read
        self.level = True  # no partition has closed a day that another has not

    async def look(self, read: Read, revisions: bool) -> None:
        """Without `revisions`, changes to the days that have been worked through wait. Safe to retry."""
        window, stored = self._window, [await read(partition, "contents") for partition in self._partitions]
        parts = [_decode_contents(value) for value in stored if value]
        closed = min((part.closed for part in parts), default=NO_DAY)
        if len(parts) < len(stored) or closed < window.closed:
            window.ready = False  # a partition has yet to start, or to make up for writes that Redis lost
            return
        window.skip_through(max(part.dropped for part in parts))
        known = {day for part in parts for day in part.digests} | self._read.keys()
        days = sorted(day for day in known if day > window.floor)
        new = [day for day in days if max(window.through, window.closed) < day <= closed]
        opened = [day for day in days if day > closed][:_OPEN_DAYS]
        self.behind = len(new) > _DAYS_AHEAD
        self.level = not opened or opened[0] > max(part.closed for part in parts)
        if self.behind:
            closed, opened = new[_DAYS_AHEAD - 1], []
        floor = min(closed, *(part.floor for part in parts))
        self._read = {day: digests for day, digests in self._read.items() if day > window.floor}
        for day in [day for day in days if day <= closed] + opened:
            digests = [part.digests.get(day) for part in parts]
            if self._read.get(day) != digests and (revisions or day > window.through):
                await self._take(day, read)
            if self._read.get(day) != digests:
                floor = min(floor, day - 1)
        window.reach(closed, floor)

    async def _take(self, day: int, read: Read) -> None:
        stored = [await read(partition, str(day)) for partition in self._partitions]
        parts = [self._decode(day, value) for value in stored if value]
        self._window.put(day, join_curves(parts) if parts else None)
        self._read[day] = [xxh3_64_intdigest(value) if value else None for value in stored]

    def _decode(self, day: int, value: bytes) -> Curves:
        issuers, sectors, rows = msgspec.msgpack.decode(value, type=tuple[list[str], list[str | None], bytes])
        # The window holds each name for twenty days.
        issuers, sectors = list(map(intern, issuers)), [name and intern(name) for name in sectors]
        return Curves(day, issuers, sectors, np.frombuffer(rows, self._type))


def curves_of_steps(day: int, steps: Mapping[str, Step], sectors: Mapping[str, str]) -> Curves:
    """There must be at least one step."""
    issuers = sorted(steps)
    ordered = [steps[issuer] for issuer in issuers]
    measures = stack_curves(ordered).swapaxes(0, 1)
    columns = {name: [getattr(step, name) for step in ordered] for name in ("prints", "bonds", "tier")}
    columns["treasury_day"] = [step.treasury.day for step in ordered]
    return curves_of(day, issuers, sectors, dict(zip(CURVE_ROWS, measures, strict=True)) | columns)


def _decode_contents(value: bytes) -> Contents:
    return msgspec.msgpack.decode(value, type=Contents)

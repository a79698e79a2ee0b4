"""The market over the days that can still be revised: a checkpoint from before them, and their curves."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import msgspec
import numpy as np

from models.days import FOREVER, NO_DAY
from models.market.curves import Curves
from models.market.index import FEWEST
from models.market.market import Market, new_market, step
from state.storage.encoding import pack

_SLICE = 4000  # issuer-days at a time, so that prints are not kept waiting
_LEAST_COST = 200  # of a day, in issuers
_NEAR_DAYS = 7
_Checkpoint = tuple[bytes, bytes, bytes, list[str], list[str], dict[str, float], int, int, float, float]


@dataclass(frozen=True, slots=True)
class Day:
    """A day that is new, or may have changed."""

    day: int
    closed: bool
    again: bool  # it had closed before
    before: Market
    market: Market | None  # None, as are the curves, if no issuer has a curve that day
    curves: Curves | None


class Bounds(NamedTuple):
    floor: int = NO_DAY  # the last day that can no longer change
    closed: int = NO_DAY  # the last day that `Window.due` has given as closed


def decode_window(value: bytes | None) -> Bounds:
    return msgspec.msgpack.decode(value, type=Bounds) if value else Bounds()


def newest_day(issuers: Mapping[int, int], closed: int) -> int:
    """The day that the stream has reached, given how many issuers have a curve on each.

    A misdated print must not age all the others, so an open day far ahead counts only with enough issuers.
    """
    newest = NO_DAY
    for day, count in sorted(issuers.items()):
        if newest == NO_DAY or count >= FEWEST or day <= max(newest, closed) + _NEAR_DAYS:
            newest = day
    return newest


class Window:
    """Call `put` and `reach` as the curves change, then work through `due`, and then `freeze`."""

    def __init__(self, tenors: tuple[float, ...], state: Mapping[str, bytes]) -> None:
        self._checkpoint = new_market(tenors)
        self.floor, self.closed = decode_window(state.get("window"))
        if saved := state.get("checkpoint"):
            self._checkpoint = _decode(saved, self._checkpoint)
        self._curves: dict[int, Curves] = {}
        self._at, self.through = self._checkpoint, self.floor  # the market after the closed day `through`
        self._first_owed = self.floor + 1  # earlier days are stepped through in silence
        self._closing, self._freezing = self.closed, self.floor
        self.newest = self._checkpoint  # on the `newest_day`, which may be open
        self.ready = self.caught_up = False
        self.repeated = 0  # issuer-days that were stepped again, since it was last cleared

    def put(self, day: int, curves: Curves | None) -> None:
        if curves is None:
            self._curves.pop(day, None)
        else:
            self._curves[day] = curves
        self.redo(day)

    def redo(self, day: int) -> None:
        """Have `due` give this day, and all that follow."""
        if day > self.floor:
            self._first_owed, self.caught_up = min(self._first_owed, day), False
            if day <= self.through:
                self._at, self.through = self._checkpoint, self.floor

    def reach(self, closed: int, floor: int) -> None:
        """All the curves of the days up to `closed` are in, and those up to `floor` will not change."""
        if closed > self._closing:
            self.redo(self._closing + 1)
        self._closing, self._freezing, self.ready = closed, floor, True

    def skip_through(self, day: int) -> None:
        """Go on without the days up to this one, whose curves are no longer to be had."""
        if day > self.floor:
            self._curves = {kept: curves for kept, curves in self._curves.items() if kept > day}
            self._at, self.through, self.floor = self._checkpoint, day, day
            self.redo(day + 1)

    def knows(self, day: int) -> bool:
        """Whether the history goes back to this day."""
        return self._checkpoint.day != NO_DAY or day >= min(self._curves, default=FOREVER)

    def due(self, published: Iterable[int]) -> Iterator[Day]:
        """The next few days in order, those that have `published` rows but no curves among them."""
        if self.caught_up or not self.ready:
            return
        days, cost = sorted(day for day in {*self._curves, *published} if day > self.through), 0
        market, opened = self._at, {}
        for day in days:
            closed, again, before = day <= self._closing, day <= self.closed, market
            if closed and cost >= _SLICE:
                return
            if curves := self._curves.get(day):
                market = step(before, curves)
            cost += max(len(market.rows), _LEAST_COST)
            self.repeated += len(market.rows) * again
            if closed:
                self._at, self.through, self.closed = market, day, max(self.closed, day)
            elif curves:
                opened[day] = market
            if day >= self._first_owed or not closed:
                yield Day(day, closed, again, before, market if curves else None, curves)
                self._first_owed = day + 1
        self.through = self.closed = max(self.closed, self._closing)
        issuers = {self._at.day: 0} | {day: len(self._curves[day].issuers) for day in opened}
        self.newest = opened.get(newest_day(issuers, self._closing), self._at)
        self.caught_up, self._first_owed = True, self.through + 1

    def freeze(self) -> dict[str, bytes]:
        """Move the checkpoint on, over the days that are done with. Returns the fields to store."""
        fields, floor = {}, min(self._freezing, self.through, self._first_owed - 1)
        if frozen := sorted(day for day in self._curves if day <= floor):
            for day in frozen:
                self._checkpoint = step(self._checkpoint, self._curves.pop(day))
            fields["checkpoint"] = _encode(self._checkpoint)
        self.floor = max(self.floor, floor)
        return fields | {"window": pack((self.floor, self.closed))}


def _encode(market: Market) -> bytes:
    return pack((
        market.issuers.tobytes(), market.curves.tobytes(), market.comoves.tobytes(), list(market.rows),
        list(market.sectors), market.levels, market.day, market.told, market.scatter, market.volatility,
    ))  # fmt: skip


def _decode(value: bytes, empty: Market) -> Market:
    issuers, curves, comoves, names, sectors, levels, day, told, scatter, volatility = msgspec.msgpack.decode(
        value, type=_Checkpoint
    )
    return replace(
        empty,
        issuers=np.frombuffer(issuers, empty.issuers.dtype),
        curves=np.frombuffer(curves, empty.curves.dtype),
        comoves=np.frombuffer(comoves, "<f8"),
        rows={name: row for row, name in enumerate(names)},
        sectors={name: number for number, name in enumerate(sectors)},
        levels=levels,
        day=day,
        told=told,
        scatter=scatter,
        volatility=volatility,
    )

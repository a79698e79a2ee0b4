"""The prints of the revision window, with duplicates and cancels applied in any order."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from models.arrays import Ints, Records
from models.days import NO_DAY
from state.entries import CANCEL, CANCELLED, ENTRY, LIVE, MOVED, as_prints, join, select

PAGE = 128  # rows that are stored together
_POSITION = ["partition", "offset", "item"]
_ROW = 2**32  # a place is day * _ROW + row


@dataclass(frozen=True, slots=True)
class Posted:
    """What a batch did to the ledger."""

    added: Records  # new prints, less those whose cancel came in an earlier batch
    killed: Records  # prints that were live before this batch
    conflicts: Records  # prints whose id is taken by a different print
    duplicates: int
    cancelled: int


class _Day:
    __slots__ = ("buffer", "size")

    def __init__(self) -> None:
        self.buffer: Records = np.empty(0, ENTRY)
        self.size = 0

    @property
    def rows(self) -> Records:
        return self.buffer[: self.size]

    def append(self, entries: Records) -> None:
        end = self.size + len(entries)
        if end > len(self.buffer):
            grown = np.empty(end + end // 4 + PAGE, ENTRY)
            grown[: self.size].view(np.uint8)[:] = self.rows.view(np.uint8)
            self.buffer = grown
        self.buffer[self.size : end].view(np.uint8)[:] = entries.view(np.uint8)
        self.size = end


class Ledger:
    """The first print with a key stands. A cancel that comes ahead of its print waits for it."""

    def __init__(self) -> None:
        self._days: dict[int, _Day] = {}
        self._places: dict[int, int] = {}
        self.early_cancels: dict[int, Records] = {}
        self.changed_pages: set[tuple[int, int]] = set()
        self.changed_cancels: set[int] = set()

    def days(self) -> list[int]:
        return sorted(self._days)

    def rows(self, day: int) -> Records:
        """Every row of the day, whatever its fate. Valid until the ledger next changes."""
        return self._days[day].rows if day in self._days else np.empty(0, ENTRY)

    def page(self, day: int, page: int) -> Records:
        return self.rows(day)[page * PAGE : (page + 1) * PAGE]

    def restore(self, day: int, rows: Records) -> None:
        self._days[day] = _Day()
        self._days[day].append(rows)
        here = np.flatnonzero(rows["fate"] != MOVED)
        self._places.update(zip(rows["key"][here].tolist(), (day * _ROW + here).tolist(), strict=True))

    def post(self, entries: Records) -> Posted:
        is_cancel = entries["fate"] >= CANCEL
        added, conflicts, duplicates, cancelled = [], [], 0, 0
        for day, prints in _by_day(select(entries, ~is_cancel)):
            fresh, repeats = self._append(day, prints)
            added.append(select(fresh, fresh["fate"] == LIVE))
            cancelled += len(fresh) - len(added[-1])
            if len(repeats):
                differs = self._differ(repeats)
                conflicts.append(select(repeats, differs))
                duplicates += len(repeats) - len(conflicts[-1])
        new, refused, killed = join(added), join(conflicts), join([])
        if is_cancel.any():
            cancels = select(entries, is_cancel)
            if len(refused):  # a correction that is refused replaces nothing
                positions = set(refused[_POSITION].tolist())
                cancels = select(
                    cancels, np.array([at not in positions for at in cancels[_POSITION].tolist()])
                )
            killed = join(self._cancel(cancels))
            cancelled += len(killed)
            killed = select(killed, ~np.isin(killed["key"], new["key"]))
        return Posted(new, killed, refused, duplicates, cancelled)

    def hand_over(self, bonds: Ints) -> Records:
        """Give up these bonds' prints and cancels, as entries that another ledger can post."""
        parts = []
        for day, log in self._days.items():
            found = np.flatnonzero(np.isin(log.rows["bond"], bonds) & (log.rows["fate"] != MOVED))
            prints = select(log.rows, found)
            cancels = select(prints, prints["fate"] == CANCELLED)
            prints["fate"], cancels["fate"] = LIVE, CANCEL
            parts += [cancels, prints]  # in this order, a dead print is never live on its way
            log.rows["fate"][found] = MOVED
            self.changed_pages.update((day, page) for page in set((found // PAGE).tolist()))
            for key in prints["key"].tolist():
                del self._places[key]
        leaving = set(bonds.tolist())
        early = [key for key, cancel in self.early_cancels.items() if cancel["bond"][0] in leaving]
        return join(parts + [self._take_early(key) for key in early])

    def drop_through(self, floor: int) -> None:
        for day in [day for day in self._days if day <= floor]:
            rows = self._days.pop(day).rows
            for key in rows["key"][rows["fate"] != MOVED].tolist():
                del self._places[key]
            self.changed_pages.update((day, page) for page in range(-(-len(rows) // PAGE)))

    def expire_cancels(self, floor: int, newest: int) -> Records:
        """Remove and return the cancels, dated up to `floor`, that never met a print."""
        for key, cancel in self.early_cancels.items():
            if cancel["day"][0] == NO_DAY:  # it came before the stream had a date
                cancel["day"] = newest
                self.changed_cancels.add(key)
        old = [key for key, cancel in self.early_cancels.items() if cancel["day"][0] <= floor]
        return join([self._take_early(key) for key in old])

    def _cancel(self, cancels: Records) -> list[Records]:
        killed = []
        for index, key in enumerate(cancels["key"].tolist()):
            if key in self._places:
                day, row = divmod(self._places[key], _ROW)
                entry = self._days[day].buffer[row : row + 1]
                if entry["fate"][0] == LIVE:
                    entry["fate"] = CANCELLED
                    killed.append(entry)
                    self.changed_pages.add((day, row // PAGE))
            elif key not in self.early_cancels:
                self.early_cancels[key] = join([cancels[index : index + 1]])
                self.changed_cancels.add(key)
        return killed

    def _append(self, day: int, prints: Records) -> tuple[Records, Records]:
        """Add the prints whose key is new. Returns those, and the repeats."""
        log = self._days.get(day) or _Day()
        first = day * _ROW + log.size
        keys = prints["key"].tolist()
        places = range(first, first + len(keys))
        is_new = np.array(list(map(self._places.setdefault, keys, places))) == np.arange(first, places.stop)
        fresh, repeats = select(prints, is_new), select(prints, ~is_new)
        if len(repeats):
            keys = fresh["key"].tolist()
            self._places.update(zip(keys, places, strict=False))
        for key in self.early_cancels.keys() & keys if self.early_cancels else ():
            fresh["fate"][self._places[key] - first] = CANCELLED
            self._take_early(key)
        if keys:
            pages = range(log.size // PAGE, (log.size + len(keys) - 1) // PAGE + 1)
            self.changed_pages.update((day, page) for page in pages)
            log.append(fresh)
            self._days[day] = log
        return fresh, repeats

    def _differ(self, repeats: Records) -> np.ndarray:
        days, rows = np.divmod([self._places[key] for key in repeats["key"].tolist()], _ROW)
        differs = np.zeros(len(repeats), bool)
        for day in set(days.tolist()):
            here = days == day
            standing = select(self._days[day].rows, rows[here])
            differs[here] = as_prints(standing) != as_prints(select(repeats, here))
        return differs

    def _take_early(self, key: int) -> Records:
        self.changed_cancels.add(key)
        return self.early_cancels.pop(key)


def _by_day(prints: Records) -> Iterator[tuple[int, Records]]:
    """In groups of one day each, and so that a key's first print still comes before its repeats."""
    days = prints["day"]
    if not len(days):
        return
    if days.min() == days.max():
        yield int(days[0]), prints
        return
    is_first = np.zeros(len(prints), bool)
    is_first[np.unique(prints["key"], return_index=True)[1]] = True
    for turn in is_first, ~is_first:
        for day in np.unique(days[turn]).tolist():
            yield day, select(prints, turn & (days == day))

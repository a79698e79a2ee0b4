"""The prints of the revision window, with duplicates and cancels applied in any order."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from models.arrays import Flags, Ints, Records
from models.days import NO_DAY
from state.entries import CANCEL, CANCELLED, ENTRY, ID_BYTES, LIVE, MOVED, NAMED_DAY, as_prints, join, select
from state.key_table import ABSENT, KeyTable
from state.own_pages import own_zeros

PAGE = 128  # rows that are stored together
_POSITION = ["partition", "offset", "item"]
_ROW = 2**32  # a place is day * _ROW + row
_BEFORE_ID = (ENTRY.itemsize - ID_BYTES) // 8  # in words
_NOTHING = np.empty(0, ENTRY)


@dataclass(frozen=True, slots=True)
class Posted:
    """What a batch did to the ledger."""

    changed: list[Records]  # the prints that came to life, or died
    conflicts: Records  # prints whose id is taken by a different print
    duplicates: int
    cancelled: int


class _Day:
    """Entries as rows of 8-byte words. The id comes last, and is only as wide as the day's longest."""

    __slots__ = ("rows", "words")

    def __init__(self) -> None:
        self.words = np.empty((0, _BEFORE_ID + 1), np.int64)
        self.rows = _as_rows(self.words)

    def append(self, entries: Records) -> None:
        new, size = entries.view(np.int64).reshape(len(entries), -1), len(self.rows)
        end, (capacity, width) = size + len(new), self.words.shape
        while new[:, width:].any():
            width += 1
        if end > capacity or width > self.words.shape[1]:
            old, self.words = self.words[:size], own_zeros(4 * end + PAGE, width)
            self.words[:size, : old.shape[1]] = old
        self.words[size:end] = new[:, :width]
        self.rows = _as_rows(self.words[:end])

    def take(self, which: Ints | slice) -> Records:
        words = self.words[: len(self.rows)]
        chosen = words[which] if isinstance(which, slice) else words.take(which, axis=0)
        entries = np.zeros((len(chosen), ENTRY.itemsize // 8), np.int64)
        entries[:, : chosen.shape[1]] = chosen
        return entries.reshape(-1).view(ENTRY)


class Ledger:
    """The first print with a key stands. A cancel that comes ahead of its print waits for it."""

    def __init__(self) -> None:
        self._days: dict[int, _Day] = {}
        self._places = KeyTable()
        self.early_cancels: dict[int, Records] = {}  # by key; there are several if they name different days
        self.changed_pages: set[tuple[int, int]] = set()
        self.changed_cancels: set[int] = set()

    @property
    def nbytes(self) -> int:
        return self._places.nbytes + sum(log.rows.nbytes for log in self._days.values())

    def days(self) -> list[int]:
        return sorted(self._days)

    def rows(self, day: int) -> Records:
        """The day's rows of every fate, to read by field. Valid until the ledger next changes."""
        return self._days[day].rows if day in self._days else _NOTHING

    def take(self, day: int, which: Ints | slice) -> Records:
        """Copies of those rows, as entries."""
        return self._days[day].take(which) if day in self._days else _NOTHING

    def page(self, day: int, page: int) -> Records:
        return self.take(day, slice(page * PAGE, (page + 1) * PAGE))

    def restore(self, day: int, entries: Records) -> None:
        self._days[day] = _Day()
        self._days[day].append(entries)
        here = np.flatnonzero(entries["fate"] != MOVED)
        self._places.add(entries["key"][here], day * _ROW + here)

    def post(self, entries: Records) -> Posted:
        is_cancel = entries["fate"] >= CANCEL
        has_cancels = bool(is_cancel.any())
        changed, conflicts, duplicates, cancelled = [], [], 0, 0
        for day, prints in _by_day(select(entries, ~is_cancel) if has_cancels else entries):
            standing = self._places.add(prints["key"], self._next_places(day, len(prints)))
            is_repeat = standing != ABSENT
            fresh = select(prints, ~is_repeat)
            if len(fresh):
                dead = self._append(day, fresh)
                changed.append(select(fresh, fresh["fate"] == LIVE) if dead else fresh)
                cancelled += dead
            if len(fresh) < len(prints):
                repeats = select(prints, is_repeat)
                conflicts.append(select(repeats, self._differ(repeats, standing[is_repeat])))
                duplicates += len(repeats) - len(conflicts[-1])
        refused = join(conflicts)
        if has_cancels:
            cancels = select(entries, is_cancel)
            if len(refused):  # a correction that is refused replaces nothing
                positions = set(refused[_POSITION].tolist())
                cancels = select(
                    cancels, np.array([at not in positions for at in cancels[_POSITION].tolist()])
                )
            changed.append(self._cancel(cancels))
            cancelled += len(changed[-1])
        return Posted(changed, refused, duplicates, cancelled)

    def hand_over(self, bonds: Ints) -> Records:
        """Give up these bonds' prints and cancels, as entries that another ledger can post."""
        parts = []
        for day, log in self._days.items():
            found = np.flatnonzero(np.isin(log.rows["bond"], bonds) & (log.rows["fate"] != MOVED))
            prints = log.take(found)
            cancels = select(prints, prints["fate"] == CANCELLED)
            prints["fate"], cancels["fate"], cancels[NAMED_DAY] = LIVE, CANCEL, day
            parts += [cancels, prints]  # in this order, a dead print is never live on its way
            log.rows["fate"][found] = MOVED
            self.changed_pages.update((day, page) for page in set((found // PAGE).tolist()))
            self._places.remove(prints["key"])
        leaving = set(bonds.tolist())
        early = [key for key, cancels in self.early_cancels.items() if cancels["bond"][0] in leaving]
        return join(parts + [self._take_early(key) for key in early])

    def drop_through(self, floor: int) -> None:
        for day in [day for day in self._days if day <= floor]:
            rows = self._days.pop(day).rows
            self.changed_pages.update((day, page) for page in range(-(-len(rows) // PAGE)))
        self._places.remove_below((floor + 1) * _ROW)

    def expire_cancels(self, floor: int, newest: int) -> Records:
        """Remove and return the cancels, dated up to `floor`, that never met a print."""
        old = []
        for key, cancels in self.early_cancels.items():
            if (undated := cancels["day"] == NO_DAY).any():  # they came before the stream had a date
                cancels["day"][undated] = newest
                self.changed_cancels.add(key)
            if cancels["day"].max() <= floor:
                old.append(key)
        return join([self._take_early(key) for key in old])

    def _next_places(self, day: int, count: int) -> Ints:
        first = day * _ROW + len(self.rows(day))
        return np.arange(first, first + count)

    def _append(self, day: int, fresh: Records) -> int:
        """Add prints with new keys. Marks those whose cancel came first, and returns how many they are."""
        dead = 0
        for row, key in enumerate(fresh["key"].tolist() if self.early_cancels else ()):
            if key in self.early_cancels and (meets := _names(self.early_cancels[key], day)).any():
                fresh["fate"][row] = CANCELLED
                dead += 1
                if len(others := select(self._take_early(key), ~meets)):
                    self.early_cancels[key] = others
        log = self._days.get(day) or self._days.setdefault(day, _Day())
        pages = range(len(log.rows) // PAGE, (len(log.rows) + len(fresh) - 1) // PAGE + 1)
        self.changed_pages.update((day, page) for page in pages)
        log.append(fresh)
        return dead

    def _cancel(self, cancels: Records) -> Records:
        """Returns the prints that they killed."""
        places = self._places.find(cancels["key"])
        meets = (places != ABSENT) & _names(cancels, places // _ROW)
        for index in np.flatnonzero(~meets).tolist():
            self._keep_early(cancels[index : index + 1])
        killed = []
        for day, rows in _rows_by_day(np.unique(places[meets])):
            fates = self._days[day].rows["fate"]
            rows = rows[fates[rows] == LIVE]
            fates[rows] = CANCELLED
            killed.append(self.take(day, rows))
            self.changed_pages.update((day, page) for page in (rows // PAGE).tolist())
        return join(killed)

    def _keep_early(self, cancel: Records) -> None:
        key = int(cancel["key"][0])
        known = self.early_cancels.get(key, _NOTHING)
        if cancel[NAMED_DAY][0] not in known[NAMED_DAY]:
            self.early_cancels[key] = join([known, cancel])
            self.changed_cancels.add(key)

    def _take_early(self, key: int) -> Records:
        self.changed_cancels.add(key)
        return self.early_cancels.pop(key)

    def _differ(self, repeats: Records, places: Ints) -> Flags:
        differs = np.zeros(len(repeats), bool)
        for day, rows in _rows_by_day(places):
            here = places // _ROW == day
            differs[here] = as_prints(self.take(day, rows)) != as_prints(select(repeats, here))
        return differs


def _names(cancels: Records, day: int | Ints) -> Flags:
    """Whether each cancel may remove a print of that day."""
    named: Flags = (cancels[NAMED_DAY] == NO_DAY) | (cancels[NAMED_DAY] == day)
    return named


def _rows_by_day(places: Ints) -> Iterator[tuple[int, Ints]]:
    days, rows = np.divmod(places, _ROW)
    return ((day, rows[days == day]) for day in sorted(set(days.tolist())))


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


def _as_rows(words: np.ndarray) -> Records:
    return words.reshape(-1).view(_narrow_entry(words.shape[1]))


@cache
def _narrow_entry(words: int) -> np.dtype:
    return np.dtype([*ENTRY.descr[:-1], ("id", f"S{8 * (words - _BEFORE_ID)}")])

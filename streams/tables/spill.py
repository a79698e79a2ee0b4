"""Rows grouped by a key, in bounded memory."""

import io
import tempfile
import weakref
from collections import defaultdict
from collections.abc import Iterator
from typing import IO

import polars as pl

from streams.errors import UserError

UNIT = 1_000_000  # rows
_FEW_KEYS = 64  # a frame with more waits for others, lest it be cut into slivers
_KEY = "spill_key"


class Spill:
    """Holds frames, and moves them to a nameless temporary file when they grow many.

    `key` gives each row an integer, and `rows_in_memory` is in UNITs.
    """

    def __init__(self, key: pl.Expr, rows_in_memory: int = 1) -> None:
        self._key = key.alias(_KEY)
        self._limit = rows_in_memory * UNIT
        self._unsorted: list[pl.DataFrame] = []
        self._held: dict[int, list[pl.DataFrame]] = defaultdict(list)
        self._rows_in_memory = 0
        self._file: IO[bytes] | None = None
        self._written: dict[int, list[tuple[int, int]]] = defaultdict(list)  # offset and length

    def add(self, frame: pl.DataFrame) -> None:
        if frame.is_empty():
            return
        self._unsorted.append(frame)
        self._rows_in_memory += len(frame)
        if self._rows_in_memory >= self._limit:
            self._write()

    def sorted_keys(self) -> list[int]:
        self._sort()
        return sorted(self._held.keys() | self._written.keys())

    def rows(self, key: int) -> pl.DataFrame:
        self._sort()
        return pl.concat(
            [self._read(*place) for place in self._written.get(key, ())] + self._held.get(key, [])
        )

    def drain_by_key(self) -> Iterator[tuple[int, pl.DataFrame]]:
        """Each key with its rows, which are forgotten as they go. Closes the spill."""
        if self._file is not None:
            self._write()
        for key in self.sorted_keys():
            yield key, self.rows(key)
            self._held.pop(key, None)
        self.close()

    def drain(self) -> Iterator[pl.DataFrame]:
        """Every row, in frames that fit in memory and never split a key. Closes the spill."""
        if self._file is None and not self._held:  # it all fits, so there is no need to sort it
            if self._unsorted:
                yield pl.concat(self._unsorted, rechunk=True)
            self.close()
            return
        group: list[pl.DataFrame] = []
        for _, rows in self.drain_by_key():
            if group and sum(map(len, group)) + len(rows) > UNIT:
                yield pl.concat(group, rechunk=True)
                group = []
            group.append(rows)
        if group:
            yield pl.concat(group, rechunk=True)

    def close(self) -> None:
        self._held.clear()
        self._unsorted = []
        if self._file is not None:
            self._file.close()

    def _sort(self) -> None:
        scattered: list[pl.DataFrame] = []
        self._unsorted.reverse()
        while self._unsorted:
            frame = self._unsorted.pop()
            keys = frame.select(self._key).to_series()
            if keys.min() == keys.max():
                self._held[keys[0]].append(frame)
            elif keys.n_unique() <= _FEW_KEYS:
                self._split(frame.with_columns(keys))
            else:
                scattered.append(frame.with_columns(keys))
            if scattered and (not self._unsorted or sum(map(len, scattered)) >= UNIT // 2):
                self._split(pl.concat(scattered))
                scattered = []

    def _split(self, frame: pl.DataFrame) -> None:
        for (key,), rows in frame.partition_by(_KEY, include_key=False, as_dict=True).items():
            self._held[key].append(rows)

    def _write(self) -> None:
        self._sort()
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile(prefix="spreadstream-", buffering=0)  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            for key, parts in self._held.items():
                if parts:
                    offset = self._file.seek(0, io.SEEK_END)
                    pl.concat(parts, rechunk=True).write_ipc(self._file)
                    self._written[key].append((offset, self._file.seek(0, io.SEEK_END) - offset))
        except OSError as error:
            raise UserError(
                f"Cannot hold a large input in {tempfile.gettempdir()}: {error}. "
                "Set TMPDIR to a folder with more room."
            ) from error
        self._held.clear()
        self._rows_in_memory = 0

    def _read(self, offset: int, length: int) -> pl.DataFrame:
        assert self._file is not None
        self._file.seek(offset)
        return pl.read_ipc(self._file.read(length))


def by_day() -> Spill:
    return Spill(pl.col("day"), rows_in_memory=4)


def by_cusip() -> Spill:
    return Spill(pl.col("cusip") % 256)

"""Rows grouped by a key, in bounded memory."""

import io
import tempfile
import weakref
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import IO

import polars as pl

from streams.errors import UserError

ROWS_IN_MEMORY = 1_000_000
_KEY = "spill_key"


class Spill:
    """Holds frames, and moves them to a nameless temporary file when they grow many.

    `key` gives each row an integer. Rows of one key come back in the order that they were added.
    """

    def __init__(self, key: pl.Expr) -> None:
        self._key = key.alias(_KEY)
        self._sizes: Counter[int] = Counter()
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
        if self._rows_in_memory >= ROWS_IN_MEMORY:
            self._write()

    def sorted_keys(self) -> list[int]:
        self._sort()
        return sorted(self._sizes)

    def rows(self, key: int) -> pl.DataFrame:
        self._sort()
        written = [self._read(offset, length) for offset, length in self._written[key]]
        return pl.concat(written + self._held[key], rechunk=True)

    def drain(self) -> Iterator[pl.DataFrame]:
        """Every row, in frames that fit in memory and never split a key. Closes the spill."""
        if self._file is not None:
            self._write()
        group: list[pl.DataFrame] = []
        for key in self.sorted_keys():
            if group and sum(map(len, group)) + self._sizes[key] > ROWS_IN_MEMORY:
                yield pl.concat(group)
                group = []
            group.append(self.rows(key))
        self.close()
        if group:
            yield pl.concat(group)

    def close(self) -> None:
        self._held.clear()
        self._unsorted = []
        if self._file is not None:
            self._file.close()

    def _sort(self) -> None:
        if not self._unsorted:
            return
        frame, self._unsorted = pl.concat(self._unsorted).with_columns(self._key), []
        for (key,), part in frame.partition_by(_KEY, include_key=False, as_dict=True).items():
            self._held[key].append(part)
            self._sizes[key] += len(part)

    def _write(self) -> None:
        self._sort()
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile(prefix="spreadstream-", buffering=0)  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            for key, parts in self._held.items():
                if parts:
                    offset = self._file.seek(0, io.SEEK_END)
                    pl.concat(parts).write_ipc(self._file)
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

"""What every container gives: rows of text cells, with their true line numbers."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import polars as pl

HEADER_SEARCH_LINES = 200
MAX_COLUMNS = 20_000


@dataclass(frozen=True, slots=True)
class Header:
    cells: list[str]
    line: int  # the last line of the header; data follows it
    separator: str | None = None  # None where cells have types of their own


class Grid(Protocol):
    name: str

    @property
    def guessed_encoding(self) -> bool:
        """Whether a cell so far may hold `decoding.UNDECODED`."""

    def possible_headers(self) -> Iterator[Header]:
        """Each way of reading an early row as the header, from the top down."""

    def title(self, header: Header) -> list[list[str]]:
        """The rows above the header."""

    def batches(self, header: Header) -> Iterator[pl.DataFrame]:
        """Text columns "0", "1", ..., then `line`, and `fault`: why the row is malformed, or null."""

    def originals(self, header: Header) -> Iterator[pl.DataFrame]:
        """Columns `line` and `row`, the row as text."""


def cell_schema(width: int) -> pl.Schema:
    return pl.Schema({str(place): pl.String for place in range(width)})


def numbered(cells: pl.DataFrame, first_line: int) -> pl.DataFrame:
    """A batch of sound rows on consecutive lines."""
    lines = pl.int_range(first_line, first_line + len(cells), dtype=pl.UInt32, eager=True)
    return cells.rechunk().with_columns(line=lines, fault=pl.lit(None, pl.String))

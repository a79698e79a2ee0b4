"""CSV and its relatives. Polars reads the regular lines, and the csv module the few others."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from streams.tables.decoding import Text
from streams.tables.grid import HEADER_SEARCH_LINES, MAX_COLUMNS, Header, cell_schema, numbered

_SEPARATORS = ",;\t|"
_MAX_RECORD_LINES = 200  # a quote that stays open for longer is a stray one
_PIECE_BYTES = 2**19  # what stays in the processor's cache
_LEAD = b"\n"  # goes first, since Polars takes bytes that open like an archive for one
_UNCLOSED = "row has a quote that is not closed"


@dataclass(frozen=True, slots=True)
class _Record:
    line: int
    text: str
    cells: list[str]
    fault: str | None


class Delimited:
    def __init__(self, text: Text) -> None:
        self.name = text.source.name
        self._text = text

    @property
    def guessed_encoding(self) -> bool:
        return self._text.guessed

    @cached_property
    def _head(self) -> list[str]:
        lines: list[str] = []
        for block in self._text.blocks():
            lines += [line.decode().rstrip("\r") for line in block.split(b"\n", 2 * HEADER_SEARCH_LINES)[:-1]]
            if len(lines) >= 2 * HEADER_SEARCH_LINES:
                break
        return lines

    def possible_headers(self) -> Iterator[Header]:
        for start, line in enumerate(self._head[:HEADER_SEARCH_LINES]):
            for separator in [mark for mark in _SEPARATORS if mark in line] or [","]:
                cells, length = _split(self._head[start : start + 20], separator)
                if 0 < len(cells) <= MAX_COLUMNS:
                    yield Header(
                        self._fit_to_rows(cells, start + length, separator), start + length, separator
                    )

    def title(self, header: Header) -> list[list[str]]:
        lines = self._head[: header.line - 1]
        return [_split([line], str(header.separator))[0] or [line] for line in lines]

    def batches(self, header: Header) -> Iterator[pl.DataFrame]:
        schema = cell_schema(len(header.cells))
        for regular, records in self._pieces(header, whole_blocks=True):
            if "row" in regular.columns:
                cells = _parse_regular(regular["row"], header)
                regular = numbered(cells, 0).with_columns(regular["line"])
            if records:
                rows = [[*(r.cells + [""] * len(schema))[: len(schema)], r.line, r.fault] for r in records]
                regular = pl.concat([regular, pl.DataFrame(rows, regular.schema, orient="row")]).sort("line")
            yield regular

    def originals(self, header: Header) -> Iterator[pl.DataFrame]:
        for regular, records in self._pieces(header, whole_blocks=False):
            others = pl.DataFrame([(r.line, r.text) for r in records], regular.schema, orient="row")
            yield pl.concat([regular, others]).sort("line")

    def _fit_to_rows(self, cells: list[str], end: int, separator: str) -> list[str]:
        """Allow for a separator that trails only the header, or every row but the header."""
        lines = [line for line in self._head[end : end + 20] if line.strip(f"{separator} ")]
        rows = [_split([line], separator)[0] for line in lines]
        widths = [len(row) for row in rows]
        width = max(widths, key=widths.count, default=len(cells))
        if widths.count(width) <= len(rows) / 2:
            return cells
        spare = cells[width:] + [cell for row in rows if len(row) == width for cell in row[len(cells) :]]
        return cells if "".join(spare).strip() else (cells + [""] * width)[:width]

    def _pieces(self, header: Header, whole_blocks: bool) -> Iterator[tuple[pl.DataFrame, list[_Record]]]:
        """Each block's regular lines, and its other records. A wholly regular block may come parsed."""
        line, carried = header.line + 1, b""
        for block in self._blocks_after(header.line):
            block, carried = carried + block, b""
            if whole_blocks and (cells := _parse_plain(block, header)) is not None:
                yield numbered(cells, line), []
                line += len(cells)
                continue
            regular, records, carried = _sort_lines(block, line, header, is_last=False)
            yield regular, records
            line += _count(block, "\n") - carried.count(b"\n")
        if carried:
            yield _sort_lines(carried, line, header, is_last=True)[:2]

    def _blocks_after(self, lines: int) -> Iterator[bytes]:
        for block in self._text.blocks():
            if lines:
                *skipped, block = block.split(b"\n", lines)
                lines -= len(skipped)
            if block:
                yield block


def _count(block: bytes, character: str) -> int:
    codes, starts = np.frombuffer(block, np.uint8), range(0, len(block), _PIECE_BYTES)
    return sum(int(np.count_nonzero(codes[at : at + _PIECE_BYTES] == ord(character))) for at in starts)


def _parse(lines: bytes, header: Header, skip: int = 0) -> pl.DataFrame:
    schema, separator = cell_schema(len(header.cells)), str(header.separator)
    return pl.read_csv(lines, has_header=False, separator=separator, schema=schema, skip_lines=skip)


def _parse_regular(lines: pl.Series, header: Header) -> pl.DataFrame:
    if lines.is_empty():
        return cell_schema(len(header.cells)).to_frame()
    return _parse(b"".join((_LEAD, lines.str.join("\n").item().encode(), b"\n")), header, skip=1)


def _parse_plain(block: bytes, header: Header) -> pl.DataFrame | None:
    """Polars refuses a long row but pads a short one, which the count of separators then gives away."""
    lines = _count(block, "\n")
    if b'"' in block or _count(block, str(header.separator)) != lines * (len(header.cells) - 1):
        return None
    try:
        cells = _parse(block, header)
    except (pl.exceptions.PolarsError, OSError):
        return None
    return cells if len(cells) == lines else None


def _sort_lines(
    block: bytes, first_line: int, header: Header, is_last: bool
) -> tuple[pl.DataFrame, list[_Record], bytes]:
    """The regular lines, the other records, and the start of a record that the next block may finish."""
    separator, width = str(header.separator), len(header.cells)
    lines = pl.read_lines(_LEAD + block).to_series()[1:].str.strip_chars_end("\r")
    cell = rf'(?:"(?:[^"]|"")*"|[^"{separator}]*)'
    regular = lines.str.contains(f"^{cell}(?:[{separator}]{cell}){{{width - 1}}}$").to_numpy(writable=True)
    records, carried, taken = [], b"", 0
    odd = np.flatnonzero(~regular)
    for start, text in zip(odd.tolist(), lines.gather(odd), strict=True):
        if start < taken or not text.strip():
            continue
        span = lines[start : start + _MAX_RECORD_LINES].to_list() if text.count('"') % 2 else [text]
        cells, length = _split(span, separator)
        if not cells and not is_last and start + _MAX_RECORD_LINES > len(lines):
            regular[start:] = False
            carried = "".join(f"{line}\n" for line in lines[start:]).encode()
            break
        if length > 1 and len(cells) != width:
            cells, length = [], 1
        fault = None if len(cells) == width else _ragged(len(cells), width) if cells else _UNCLOSED
        if not cells or "".join(cells).strip():
            records.append(_Record(first_line + start, "\n".join(span[:length]), cells, fault))
        taken = start + length
        regular[start:taken] = False
    frame = lines.to_frame("row").with_row_index("line", first_line)
    return frame.filter(regular), records, carried


def _ragged(cells: int, width: int) -> str:
    return f"row has {'more' if cells > width else 'fewer'} cells than the header"


def _split(lines: list[str], separator: str) -> tuple[list[str], int]:
    """The cells of the record that starts `lines`, and how many lines it takes. No cells if it never ends."""
    ended = (line.replace("\r", " ") + "\n" for line in lines)
    # Only a line whose quotes pair up may have text after a closing quote.
    reader = csv.reader(
        ended, delimiter=separator, skipinitialspace=True, strict=lines[0].count('"') % 2 == 1
    )
    try:
        return next(reader), reader.line_num
    except csv.Error:
        return [], 1

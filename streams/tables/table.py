"""Tables in any container, as people save them: find each header, then read the rows as typed cells."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from streams.errors import UserError
from streams.tables.advice import lacking
from streams.tables.audit import Audit
from streams.tables.cells import CellReader
from streams.tables.decoding import Text
from streams.tables.delimited import Delimited
from streams.tables.grid import Grid
from streams.tables.header import Layout, bare
from streams.tables.lookup import Lookup, Parser
from streams.tables.options import ReadOptions
from streams.tables.sources import Source, files_in, sources_in
from streams.tables.text_table import TextTable
from streams.tables.typed_grids import JsonRecords, Parquet, sheets_in
from streams.tables.xml_grids import xml_sheets

# Both are matched against the start of a text without its spaces.
_DOCUMENT = re.compile(
    r"%PDF|<stata_dta>|(?:<\?xml[^>]*>)?<(?:!doctypehtml|html|head|meta|table[^>]*><t[rhb])", re.IGNORECASE
)
_XML = re.compile(r"<[?!]|<[\w:]+(?:xmlns|[^>]*><)")
_NOT_A_TABLE = (
    "is not a table, but a web page, a document or a program's own format. "
    "Give CSV, TSV, JSON Lines, XML, Parquet or xlsx, plain or in gzip or zip."
)


@dataclass(frozen=True, slots=True)
class _NoTable:
    name: str
    problem: str


def open_tables(
    paths: Sequence[Path], layouts: Sequence[Layout], options: ReadOptions, audit: Audit, kind: str
) -> Iterator[CellReader]:
    """Each table that fits a layout. The last layout has no marks, and takes what the others do not.

    A folder, archive or workbook may hold other things, which are passed over with a note.
    """
    lookups: dict[Parser, Lookup] = {}
    seen: set[Path] = set()
    for mapping in options.columns:
        audit.mappings_used.setdefault(mapping, False)
    for path in paths:
        listed = files_in(path)
        files = [file for file in listed if file.resolve() not in seen]
        seen.update(file.resolve() for file in files)
        if len(files) < len(listed):
            audit.note(f"{path} repeats a {kind} file, which was read once.")
            if not files:
                continue
        sources = list(sources_in(files))
        misfits: list[TextTable | _NoTable] = []
        found = False
        for table in (table for source in sources for table in _tables(source, layouts, options)):
            if isinstance(table, TextTable) and not table.layout.missing(table.places):
                found = True
                _note_columns(table, options, audit)
                is_alone = len(paths) == len(sources) == 1
                yield CellReader(table, options, audit, kind, lookups, is_alone)
            else:
                misfits.append(table)
        if not found:
            nearest = max(misfits, key=_fields_found, default=_NoTable(str(path), "is empty."))
            problem = lacking(nearest) if isinstance(nearest, TextTable) else nearest.problem
            raise UserError(f"{nearest.name} {problem}")
        if misfits:
            names = ", ".join(misfit.name for misfit in misfits)
            audit.note(f"Not read as {kind}, for want of its columns: {names}.")


def _tables(
    source: Source, layouts: Sequence[Layout], options: ReadOptions
) -> Iterator[TextTable | _NoTable]:
    grids: Iterable[Grid]
    if source.format == "parquet":
        grids = [Parquet(source)]
    elif source.format == "workbook":
        grids = sheets_in(source)
    elif "\0" in (text := Text(source, options.encoding)).start[:16] or _DOCUMENT.match(text.start):
        yield _NoTable(source.name, _NOT_A_TABLE)
        return
    elif text.start.startswith(('{"', '[{"')):
        grids = [JsonRecords(text, is_array=text.start.startswith("["))]
    else:
        grids = xml_sheets(text) if _XML.match(text.start) else [Delimited(text)]
    for grid in grids:
        yield _recognise(grid, layouts, options)


def _recognise(grid: Grid, layouts: Sequence[Layout], options: ReadOptions) -> TextTable | _NoTable:
    """The table under the first row that is a whole header, or else under the row that comes nearest."""
    nearest: TextTable | _NoTable = _NoTable(grid.name, "is empty, or has no header.")
    for header in grid.possible_headers():
        layout = next(layout for layout in layouts if layout.is_marked(header.cells))
        places = layout.places(header.cells, options.columns)
        if not layout.missing(places):
            return TextTable(grid, header, layout, places)
        if any("\0" in cell for cell in header.cells) and _fields_found(nearest) <= 0:
            nearest = _NoTable(grid.name, _NOT_A_TABLE)
        elif len(places) > _fields_found(nearest) and any(header.cells):
            nearest = TextTable(grid, header, layout, places)
    return nearest


def _fields_found(table: TextTable | _NoTable) -> int:
    return len(table.places) if isinstance(table, TextTable) else -1


def _note_columns(table: TextTable, options: ReadOptions, audit: Audit) -> None:
    used = {(bare(field), bare(table.header_of(field))) for field in table.places}
    for field, theirs in options.columns:
        audit.mappings_used[field, theirs] |= (bare(field), bare(theirs)) in used

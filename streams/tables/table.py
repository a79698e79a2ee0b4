"""Tables in any container, as people save them: find each header, then read the rows as typed cells."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from streams.errors import UserError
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
        misfits: list[tuple[int, str, str]] = []
        found = False
        for grid in (grid for source in sources_in(files) for grid in _grids(source, options)):
            table = _recognise(grid, layouts, options)
            if isinstance(table, TextTable):
                found = True
                _note_columns(table, options, audit)
                yield CellReader(table, options, audit, kind, lookups)
            else:
                misfits.append((table[0], grid.name, table[1]))
        if not found:
            _, name, problem = max(misfits, key=lambda misfit: misfit[0], default=(0, path, "is empty."))
            raise UserError(f"{name} {problem}")
        if misfits:
            audit.note(
                f"Not read as {kind}, for want of its columns: {', '.join(name for _, name, _ in misfits)}."
            )


def _grids(source: Source, options: ReadOptions) -> Iterator[Grid]:
    if source.format == "parquet":
        yield Parquet(source)
    elif source.format == "workbook":
        yield from sheets_in(source)
    else:
        text = Text(source, options.encoding)
        start = b"".join(next(text.blocks(), b"")[:1000].split())
        is_json = start.startswith((b'{"', b'[{"'))
        yield JsonRecords(text, is_array=start.startswith(b"[")) if is_json else Delimited(text)


def _recognise(grid: Grid, layouts: Sequence[Layout], options: ReadOptions) -> TextTable | tuple[int, str]:
    """The table under the first row that is a whole header; or how near any row came, and what it lacks."""
    nearest = (-1, "is empty, or has no header.")
    for header in grid.possible_headers():
        layout = next(layout for layout in layouts if layout.is_marked(header.cells))
        places = layout.places(header.cells, options.columns)
        if not (missing := layout.missing(places)):
            return TextTable(grid, header, layout, places)
        if len(places) > nearest[0] and any(header.cells):
            nearest = (len(places), _lacks(missing, header.cells))
    return nearest


def _lacks(missing: list[str], header: list[str]) -> str:
    if any("\0" in cell for cell in header):
        return "is not a table: give CSV, TSV, JSON Lines, Parquet or xlsx, plain or in gzip or zip."
    needs = [need.split("|") for need in missing]
    wanted = " and no ".join(" or ".join(fields[:2]) for fields in needs)
    shown = ", ".join(repr(cell.strip()[:40]) for cell in header[:30])
    flag = f"--column '{needs[0][0]}=HEADER'"
    return f"has no {wanted} column. Its header is {shown}. Name the column with {flag}."


def _note_columns(table: TextTable, options: ReadOptions, audit: Audit) -> None:
    used = {(bare(field), bare(table.header_of(field))) for field in table.places}
    for field, theirs in options.columns:
        audit.mappings_used[field, theirs] |= (bare(field), bare(theirs)) in used

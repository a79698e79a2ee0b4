"""Which bond a row is about, from its `cusip` and `isin` cells."""

from collections.abc import Callable, Iterable

import polars as pl

from models.bonds.bond import Bond
from streams.rules.identifiers import RUINED, full_cusip, normalise_cusip
from streams.tables.cells import Cells
from streams.tables.lookup import is_no_value


def identifiers(cells: Cells) -> pl.Series:
    """The `cusip` cell, or `isin` where that is empty or a spreadsheet has ruined it."""
    if "isin" not in cells.table:
        return cells.raw("cusip")
    is_ruined = cells.raw("cusip").str.contains(rf"(?i)^\s*(?:{RUINED}|inf)\s*$") & ~cells.is_missing("isin")
    return cells.raw("isin").zip_with(cells.is_missing("cusip") | is_ruined, cells.raw("cusip"))


def cusip_reader(bonds: Iterable[Bond] = ()) -> Callable[[str], str]:
    """Reads an identifier as `bonds` spell it, which may be with or without a check digit."""
    known = {bond.cusip for bond in bonds}
    spellings = {full_cusip(name): name for name in sorted(known)}

    def read(text: str) -> str:
        name = normalise_cusip("" if is_no_value(text) else text)
        return name if name in known else spellings.get(full_cusip(name), name)

    return read


_AS_WRITTEN = cusip_reader()


def read_cusips(cells: Cells, read: Callable[[str], str] = _AS_WRITTEN) -> pl.Series:
    return cells.parse(identifiers(cells), read, pl.String)

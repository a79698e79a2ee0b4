"""Which bond a row is about, from its `cusip` and `isin` cells."""

import polars as pl

from streams.rules.identifiers import RUINED, normalise_cusip
from streams.tables.cells import Cells
from streams.tables.lookup import is_no_value


def identifiers(cells: Cells) -> pl.Series:
    """The `cusip` cell, or `isin` where that is empty or a spreadsheet has ruined it."""
    if "isin" not in cells.table:
        return cells.raw("cusip")
    is_ruined = cells.raw("cusip").str.contains(rf"(?i)^\s*(?:{RUINED})\s*$") & ~cells.is_missing("isin")
    return cells.raw("isin").zip_with(cells.is_missing("cusip") | is_ruined, cells.raw("cusip"))


def read_cusips(cells: Cells) -> pl.Series:
    return cells.parse(identifiers(cells), read_cusip, pl.String)


def read_cusip(text: str) -> str:
    return normalise_cusip("" if is_no_value(text) else text)

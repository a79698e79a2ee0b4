"""The bonds and dates that a user wants priced."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import polars as pl

from models.bonds.bond import Bond
from streams.layouts.identifiers import cusip_reader, identifiers, read_cusips
from streams.layouts.trade_layouts import OWN
from streams.layouts.trade_rows import execution
from streams.tables.audit import Audit
from streams.tables.header import Layout
from streams.tables.options import ReadOptions
from streams.tables.table import open_tables

_FIELDS = ("cusip", "isin", "date", "executed_at")
_LAYOUT = Layout(
    "price requests",
    {field: OWN.headers[field] for field in _FIELDS},
    required=["cusip|isin"],
    dates=["date", "executed_at"],
)


def read_queries(
    paths: Sequence[Path], options: ReadOptions, audit: Audit, bonds: Iterable[Bond] = ()
) -> pl.DataFrame:
    """Columns `cusip`, `given` (the identifier as written), `day`, `file` and `line`, in the files' order."""
    read = cusip_reader(bonds)
    frames = [
        cells.accepted(
            cusip=read_cusips(cells, read),
            given=identifiers(cells).str.strip_chars(),
            day=execution(cells)[0],
        )
        for table in open_tables(paths, [_LAYOUT], options, audit, "queries")
        for cells in table.batches()
    ]
    if not sum(map(len, frames)):
        raise audit.nothing_usable("queries")
    return pl.concat(frames)

"""Reading a research table: its rows, each once, and a number for each name."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import polars as pl

from models.arrays import Ints
from streams.errors import UserError
from streams.tables.audit import Audit
from streams.tables.cells import Cells
from streams.tables.header import Layout
from streams.tables.options import ReadOptions
from streams.tables.table import open_tables


def read_rows(
    paths: Sequence[Path],
    layout: Layout,
    columns: Callable[[Cells], dict[str, pl.Series]],
    key: Sequence[str],
    options: ReadOptions,
    audit: Audit,
) -> pl.DataFrame:
    """Rows in order of `key`, with `file` and `line`. Drops a repeat, and raises if it differs."""
    tables = open_tables(paths, [layout], options, audit, layout.name)
    frames = [cells.accepted(**columns(cells)) for table in tables for cells in table.batches()]
    if not sum(map(len, frames)):
        raise audit.nothing_usable(layout.name)
    rows = pl.concat(frames).sort(key, maintain_order=True)
    repeat = rows.select(_as_above(key)).to_series()
    if not repeat.any():
        return rows
    clash = repeat & ~rows.select(_as_above(rows.drop("file", "line").columns)).to_series()
    if clash.any():
        pair = rows.slice(clash.arg_true()[0] - 1, 2).select("file", "line").rows()
        first, second = (audit.place(*place) for place in pair)
        raise UserError(f"{first} and {second} have the same {', '.join(key)} but other values. Keep one.")
    audit.skipped[layout.name]["repeats an earlier row"] += int(repeat.sum())
    return rows.filter(~repeat)


def required(cells: Cells, **columns: pl.Series) -> dict[str, pl.Series]:
    """The same columns, after refusing each row that has no value in one of them."""
    for name, values in columns.items():
        cells.require(values, name)
    return columns


def name_in(cells: Cells, field: str) -> pl.Series:
    """In one spelling, so that names which look alike in two files match."""
    return cells.label(field).str.normalize("NFC").str.replace_all("\u00a0", " ", literal=True)


def number_names(ordered: pl.Series) -> tuple[list[str], Ints]:
    """The distinct names of a sorted column, and each row's place among them."""
    return ordered.unique(maintain_order=True).to_list(), ordered.rle_id().to_numpy().astype(np.int64)


def some(names: Sequence[str], count: int = 3) -> str:
    """A few of the names, for a message."""
    more = f" and {len(names) - count:,} more" if len(names) > count else ""
    return ", ".join(map(repr, names[:count])) + more


def _as_above(names: Sequence[str]) -> pl.Expr:
    return pl.all_horizontal(pl.col(name).eq_missing(pl.col(name).shift()) for name in names)

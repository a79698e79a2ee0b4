"""Tables written piece by piece, as CSV or Parquet."""

from pathlib import Path
from typing import Any, Self

import polars as pl
import polars.selectors as cs

# Text that a spreadsheet would run gets an apostrophe. So does text that already looks escaped,
# which makes the escape reversible.
_FORMULA = r"'*(?:\s*[=+\-@]|[\t\r])"
_ROW_GROUP = 250_000


def escape_formulas(text: pl.Expr) -> pl.Expr:
    return text.str.replace(f"^({_FORMULA})", "'${1}")


def unescape_formulas(text: pl.Series) -> pl.Series:
    return text.str.replace(f"^'({_FORMULA})", "${1}")


def write_table(path: Path, table: pl.DataFrame) -> None:
    with TableWriter(path) as writer:
        writer.write(table)


class TableWriter:
    """Writes frames of one schema to `path`: Parquet if its suffix says so, else CSV.

    Write an empty frame to get a file with a header and no rows.
    """

    def __init__(self, path: Path) -> None:
        self._is_parquet = path.suffix.lower() == ".parquet"
        self._file = path.open("wb")
        self._parquet: Any = None
        self._held: list[pl.DataFrame] = []
        self._needs_header = True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self.close()

    def write(self, frame: pl.DataFrame) -> None:
        if self._is_parquet:
            self._held.append(frame)
            if sum(map(len, self._held)) >= _ROW_GROUP:
                self._write_row_group()
            return
        text = cs.string(include_categorical=True) | cs.enum()
        safe = frame.with_columns(escape_formulas(text.cast(pl.String)))
        safe.write_csv(self._file, include_header=self._needs_header)
        self._needs_header = False

    def close(self) -> None:
        with self._file:
            if self._held:
                self._write_row_group()
            if self._parquet is not None:
                self._parquet.close()

    def _write_row_group(self) -> None:
        import pyarrow.parquet  # slow to import, and CSV does without it

        table = pl.concat(self._held).to_arrow()
        self._held = []
        if self._parquet is None:
            self._parquet = pyarrow.parquet.ParquetWriter(self._file, table.schema, compression="zstd")
        self._parquet.write_table(table)

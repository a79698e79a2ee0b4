"""A batch of text cells as typed columns. A bad row is rejected with its first problem."""

from collections.abc import Iterator, Mapping
from functools import cache, cached_property

import polars as pl
import xxhash

from streams.rules.identifiers import normalise_cusip
from streams.tables.audit import Audit
from streams.tables.clock import seconds_after_midnight, split_timestamps
from streams.tables.dates import DAY, Dates
from streams.tables.header import bare
from streams.tables.lookup import MISSING, Lookup, Parser
from streams.tables.numbers import read_numbers, settle_decimal_mark
from streams.tables.options import ReadOptions
from streams.tables.output import unescape_formulas
from streams.tables.read_ahead import read_ahead
from streams.tables.text_table import TextTable

_MAY_REACH_1000 = ("quantity", "amount")


class CellReader:
    """One table, with what is settled for the whole of it."""

    def __init__(
        self, table: TextTable, options: ReadOptions, audit: Audit, kind: str, lookups: dict[Parser, Lookup]
    ) -> None:
        self.text = table
        self.name = table.name
        self.layout = table.layout
        self.options = options
        self.audit = audit
        self.lookups = lookups
        self.file = audit.enrol(table.name, kind, table.originals)
        self.dates = Dates(table, options.date_order)
        self._kind = kind

    def __contains__(self, field: str) -> bool:
        return field in self.text

    @cached_property
    def decimal_mark(self) -> str:
        large = (*_MAY_REACH_1000, "price") if self.options.price_per == 1000 else _MAY_REACH_1000
        return self.options.decimal or settle_decimal_mark(
            self.text, set(self.layout.numbers).difference(large)
        )

    @cached_property
    def digest(self) -> str:
        """Of the file's name and first rows, and of the date that the user gave it."""
        start = next(self.text.batches()).head(1000).write_csv()
        described = f"{self.name.rpartition('/')[2]} {self.options.day} {start}"
        return xxhash.xxh32_hexdigest(described.encode(errors="replace"))

    def note_unread_columns(self) -> None:
        read = {self.text.header_of(field) for field in self.text.places}
        if unread := [cell for cell in map(str.strip, self.text.header.cells) if cell and cell not in read]:
            self.audit.note(f"Columns of {self.name} that were not read: {', '.join(unread)}.")

    def batches(self) -> Iterator["Cells"]:
        """Counts the rows as read, so go through them once."""
        self.audit.read[self._kind] += 0
        for batch in read_ahead(self.text.batches()):
            self.audit.read[self._kind] += len(batch)
            yield Cells(self, batch)
        if self.text.grid.guessed_encoding:
            self.audit.note(
                f"{self.name} is not UTF-8 and was read as Windows Latin text; --encoding changes that."
            )


class Cells:
    """A field that the table lacks reads as a column of nulls."""

    def __init__(self, table: CellReader, batch: pl.DataFrame) -> None:
        self.table = table
        self.lines = batch["line"]
        self._batch = batch
        self._nothing = batch["fault"].clear(len(batch))
        self._problem = batch["fault"]
        self._checked = self._nothing.is_null()

    def raw(self, field: str) -> pl.Series:
        return self._batch[field] if field in self.table else self._nothing

    def is_missing(self, field: str) -> pl.Series:
        return self.raw(field).str.strip_chars().str.to_lowercase().is_in(MISSING).fill_null(True)

    def has_percent_sign(self, field: str) -> pl.Series:
        return self.raw(field).str.contains("%", literal=True).fill_null(False)

    def refuse(self, rows: pl.Series, reason: str | pl.Series) -> None:
        if rows.any() and (rows := rows & self._checked).any():
            self._problem = pl.select(
                pl.coalesce(self._problem, pl.when(rows).then(pl.lit(reason)))
            ).to_series()

    def require(self, values: pl.Series, field: str) -> None:
        if values.has_nulls():
            self.refuse(values.is_null(), f"{field} is missing")

    def excuse(self, rows: pl.Series) -> None:
        """Refuse these rows for nothing more: a cancel needs no price."""
        self._checked &= ~rows.fill_null(False)

    def accepted(self, **columns: pl.Series) -> pl.DataFrame:
        """These columns with `file` and `line`, less the refused rows, which go to the audit."""
        frame = pl.DataFrame(columns).with_columns(file=pl.lit(self.table.file, pl.UInt32), line=self.lines)
        if not self._problem.count():
            return frame
        refused = self._problem.is_not_null()
        self.table.audit.reject(frame.with_columns(reason=self._problem).filter(refused), pl.col("reason"))
        return frame.filter(~refused)

    def text(self, field: str) -> pl.Series:
        """Trimmed, and null only if empty: NA may be a name."""
        texts = self.raw(field).str.strip_chars().replace("", None)
        return texts if self.table.text.header.separator is None else unescape_formulas(texts)

    def label(self, field: str) -> pl.Series:
        """An id. One that passed through a column of floats loses its `.0`."""
        labels = self.raw(field)
        if labels.str.join("").str.contains(r"[\s'.]").item() or (labels == "").any():
            return self.text(field).str.replace(r"^(\d+)\.0$", "${1}")
        return labels

    def cusip(self) -> pl.Series:
        return self.parse(self.identifier(), read_cusip, pl.String)

    def identifier(self) -> pl.Series:
        """The `cusip` cell, or `isin` where that is empty."""
        if "isin" not in self.table:
            return self.raw("cusip")
        return self.raw("isin").zip_with(self.is_missing("cusip"), self.raw("cusip"))

    def number(self, field: str) -> pl.Series:
        if field not in self.table:
            return self._nothing.cast(pl.Float64)
        numbers, unreadable = read_numbers(self.raw(field), self.table.decimal_mark)
        self.refuse(unreadable, f"{field} is not a number")
        return numbers

    def choice(self, field: str, codes: Mapping[str, int]) -> pl.Series:
        """The code of each word. A key of `codes` lists spellings, space-separated; an empty cell is 0."""
        if field not in self.table:
            return pl.zeros(len(self.lines), pl.Int16, eager=True)
        return self.parse(self.raw(field), _chooser(tuple(codes.items())), pl.Int16, f"{field} ")

    def day(self, field: str, future: bool = False) -> pl.Series:
        """The date as it is written, whatever time of day follows it."""
        if field not in self.table:
            return self._nothing.cast(pl.Int32)
        parser = self.table.dates.future if future else self.table.dates.past
        seconds = self.parse(split_timestamps(self.raw(field))["date"], parser, pl.Int64, f"{field} ")
        return (seconds // DAY).cast(pl.Int32)

    def time(self, field: str) -> pl.Series:
        if field not in self.table:
            return self._nothing.cast(pl.Int32)
        return self.parse(self.raw(field), seconds_after_midnight, pl.Int32, f"{field} ")

    def parse(
        self, texts: pl.Series, parser: Parser, dtype: type[pl.DataType], prefix: str = ""
    ) -> pl.Series:
        if parser not in self.table.lookups:
            self.table.lookups[parser] = Lookup(parser, dtype)
        values, problems = self.table.lookups[parser].parse(texts)
        if problems is not None and problems.count():
            self.refuse(problems.is_not_null(), prefix + problems)
        return values


def read_cusip(text: str) -> str:
    return normalise_cusip("" if text.lower() in MISSING else text)


@cache
def _chooser(codes: tuple[tuple[str, int], ...]) -> Parser:
    by_word = {word: code for words, code in codes for word in words.lower().split()}
    listed = ", ".join(words.split()[0] for words, _ in codes)

    def choose(text: str) -> int:
        if bare(text) in by_word:
            return by_word[bare(text)]
        if text.lower() in MISSING or not text.strip("_"):
            return 0
        raise ValueError(f"is not one of {listed}")

    return choose

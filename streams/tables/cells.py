"""A batch of text cells as typed columns. A bad row is rejected with its first problem."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, cached_property

import polars as pl
import xxhash

from models.days import iso
from streams.errors import UserError
from streams.tables.audit import Audit
from streams.tables.clock import TIME_PARSERS, USUAL_TIME_UNIT, settle_time_unit, split_timestamps
from streams.tables.dates import DAY, Dates
from streams.tables.header import bare
from streams.tables.lookup import Lookup, Parser, have_no_value, is_no_value, unwrapped
from streams.tables.numbers import read_numbers, settle_decimal_mark
from streams.tables.options import ReadOptions
from streams.tables.output import unescape_formulas
from streams.tables.read_ahead import read_ahead
from streams.tables.text_table import TextTable

_MAY_REACH_1000 = ("quantity", "amount", "market_value", "par")
_SAMPLE_ROWS = 1000
_UNTIDY_LABEL = r"[\s'.=#]|^[^0-9]*$"
_CODE_AND_WORDS = re.compile(r"(\w{1,3}) *[-–:=(] *(.+)")  # S-Sold to the contra party
_WORDS_AND_CODE = re.compile(r"(.+?) *\((\w{1,3})\)")


class CellReader:
    """One table, with what is settled for the whole of it. `is_alone` if no other file is of its kind."""

    def __init__(
        self,
        table: TextTable,
        options: ReadOptions,
        audit: Audit,
        kind: str,
        lookups: dict[Parser, Lookup],
        is_alone: bool,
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
        self._is_alone = is_alone
        self._time_parsers: dict[str, Parser] = {}

    def __contains__(self, field: str) -> bool:
        return field in self.text

    @cached_property
    def sample(self) -> pl.DataFrame:
        """The first rows, from which what holds for a whole column is settled."""
        batches = self.text.batches()
        rows = next(batches, pl.Schema(dict.fromkeys(self.text.places, pl.String)).to_frame())
        while len(rows) < _SAMPLE_ROWS and (more := next(batches, None)) is not None:
            rows = pl.concat([rows, more])
        return rows

    @cached_property
    def title(self) -> list[list[str]]:
        """The rows above the header."""
        return self.text.grid.title(self.text.header)

    @cached_property
    def day(self) -> int | None:
        """The date of a table that has no column of dates.

        Its title gives it, or else `--date`. That overrules the title of a lone file, but cannot make one
        day of files that are for several.
        """
        given, titled = self.options.day, None
        if given is not None and self._is_alone:
            with suppress(UserError):
                titled = self.dates.in_title()
            if titled not in (None, given):
                self.audit.note(f"The title of {self.name} says {iso(titled)}, but --date overrules it.")
            return given
        if (titled := self.dates.in_title()) is None:
            return given
        if titled != given:
            despite = "" if given is None else ", and not --date"
            self.audit.note(f"{self.name} is dated {iso(titled)} by its title{despite}.")
        return titled

    def time_parser(self, field: str) -> Parser:
        """For a column in which times are written as numbers."""
        if field not in self._time_parsers:
            unit = settle_time_unit(self.sample[field])
            if unit != USUAL_TIME_UNIT:
                self.audit.note(f"{self.text.header_of(field)!r} in {self.name} was read as {unit}.")
            self._time_parsers[field] = TIME_PARSERS[unit]
        return self._time_parsers[field]

    @cached_property
    def decimal_mark(self) -> str:
        large = (*_MAY_REACH_1000, "price") if self.options.price_per == 1000 else _MAY_REACH_1000
        return self.options.decimal or settle_decimal_mark(
            self.text, set(self.layout.numbers).difference(large)
        )

    @cached_property
    def digest(self) -> str:
        """Of the first rows, so that a long file keeps it as it grows."""
        start = self.sample.head(_SAMPLE_ROWS).write_csv(include_header=False)
        return xxhash.xxh64_hexdigest(start.encode(errors="replace"))

    def note_unread_columns(self) -> None:
        if unread := self.text.unread.values():
            self.audit.note(f"Columns of {self.name} that were not read: {', '.join(unread)}.")

    def batches(self) -> Iterator["Cells"]:
        """Counts the rows as read, so go through them once."""
        self.audit.read[self._kind] += 0
        rows, most = 0, self.layout.most_rows
        for batch in read_ahead(self.text.batches()):
            rows += len(batch)
            if most is not None and rows > most:
                raise UserError(f"{self.name} has over {most:,} rows, the limit for a {self._kind} file.")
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

    def unread(self) -> Iterator[tuple[str, pl.Series]]:
        """The header and the cells of each column that is no field."""
        return ((header, self._batch[str(place)]) for place, header in self.table.text.unread.items())

    def is_missing(self, field: str) -> pl.Series:
        return have_no_value(self.raw(field))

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
        texts = unwrapped(self.raw(field)).replace("", None)
        return texts if self.table.text.header.separator is None else unescape_formulas(texts)

    def label(self, field: str) -> pl.Series:
        """An id, or null. One that passed through a column of floats loses its `.0`."""
        labels = self.raw(field)
        are_numbers = labels.cast(pl.UInt64, strict=False).count() == labels.count()
        if not are_numbers and labels.str.contains(_UNTIDY_LABEL).any():
            return self.text(field).set(self.is_missing(field), None).str.replace(r"^(\d+)\.0$", "${1}")
        return labels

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
        texts = self.raw(field)
        has_numbers = not texts.str.contains(":", literal=True).all()
        parser = self.table.time_parser(field) if has_numbers else TIME_PARSERS[USUAL_TIME_UNIT]
        return self.parse(texts, parser, pl.Int32, f"{field} ")

    def parse(
        self, texts: pl.Series, parser: Parser, dtype: type[pl.DataType], prefix: str = ""
    ) -> pl.Series:
        if parser not in self.table.lookups:
            self.table.lookups[parser] = Lookup(parser, dtype)
        values, problems = self.table.lookups[parser].parse(texts)
        if problems is not None and problems.count():
            self.refuse(problems.is_not_null(), prefix + problems)
        return values


@cache
def _chooser(codes: tuple[tuple[str, int], ...]) -> Parser:
    by_word = {word: code for words, code in codes for word in words.lower().split()}
    listed = ", ".join(words.split()[0] for words, _ in codes)

    def choose(text: str) -> int:
        if bare(text) in by_word:
            return by_word[bare(text)]
        if is_no_value(text) or not text.strip("_"):
            return 0
        if parts := _WORDS_AND_CODE.fullmatch(text) or _CODE_AND_WORDS.fullmatch(text):
            for word in sorted(map(bare, parts.groups()), key=len):
                if word in by_word:
                    return by_word[word]
        raise ValueError(f"is not one of {listed}")

    return choose

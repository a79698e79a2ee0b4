"""A batch of text cells as typed columns. A bad row is rejected with its first problem."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from math import prod

import polars as pl
import xxhash

from models.days import iso
from streams.errors import UserError
from streams.tables.audit import Audit
from streams.tables.clock import TIME_PARSERS, USUAL_TIME_UNIT, settle_time_unit, split_timestamps
from streams.tables.codes import chooser, decoded
from streams.tables.dates import DAY, Dates
from streams.tables.header import bare
from streams.tables.layout_file import SCALES
from streams.tables.lookup import Lookup, Parser, have_no_value, unwrapped
from streams.tables.numbers import read_numbers, read_with_fractions, settle_decimal_mark
from streams.tables.options import ReadOptions
from streams.tables.output import unescape_formulas
from streams.tables.read_ahead import read_ahead
from streams.tables.text_table import TextTable

_MAY_REACH_1000 = ("quantity", "amount", "market_value", "par")
_SAMPLE_ROWS = 1000
_UNTIDY_LABEL = r"[\s'.=#]|^[^0-9]*$"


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
        self.kind = kind
        stated = None if self.layout.month_first else self.layout.file.date_order
        self.dates = Dates(table, stated or options.date_order)
        self._is_alone = is_alone
        self._time_parsers: dict[str, Parser] = {}
        self.stamped_midnight: dict[str, bool] = {}  # by field, as its first batch showed
        self._digest: str | None = None

    def __contains__(self, field: str) -> bool:
        return field in self.text

    def is_in(self, field: str, *units: str) -> bool:
        """Whether the layout gives the field one of these units, or else any that scales it."""
        return not set(units or SCALES).isdisjoint(self.text.units.get(field, ()))

    def is_named(self, field: str) -> bool:
        """Whether the user chose this field's column."""
        given = (bare(ours) == bare(field) for ours, _ in self.options.columns)
        return any(given) or field in self.layout.file.own_columns

    @cached_property
    def sample(self) -> pl.DataFrame:
        """The first rows, from which what holds for a whole column is settled."""
        batches = self.text.batches()
        names = ["line", "fault", *map(str, range(len(self.text.header.cells))), *self.text.places]
        rows = next(batches, pl.Schema(dict.fromkeys(names, pl.String)).to_frame())
        while len(rows) < _SAMPLE_ROWS and (more := next(batches, None)) is not None:
            rows = pl.concat([rows, more], how="diagonal")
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
        if stated := self.layout.file.decimal:
            return "," if stated == "comma" else "."
        large = [*_MAY_REACH_1000, *(field for field in self.text.units if self.is_in(field, "per 1000"))]
        large += ["price"] * (self.options.price_per == 1000)
        return self.options.decimal or settle_decimal_mark(
            self.text, set(self.layout.numbers).difference(large)
        )

    def digest(self, later: Collection[str]) -> str:
        """Of the first rows, so that a long file keeps it as it grows.

        Published ids hold it, so it must not change. It has the fields' columns last, but for `later` ones.
        """
        if self._digest is None:
            cells = self.text.header.cells
            last = [place for field, place in self.text.places.items() if field not in later]
            read = {bare(cells[place]) for place in last}
            first = [place for place, cell in enumerate(cells) if cell.strip() and bare(cell) not in read]
            columns = (pl.col(str(place)).alias(f"column {n}") for n, place in enumerate(first + last))
            start = self.sample.head(_SAMPLE_ROWS).select("line", "fault", *columns)
            self._digest = xxhash.xxh64_hexdigest(
                start.write_csv(include_header=False).encode(errors="replace")
            )
        return self._digest

    def batches(self) -> Iterator["Cells"]:
        """The rows that the layout does not leave out, in our units. Counts them, so go through them once."""
        self.audit.read[self.kind] += 0
        rows, most = 0, self.layout.most_rows
        for batch in read_ahead(self.text.batches()):
            is_first, rows = not rows, rows + len(batch)
            if most is not None and rows > most:
                raise UserError(f"{self.name} has over {most:,} rows, the limit for a {self.kind} file.")
            self.audit.read[self.kind] += len(batch)
            if len(batch := self._without_left_out(batch)):
                if is_first:
                    self._warn(batch.head(_SAMPLE_ROWS))
                yield Cells(
                    self, batch.with_columns(*(self._scaled(batch, name) for name in self.text.units))
                )
        if self.text.grid.guessed_encoding:
            self.audit.note(
                f"{self.name} is not UTF-8 and was read as Windows Latin text; --encoding changes that."
            )

    def _without_left_out(self, batch: pl.DataFrame) -> pl.DataFrame:
        gone = None
        for rows, reason in self.text.rules.left_out(batch):
            if count := int((rows if gone is None else rows & ~gone).sum()):
                self.audit.remove(self.kind, reason, count)
                gone = rows if gone is None else gone | rows
        return batch if gone is None else batch.filter(~gone)

    def _warn(self, rows: pl.DataFrame) -> None:
        for places, warning in self.text.rules.warnings(rows):
            unread = ", ".join(repr(self.text.unread[place]) for place in places if place in self.text.unread)
            self.audit.note(f"{unread}{' in ' * bool(unread)}{self.name}: {warning}")

    def _scaled(self, batch: pl.DataFrame, field: str) -> pl.Series:
        """Still as text, so that a cell that is no number is rejected as it would have been."""
        texts, scale = batch[field], prod(SCALES.get(unit, 1) for unit in self.text.units[field])
        if scale == 1 and not self.is_in(field, "signed"):
            return texts
        numbers = (read_with_fractions(texts, self.decimal_mark)[0] * scale).round(10)
        scaled = (numbers.abs() if self.is_in(field, "signed") else numbers).cast(pl.String)
        scaled = scaled.str.replace(".", self.decimal_mark, literal=True).fill_null(texts)
        return texts.zip_with(texts.str.contains("%", literal=True), scaled)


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
        return self._batch.get_column(field, default=self._nothing)

    def without(self, rows: pl.Series, rule: str) -> "Cells":
        """The other rows, and any that is malformed. Call it before refusing any."""
        rows = rows.fill_null(False) & self._batch["fault"].is_null()
        self.table.audit.remove(self.table.kind, rule, int(rows.sum()))
        return Cells(self.table, self._batch.filter(~rows))

    def unchecked(self) -> "Cells":
        """The same rows, for a value that is only null where it cannot be read, and refuses no row."""
        return Cells(self.table, self._batch)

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
        raw = self.raw(field)
        if not raw.count():
            return raw
        codes = self.table.layout.file.codes.get(field)
        given = raw.drop_nulls().unique() if codes else raw  # a column of codes has few values
        texts = unwrapped(given).replace("", None)
        if self.table.text.header.separator is not None:
            texts = unescape_formulas(texts)
        if not codes:
            return texts
        words = [text and (decoded(text, codes) or text) for text in texts]
        return raw.replace_strict(given, words, default=None, return_dtype=pl.String)

    def label(self, field: str) -> pl.Series:
        """An id, or null. One that passed through a column of floats loses its `.0`."""
        labels = self.raw(field)
        are_numbers = labels.cast(pl.UInt64, strict=False).count() == labels.count()
        if not are_numbers and labels.str.contains(_UNTIDY_LABEL).any():
            return self.text(field).set(self.is_missing(field), None).str.replace(r"^(\d+)\.0$", "${1}")
        return labels

    def number(self, field: str) -> pl.Series:
        if field not in self._batch:
            return self._nothing.cast(pl.Float64)
        numbers, unreadable = read_numbers(self.raw(field), self.table.decimal_mark)
        self.refuse(unreadable, f"{field} is not a number")
        return numbers

    def choice(self, field: str, codes: Mapping[str, int]) -> pl.Series:
        """The code of each word. A key of `codes` lists spellings, space-separated; an empty cell is 0."""
        if field not in self._batch:
            return pl.zeros(len(self.lines), pl.Int16, eager=True)
        theirs = tuple(self.table.layout.file.codes.get(field, {}).items())
        return self.parse(self.raw(field), chooser(tuple(codes.items()), theirs), pl.Int16, f"{field} ")

    def day(self, field: str, future: bool = False) -> pl.Series:
        """The date as it is written, whatever time of day follows it."""
        if field not in self._batch:
            return self._nothing.cast(pl.Int32)
        parser = self.table.dates.future if future else self.table.dates.past
        seconds = self.parse(split_timestamps(self.raw(field))["date"], parser, pl.Int64, f"{field} ")
        return (seconds // DAY).cast(pl.Int32)

    def time(self, field: str) -> pl.Series:
        if field not in self._batch:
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

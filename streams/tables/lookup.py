"""Careful parsing at columnar speed: each distinct text of a column is parsed once, in Python."""

import re
import unicodedata
from collections.abc import Callable

import polars as pl

Parser = Callable[[str], object]

_NO_VALUE = "|".join(
    (
        r"|[-–—.]|--+|n[/.]?a\.?|nan|nat|<na>|\(?null\)?|none|nil|\\n",  # R, pandas, SAS, FRED, databases
        r"#(?:n/?a\b.*|value!|ref!|num!|null!|div/0!|name\?)|\(blank\)",  # spreadsheets, and Bloomberg's
        r"nd|n/?m|@na|not (?:available|applicable)|unavailable|\(invalid [a-z ]+\)",  # the Fed, other vendors
        r"nc|no[nt][ -]?callable|00/00/0000|0000-00-00",
        r"(?:retrieving|requesting data)\.*|unable to (?:collect|resolve) .*",
    )
)
_NO_VALUE_CELL = rf"""(?i)^\s*(?:=")?(?:{_NO_VALUE})"?\s*$"""
_FORMULA_TEXT = re.compile(r'="(.*)"')  # how a broker's CSV keeps a spreadsheet from changing a cell
_MAX_TEXTS = 300_000


def is_no_value(text: str) -> bool:
    return re.match(_NO_VALUE_CELL, text) is not None


def have_no_value(texts: pl.Series) -> pl.Series:
    return texts.str.contains(_NO_VALUE_CELL).fill_null(True)


def unwrapped(texts: pl.Series) -> pl.Series:
    """Trimmed, and `="text"` as text."""
    return texts.str.strip_chars().str.replace(f"^{_FORMULA_TEXT.pattern}$", "${1}")


class Lookup:
    """Remembers what a parser made of each text. The parser gets it trimmed, and "" for a null."""

    def __init__(self, parser: Parser, dtype: type[pl.DataType]) -> None:
        self._parser = parser
        self._known = pl.DataFrame(schema=[("text", pl.String), ("value", dtype), ("problem", pl.String)])
        self._texts = pl.Enum([])

    def parse(self, texts: pl.Series) -> tuple[pl.Series, pl.Series | None]:
        """The values, and the message of each ValueError if there is any."""
        if len(self._known) > _MAX_TEXTS:
            self._learn(self._known.clear())
        if texts.has_nulls():
            texts = texts.fill_null("")
        if len(texts) > 1 and texts[0] == texts[-1] and (texts == texts[0]).all():
            (value, problem), count = self.parse(texts.head(1)), len(texts)
            problems = None if problem is None else problem.new_from_index(0, count)
            return value.new_from_index(0, count), problems
        places = texts.cast(self._texts, strict=False).to_physical()
        if places.has_nulls():
            is_new = places.is_null()
            new = texts.filter(is_new)
            rows = [_attempt(self._parser, text) for text in new.unique(maintain_order=True).to_list()]
            self._learn(pl.concat([self._known, pl.DataFrame(rows, self._known.schema, orient="row")]))
            found = new.cast(self._texts).to_physical()
            places = places.cast(found.dtype).scatter(is_new.arg_true(), found)
        problems = self._known["problem"]
        return self._known["value"].gather(places), problems.gather(places) if problems.count() else None

    def _learn(self, known: pl.DataFrame) -> None:
        self._known, self._texts = known.rechunk(), pl.Enum(known["text"])


def _attempt(parser: Parser, text: str) -> tuple[str, object, str | None]:
    plain = unicodedata.normalize("NFKC", text).strip()
    if formula := _FORMULA_TEXT.fullmatch(plain):
        plain = formula[1].strip()
    try:
        return text, parser(plain), None
    except ValueError as error:
        return text, None, str(error)

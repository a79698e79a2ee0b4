"""Numbers as people write them, and the decimal mark of a file."""

import re
import unicodedata
from collections.abc import Collection

import numpy as np
import polars as pl

from streams.errors import UserError
from streams.tables.lookup import have_no_value, unwrapped
from streams.tables.text_table import TextTable

_SAMPLE_ROWS = 5000
_SPACERS = "\\s'’"
_EITHER_WAY = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"
# 99-12 is 99 12/32. A third digit counts eighths of a 32nd, and + is half of one.
_THIRTY_SECONDS = re.compile(r"(\d{1,3})[-:'] ?([0-2]\d|3[01])(?:([0-7])| ?(\+)| ?([1357])[/⁄]([248]))?")
_FRACTION = re.compile(r"(\d{1,3})[ -](\d{1,3})[/⁄](2|4|8|16|32|64|128|256) ?%?")
_VULGAR_FRACTION = "([¼½¾⅛⅜⅝⅞])"


def read_numbers(texts: pl.Series, mark: str) -> tuple[pl.Series, pl.Series]:
    """The numbers, null where there is none, and which of those nulls were text that could not be read."""
    numbers = _finite(texts) if mark == "." else _finite(texts.clear(len(texts)))
    unreadable = numbers.is_null() & texts.is_not_null()
    if unreadable.any():
        places = unreadable.arg_true()
        rest = _undressed(texts.gather(places))
        plain = rest.str.replace_all(f"[{_SPACERS}{_other(mark)}]", "").str.replace(",", ".", literal=True)
        repaired = _finite(plain.zip_with(rest.str.contains(_pattern(mark)), plain.clear(len(plain))))
        numbers.scatter(places, repaired)
        unreadable.scatter(places, repaired.is_null() & ~have_no_value(texts.gather(places)))
    return numbers, unreadable


def read_with_fractions(texts: pl.Series, mark: str) -> tuple[pl.Series, pl.Series]:
    """As `read_numbers`, for a price or a coupon, which may be in 32nds or written as `5 3/8`."""
    numbers, unreadable = read_numbers(texts, mark)
    if not unreadable.any():
        return numbers, unreadable
    spaced = unwrapped(texts.set(~unreadable, None)).str.replace(_VULGAR_FRACTION, " ${1}")
    values = {text: _fraction(text) for text in spaced.drop_nulls().unique()}
    numbers = numbers.fill_null(spaced.replace_strict(values, default=None, return_dtype=pl.Float64))
    return numbers, unreadable & numbers.is_null()


def _fraction(text: str) -> float | None:
    text = " ".join(unicodedata.normalize("NFKC", text).split())
    if parts := _THIRTY_SECONDS.fullmatch(text):
        points, whole, eighths, half, above, below = parts.groups()
        rest = int(eighths) / 8 if eighths else 0.5 if half else int(above) / int(below) if above else 0
        return int(points) + (int(whole) + rest) / 32
    if (parts := _FRACTION.fullmatch(text)) and int(parts[2]) < int(parts[3]):
        return int(parts[1]) + int(parts[2]) / int(parts[3])
    return None


def settle_decimal_mark(table: TextTable, below_1000: Collection[str]) -> str:
    """The mark that most of the first telling numbers have.

    In the fields `below_1000`, 99.540 is telling. They outvote amounts, which may have been left as text.
    """
    fields = [field for field in table.layout.numbers if field in table]
    doubt = None
    for batch in table.batches():
        for rows in (batch.head(_SAMPLE_ROWS), batch[_SAMPLE_ROWS:]):
            if not (fields and len(rows)):
                continue
            texts = _undressed(pl.concat([rows[field] for field in fields]))
            is_small = pl.Series(np.repeat([field in below_1000 for field in fields], len(rows)))
            either_way = texts.str.contains(_EITHER_WAY)
            fits = {mark: texts.str.contains(_pattern(mark)) for mark in ".,"}
            telling = {
                mark: (fits[mark] & ~fits[_other(mark)])
                | (is_small & either_way & texts.str.contains(mark, literal=True))
                for mark in fits
            }
            for voters in is_small, ~is_small:
                points, commas = (int((telling[mark] & voters).sum()) for mark in ".,")
                if points or commas:
                    return "," if commas > points else "."
            if doubt is None and either_way.any():
                column, row = divmod(either_way.arg_true()[0], len(rows))
                doubt = rows["line"][row], rows[fields[column]][row]
        if table.header.separator in (",", None):
            return "."  # whoever uses a decimal comma separates cells with something else
    if doubt is not None:
        raise UserError(
            f"{table.name}, line {doubt[0]}: {doubt[1]!r} may have a decimal mark or a thousands separator, "
            "and no other number shows which. Give --decimal point or --decimal comma."
        )
    return "."


def _other(mark: str) -> str:
    return "," if mark == "." else "."


def _pattern(mark: str) -> str:
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{_SPACERS}{_other(mark)}][0-9]{{3}})+"
    return rf"^[+-]?(?:{grouped}|[0-9]*)(?:[{mark}][0-9]*)?(?:[eE][+-]?[0-9]+)?$"


def _undressed(texts: pl.Series) -> pl.Series:
    """Without a dollar or percent sign. 5MM+ is five million, and 250K a quarter of one."""
    bare = unwrapped(texts.str.normalize("NFKC")).str.replace_all(r"^(?:'|(?:US)?\$\s*)|\s*[%$+]$", "")
    return (
        bare.str.replace(r"(?i)\s*MM$", "e6")
        .str.replace(r"(?i)\s*K$", "e3")
        .str.replace("−", "-", literal=True)
    )


def _finite(texts: pl.Series) -> pl.Series:
    numbers = texts.cast(pl.Float64, strict=False)
    finite = numbers.is_finite()
    return numbers if finite.all() else numbers.set(~finite.fill_null(True), None)

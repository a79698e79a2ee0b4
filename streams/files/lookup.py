"""Careful parsing at columnar speed: each distinct text of a column is parsed once, in Python."""

from collections.abc import Callable

import polars as pl

Parser = Callable[[str], object]

# What R, pandas, SAS, FRED and spreadsheets write for no value, in lower case.
MISSING = ("", "na", "n/a", "n.a.", "#n/a", "nan", "nat", "<na>", "null", "none", ".", "-", "--", "–", "—")
_MAX_TEXTS = 300_000


class Lookups:
    """Remembers what each parser made of each text."""

    def __init__(self) -> None:
        self._known: dict[Parser, pl.DataFrame] = {}

    def parse(
        self, texts: pl.Series, parser: Parser, dtype: type[pl.DataType]
    ) -> tuple[pl.Series, pl.Series | None]:
        """The values, and the message of each ValueError if there is any. The parser gets trimmed text."""
        schema = pl.Schema({"text": pl.String, "value": dtype, "problem": pl.String})
        known = self._known.get(parser)
        if known is None or len(known) > _MAX_TEXTS:
            known = schema.to_frame()
        texts = texts.fill_null("")
        places = _places(texts, known)
        if places.has_nulls():
            new = texts.filter(places.is_null()).unique(maintain_order=True)
            parsed = pl.DataFrame([_attempt(parser, text) for text in new.to_list()], schema, orient="row")
            known = self._known[parser] = pl.concat([known, parsed], rechunk=True)
            places = _places(texts, known)
        return known["value"].gather(places), known["problem"].gather(places) if known[
            "problem"
        ].count() else None


def _places(texts: pl.Series, known: pl.DataFrame) -> pl.Series:
    places = known.select("text").with_row_index("place")
    return texts.to_frame("text").join(places, on="text", how="left", maintain_order="left")["place"]


def _attempt(parser: Parser, text: str) -> tuple[str, object, str | None]:
    try:
        return text, parser(text.strip()), None
    except ValueError as error:
        return text, None, str(error)

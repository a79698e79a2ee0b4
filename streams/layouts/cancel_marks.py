"""Cancels that a file marks in a column of its own, under whatever header."""

import re

import polars as pl

from streams.tables.cells import Cells
from streams.tables.header import bare
from streams.tables.lookup import have_no_value

_CANCEL = r"(?:cancel(?:l?ed|lation|s)?|canc|cxl[de]*|void(?:ed)?|bust(?:ed)?|deleted?|revers(?:ed|al))"
_SUBJECT = r"(?:trade|order|buy|sell)"
_CANCEL_CELL = rf"(?i)^\W*(?:\w{{1,3}} *[-:] *|{_SUBJECT}[ _-]*)?{_CANCEL}(?:[ _-]*{_SUBJECT}| *\(\w\))?\W*$"
_FLAG_HEADER = re.compile(rf"(?:is|was|trade)?{_CANCEL}(?:flag|fl|ind|indicator|yn|date|time|at|on)?")
_NOT_SET = r"(?i)^\s*(?:n|no|f|false|0|0[.,]0)\s*$"
_STATUS_HEADER = re.compile(
    r"^(?!.*(?:rating|settle)).*status"
    r"|^(?:(?:trade|trd|exec|order)?(?:st|stat|state)|(?:rec|record|msg|message|exec)type|function)$"
)
_NEVER_DONE = "rejected|withdrawn|error|expired|nullified|annulled|rescinded|dnt|did not trade"
_CANCEL_IN_STATUS = rf"(?i)(?:^|[^a-z]){_CANCEL}(?:[^a-z]|$)|^\s*(?:x|{_NEVER_DONE})\s*$"
# A letter means a cancel only beside one that shows whose code it is: C alone may be for confirmed.
_TRACE_TRADES = {"T", "M", "G"}
_LETTERS = {
    "N": _TRACE_TRADES,
    "Y": _TRACE_TRADES,
    "H": _TRACE_TRADES | {"F"},  # FIX's fill
    "C": _TRACE_TRADES | {"N", "A", "NEW", "TRADE"},
}


def marked_cancels(cells: Cells) -> pl.Series:
    """Which rows say, in a column that the layout does not read, that they are cancels or were cancelled."""
    table, marked = cells.table, pl.repeat(False, len(cells.lines), eager=True)
    for header, texts in cells.unread():
        if _FLAG_HEADER.fullmatch(bare(header)):
            rows = ~(have_no_value(texts) | texts.str.contains(_NOT_SET))
        elif _STATUS_HEADER.search(bare(header)):
            rows = _by_status(cells, header, texts.str.normalize("NFKC"))
        else:
            rows = texts.str.contains(_CANCEL_CELL)
        if rows.any():
            table.audit.note(f"{header!r} in {table.name} marks cancels, which were applied.")
            marked |= rows.fill_null(False)
    return marked


def _by_status(cells: Cells, header: str, texts: pl.Series) -> pl.Series:
    codes = texts.str.strip_chars().str.to_uppercase()
    present = set(codes.drop_nulls().unique())
    letters = [letter for letter, company in _LETTERS.items() if company & present]
    rows = texts.str.contains(_CANCEL_IN_STATUS) | codes.is_in(letters)
    if len(others := codes.filter(~rows & ~have_no_value(codes)).unique().sort()) > 1:
        listed = ", ".join(others.str.head(20).head(8))
        cells.table.audit.note(
            f"{header!r} in {cells.table.name} holds {listed}, and all were taken for trades. "
            "Remove the rows of any that is not."
        )
    return rows

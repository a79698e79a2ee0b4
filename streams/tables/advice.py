"""What to tell someone whose table lacks a column. `--column` is advised only where it could help."""

from collections.abc import Sequence

import polars as pl

from streams.tables.dates import DATE_IN_TEXT
from streams.tables.text_table import TextTable

_NUMBER = r"""^[\s="'$+-]*\d[\d.,'\s]*(?:[-:]\d\d\d?\+?|\d/\d+|[eE][+-]?\d+)?[\s"%$]*$"""
_DATE = rf"(?i){DATE_IN_TEXT}|\d-\d\dT\d|^\s*(?:[34]\d{{4}}|(?:19|20)\d{{6}}|1\d{{9,}})\b"
_SAMPLE_ROWS = 100


def lacking(table: TextTable) -> str:
    """The rest of a sentence that starts with the name of a table whose header is not whole."""
    needs = [need.split("|") for need in table.layout.missing(table.places)]
    wanted = " and no ".join(" or ".join(fields[:2]) for fields in needs)
    advice = [column_advice(table, fields[0]) for fields in needs]
    ending = advice[0] if all(advice) else "No other column could stand in; is this the right file?"
    return f"has no {wanted} column. Its header is {_listed(table.header.cells)}. {ending}"


def column_advice(table: TextTable, field: str) -> str:
    """A sentence on the unread columns whose cells could be this field's, or "" if there are none."""
    layout = table.layout
    pattern = _NUMBER if field in layout.numbers else _DATE if field in layout.dates else r"\w"
    sample = next(table.grid.batches(table.header), pl.DataFrame()).head(_SAMPLE_ROWS)
    fitting = [
        header
        for place, header in table.unread.items()
        if len(sample) and sample[str(place)].str.contains(pattern).any()
    ]
    if not fitting:
        return ""
    return f"If it is {'one of ' * (len(fitting) > 1)}{_listed(fitting)}, give --column '{field}=HEADER'."


def _listed(headers: Sequence[str]) -> str:
    return ", ".join(repr(header.strip()[:40]) for header in headers[:30])

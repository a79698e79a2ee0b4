"""Trades in our own columns, and a fund's holdings as trades."""

from collections.abc import Iterator

import polars as pl

from models.days import NO_DAY
from streams.layouts.holdings import NOT_A_BOND, is_holdings, other_assets
from streams.layouts.trade_rows import (
    CANCEL,
    CORRECT,
    COUNTERPARTIES,
    SIDES,
    TRADE,
    Amounts,
    Cusips,
    execution,
    position_ids,
    settlement,
)
from streams.tables.cells import CellReader, Cells

_MAX_SETTLEMENT_DAYS = 366
_ACTIONS = {"trade new": TRADE, "correct correction": CORRECT, "cancel cancellation": CANCEL}


def own_rows(table: CellReader, cusips: Cusips) -> Iterator[pl.DataFrame]:
    if not is_holdings(table):
        table.note_unread_columns()
    amounts = Amounts(table)
    for cells in table.batches():
        other = other_assets(cells)
        cusip, action = cusips.read(cells), cells.choice("action", _ACTIONS)
        ids, replaces = _ids(cells, action)
        cells.excuse(action == CANCEL)
        day, time = execution(cells)
        settles = settlement(cells, day)
        cells.refuse(settles > day + _MAX_SETTLEMENT_DAYS, "settlement is over a year after the trade")
        rows = cells.accepted(
            cusip=cusip,
            id=ids,
            day=day.fill_null(NO_DAY),
            time=time,
            **amounts.read(cells, (action != CANCEL) & ~other),
            settlement=settles,
            side=cells.choice("side", SIDES).fill_null(0),
            counterparty=cells.choice("counterparty", COUNTERPARTIES).fill_null(0),
            action=action,
            replaces=replaces,
            other=other,
        )
        if other.any():
            table.audit.removed[NOT_A_BOND] += int(rows["other"].sum())
            rows = rows.filter(~pl.col("other"))
        yield rows.drop("other")
    amounts.check_unit()


def _ids(cells: Cells, action: pl.Series) -> tuple[pl.Series, pl.Series]:
    ids, replaces = cells.label("id"), cells.label("replaces")
    if (unasked := (action != CORRECT) & replaces.is_not_null()).any():
        is_named = unasked & ~cells.is_missing("replaces")
        cells.refuse(is_named & (action == TRADE), "replaces is given, but action is not correct")
        cells.refuse(is_named & (ids != replaces), "a cancel names its print in id, not in replaces")
        replaces = replaces.set(unasked.fill_null(False), None)
    cells.refuse((action == CANCEL) & ids.is_null(), "a cancel has no id")
    cells.refuse((action == CORRECT) & replaces.is_null(), "a correction does not say what it replaces")
    cells.refuse(ids == replaces, "a correction has the id that it replaces")
    return ids.fill_null(position_ids(cells)) if ids.has_nulls() else ids, replaces

"""Trades in our own columns; and quotes or a fund's holdings, as trades."""

from collections.abc import Iterator

import polars as pl

from models.days import NO_DAY
from models.prints.record import CUSTOMER
from streams.layouts.cancel_marks import marked_cancels
from streams.layouts.conversions import Terms
from streams.layouts.holdings import only_bonds
from streams.layouts.prices import Prices
from streams.layouts.trade_rows import (
    YES_NO,
    Cusips,
    amounts,
    dated_ids,
    enforce,
    execution,
    has_dates,
    position_ids,
    settlement,
)
from streams.rules.prints import ACTIONS, CANCEL, COUNTERPARTIES, SIDES, check_ids
from streams.tables.cells import CellReader, Cells

VOID = 3  # the action of a row that a status marks, which may be a cancel or the cancelled trade itself


def own_rows(table: CellReader, cusips: Cusips, terms: Terms) -> Iterator[pl.DataFrame]:
    """As in the ledger, the `settlement` of a cancel is the one day whose print it may remove."""
    prices = Prices(table, terms)
    for cells in map(only_bonds, table.batches()):
        if len(cells.lines):
            yield cells.accepted(cusip=cusips.read(cells), **_columns(cells, prices))
    prices.check_unit()


def _columns(cells: Cells, prices: Prices) -> dict[str, pl.Series]:
    action = cells.choice("action", ACTIONS)
    ids, replaces = _ids(cells, action)
    is_void = (marked_cancels(cells) | (cells.choice("cancelled", YES_NO) == 1)) & (action != CANCEL)
    is_cancel = (is_void | (action == CANCEL)).fill_null(False)
    day, time = execution(cells, needs_no_date=is_cancel)
    if "cancelled_date" in cells.table and is_void.any():
        cancelled_on = cells.unchecked().day("cancelled_date")
        day = cancelled_on.set(~is_void.fill_null(False), None).fill_null(day)
    cells.excuse(is_cancel)
    settles = settlement(cells, day)
    price, quoted_side = prices.read(cells, ~is_cancel, day, settles)
    sizes = amounts(cells, price)
    side = cells.choice("side", SIDES).fill_null(0)
    party = cells.choice("counterparty", COUNTERPARTIES).fill_null(0)
    if quoted_side is not None:  # a dealer's bid or ask is for a customer
        side, party = side.zip_with(quoted_side == 0, quoted_side), party.set(quoted_side != 0, CUSTOMER)
    day = day.fill_null(NO_DAY)
    if is_cancel.any():
        action = action.set(is_void.fill_null(False), VOID)
        settles = (
            settles.zip_with(~is_cancel, day) if has_dates(cells.table) else settles.set(is_cancel, NO_DAY)
        )
    if ids.has_nulls():
        ids = ids.zip_with(ids.is_not_null() | is_cancel, position_ids(cells))
    columns = {"id": ids, "day": day, "time": time, **sizes, "settlement": settles}
    return columns | {"side": side, "counterparty": party, "action": action, "replaces": replaces}


def _ids(cells: Cells, action: pl.Series) -> tuple[pl.Series, pl.Series]:
    within = cells.day("id_date")
    ids = dated_ids(cells.label("id"), within)
    replaces = dated_ids(cells.label("replaces"), cells.day("replaces_date").fill_null(within))
    if replaces.count() or action.max():
        enforce(cells, check_ids(action, ids.fill_null(""), replaces.fill_null("")))
        replaces = replaces.set((action == CANCEL).fill_null(False), None)
    return ids, replaces

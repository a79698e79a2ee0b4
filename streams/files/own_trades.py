"""Trades in our own columns, under the rules that the stream applies to the same messages."""

from collections.abc import Iterator

import numpy as np
import polars as pl
import xxhash

from models.days import NO_DAY
from streams.files.audit import Audit
from streams.files.cells import CellReader
from streams.files.holdings import NOT_A_BOND, is_holdings, other_assets
from streams.files.trade_rows import COUNTERPARTIES, PRINT_COLUMNS, SIDES, Amounts, execution, settlement

TRADE, CORRECT, CANCEL = 0, 1, 2
_ACTIONS = {"trade new": TRADE, "correct correction": CORRECT, "cancel cancellation": CANCEL}
_KEY = ["cusip", "id"]
_OUR_PRICES = {"lower", "upper"}


def own_rows(table: CellReader) -> Iterator[pl.DataFrame]:
    unread = table.text.unread_headers()
    if _OUR_PRICES.issubset(unread):
        table.audit.note(f"{table.name} looks like prices that Spreadstream wrote, and was read as trades.")
    elif unread and not is_holdings(table):
        table.audit.note(f"Columns of {table.name} that were not read: {', '.join(unread)}.")
    amounts, tag = Amounts(table), None
    for cells in table.batches():
        tag = tag or position_tag(table)
        other = other_assets(cells)
        cusip, action = cells.cusip(), cells.choice("action", _ACTIONS)
        ids, replaces = cells.label("id"), cells.label("replaces").set(action != CORRECT, None)
        cells.refuse((action == CANCEL) & ids.is_null(), "a cancel has no id")
        cells.refuse((action == CORRECT) & replaces.is_null(), "a correction does not say what it replaces")
        cells.refuse(ids == replaces, "a correction has the id that it replaces")
        if ids.has_nulls():
            ids = ids.fill_null(tag + cells.lines.cast(pl.String))
        cells.excuse(action == CANCEL)
        day, time = execution(cells)
        rows = cells.accepted(
            cusip=cusip,
            id=ids,
            day=day.fill_null(NO_DAY),
            time=time,
            **amounts.read(cells, (action != CANCEL) & ~other),
            settlement=settlement(cells, day),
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


def position_tag(table: CellReader) -> str:
    """What goes before a line number to make an id.

    It depends on the file, so that the stream takes a file published twice for duplicates, and does
    not take line 2 of tomorrow's file for line 2 of today's.
    """
    start = next(table.text.batches()).head(1000).write_csv()
    name = table.name.rpartition("/")[2]
    return xxhash.xxh32_hexdigest(f"{name} {table.options.day} {start}".encode(errors="replace")) + ":"


def apply_own_rules(rows: pl.DataFrame, audit: Audit) -> pl.DataFrame:
    """The rows less duplicates, with `live`. `rows` holds every row of its CUSIPs, in the files' order.

    A cancel takes the day and time of its print; one whose print is not here has NO_DAY.
    """
    involved = _involved(rows)
    tangled = rows.filter(involved)
    prints = _first_of_each(tangled.filter(pl.col("action") != CANCEL), audit)
    all_cancels = tangled.filter(pl.col("action") == CANCEL)
    cancels = all_cancels.unique(_KEY, keep="first", maintain_order=True)
    matched = prints.drop("action", "replaces", "file", "line").join(
        cancels.select(*_KEY, "action", "replaces", "file", "line"), on=_KEY
    )
    unmatched = cancels.join(prints, on=_KEY, how="anti").with_columns(day=pl.lit(NO_DAY, pl.Int32))
    cancelled = prints.join(cancels, on=_KEY, how="semi")
    standing = prints.join(cancels, on=_KEY, how="anti")
    replaced_ids = prints.select("cusip", id="replaces").drop_nulls()
    replaced = standing.join(replaced_ids, on=_KEY, how="semi")
    audit.removed.update(
        {
            "duplicate": len(all_cancels) - len(cancels),
            "cancelled": len(cancelled),
            "cancel report": len(matched),
            "cancel report with no trade": len(unmatched),
            "replaced by a correction": len(replaced),
        }
    )
    live = pl.concat([rows.filter(~involved), standing.join(replaced_ids, on=_KEY, how="anti")])
    dead = pl.concat([cancelled, replaced, matched.select(rows.columns), unmatched])
    return pl.concat([live.with_columns(live=True), dead.with_columns(live=False)])


def _involved(rows: pl.DataFrame) -> pl.Series:
    """A few rows that include all that any rule touches. Sorting hashes is far quicker than joining text."""
    hashes = rows.select(own=_hash("id"), named=pl.when(pl.col("action") == CORRECT).then(_hash("replaces")))
    ordered = np.sort(hashes["own"].to_numpy())
    repeated = pl.Series(ordered[1:][ordered[1:] == ordered[:-1]])
    touched = pl.concat([repeated, hashes["named"].drop_nulls()])
    return hashes["own"].is_in(touched.implode()) | (rows["action"] != TRADE)


def _hash(field: str) -> pl.Expr:
    return pl.col("cusip").hash(1).xor(pl.col(field).hash(2))


def _first_of_each(prints: pl.DataFrame, audit: Audit) -> pl.DataFrame:
    is_first = prints.select(pl.struct(_KEY).is_first_distinct()).to_series()
    firsts, repeats = prints.filter(is_first), prints.filter(~is_first)
    differing = repeats.join(firsts, on=[*_KEY, *PRINT_COLUMNS, "replaces"], how="anti", nulls_equal=True)
    audit.reject(differing, "id was already used for a different print of this bond")
    audit.removed["duplicate"] += len(repeats) - len(differing)
    return firsts

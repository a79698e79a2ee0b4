"""Duplicates, cancels and corrections in our own columns, as the stream treats the same messages."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from models.days import NO_DAY
from streams.layouts.trade_rows import CANCEL, CORRECT, PRINT_COLUMNS, TRADE
from streams.tables.audit import Audit
from streams.tables.spill import Spill, by_cusip, by_day

_KEY = ["cusip", "id"]


class OwnRules:
    """Most prints share their id with no other row, and are simply live.

    Those are found by sorting hashes, and stay grouped by day. Only the rest are regrouped by CUSIP.
    """

    def __init__(self) -> None:
        self._rows = by_day()
        self._mentions = Spill(pl.col("hash") % 32, rows_in_memory=4)

    def add(self, rows: pl.DataFrame) -> None:
        self._rows.add(rows)
        orders = rows.select(*_KEY, "replaces", "action", "day").filter(pl.col("action") != TRADE)
        self._mentions.add(rows.select("day", hash=_hash("id")))
        self._mentions.add(orders.select("day", hash=_hash("id")))
        self._mentions.add(orders.filter(action=CORRECT).select("day", hash=_hash("replaces")))

    def judged(self, audit: Audit) -> Iterator[pl.DataFrame]:
        """The rows less duplicates, with `live`.

        A cancel takes the day and time of its print; one whose print is not here has NO_DAY.
        """
        repeated, tangled = by_day(), by_cusip()
        for mentions in self._mentions.drain():
            hashes = np.sort(mentions["hash"].to_numpy())
            twice = pl.Series(hashes[1:][hashes[1:] == hashes[:-1]])
            repeated.add(mentions.filter(mentions["hash"].is_in(twice.implode())))
        days_with_repeats = set(repeated.sorted_keys())
        for day, rows in self._rows.drain_by_key():
            if day in days_with_repeats:
                hashes_today = rows.select(_hash("id")).to_series()
                is_tangled = hashes_today.is_in(repeated.rows(day)["hash"].implode())
                tangled.add(rows.filter(is_tangled))
                rows = rows.filter(~is_tangled)
            yield rows.with_columns(live=True)
        repeated.close()
        for rows in tangled.drain():
            yield _untangle(rows.sort("file", "line"), audit)


def _hash(field: str) -> pl.Expr:
    return pl.col("cusip").hash(1).xor(pl.col(field).hash(2))


def _untangle(tangled: pl.DataFrame, audit: Audit) -> pl.DataFrame:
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
    live = standing.join(replaced_ids, on=_KEY, how="anti")
    dead = pl.concat([cancelled, replaced, matched.select(tangled.columns), unmatched])
    return pl.concat([live.with_columns(live=True), dead.with_columns(live=False)])


def _first_of_each(prints: pl.DataFrame, audit: Audit) -> pl.DataFrame:
    is_first = prints.select(pl.struct(_KEY).is_first_distinct()).to_series()
    firsts, repeats = prints.filter(is_first), prints.filter(~is_first)
    differing = repeats.join(firsts, on=[*_KEY, *PRINT_COLUMNS, "replaces"], how="anti", nulls_equal=True)
    audit.reject(differing, "id was already used for a different print of this bond")
    audit.removed["duplicate"] += len(repeats) - len(differing)
    return firsts

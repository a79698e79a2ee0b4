"""Duplicates, cancels and corrections in our own columns, as the stream treats the same messages."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from models.days import NO_DAY
from streams.layouts.own_rows import VOID
from streams.layouts.trade_rows import PRINT_COLUMNS
from streams.rules.prints import CANCEL, CORRECT, TRADE
from streams.tables.audit import Audit
from streams.tables.spill import Spill, by_cusip, by_day

_KEY = ["cusip", "id"]
_VALUES = ["cusip", "price", "quantity"]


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
            shared = [repeated.rows(day)["hash"]] if day in days_with_repeats else []
            if (rows["action"] == VOID).any():
                rows = _voids_as_cancels(rows, audit)
                shared.append(rows.filter(action=CANCEL).select(_hash("id")).to_series())
            if shared:
                is_tangled = rows.select(_hash("id")).to_series().is_in(pl.concat(shared).implode())
                tangled.add(rows.filter(is_tangled))
                rows = rows.filter(~is_tangled)
            yield rows.with_columns(live=True)
        repeated.close()
        for rows in tangled.drain():
            yield _untangle(rows.sort("file", "line"), audit)


def _hash(field: str) -> pl.Expr:
    return pl.col("cusip").hash(1).xor(pl.col(field).hash(2))


def _voids_as_cancels(rows: pl.DataFrame, audit: Audit) -> pl.DataFrame:
    """One day's rows. A void cancels the print with its id, or else one that has its price and quantity.

    With neither it is the cancelled trade itself, though its id may still name a print that was published.
    """
    voids, prints = rows.filter(action=VOID), rows.filter(pl.col("action") <= CORRECT)
    named, others = voids.join(prints, on=_KEY, how="semi"), voids.join(prints, on=_KEY, how="anti")
    free = prints.join(named, on=_KEY, how="anti").join(others, on=_VALUES, how="semi")
    # The twin of a void's own time comes first.
    timed = pl.struct(*_VALUES, "time").is_in(
        others.select(pl.struct(*_VALUES, "time")).to_series().implode()
    )
    nth = pl.int_range(pl.len()).over(_VALUES).alias("nth")
    twins = free.sort(~timed, "time", "id").select(*_VALUES, nth, twin="id")
    paired = others.with_columns(nth).join(twins, on=[*_VALUES, "nth"], how="left")
    cancels = paired.with_columns(id=pl.coalesce("twin", "id")).select(rows.columns).drop_nulls("id")
    audit.removed["cancelled"] += len(others) - len(cancels)
    as_cancels = pl.concat([named, cancels]).with_columns(
        action=pl.lit(CANCEL, pl.Int16), replaces=pl.lit(None, pl.String)
    )
    return pl.concat([rows.filter(pl.col("action") != VOID), as_cancels])


def _untangle(tangled: pl.DataFrame, audit: Audit) -> pl.DataFrame:
    prints = _first_of_each(tangled.filter(pl.col("action") != CANCEL), audit)
    all_cancels = tangled.filter(pl.col("action") == CANCEL)
    cancels = all_cancels.unique([*_KEY, "settlement"], keep="first", maintain_order=True)
    of_cancel = ["action", "replaces", "settlement", "file", "line"]
    matched = prints.drop(of_cancel).join(cancels.select(*_KEY, *of_cancel), on=_KEY)
    matched = matched.filter((pl.col("settlement") == NO_DAY) | (pl.col("settlement") == pl.col("day")))
    unmatched = cancels.join(matched, on=["file", "line"], how="anti").with_columns(
        day=pl.lit(NO_DAY, pl.Int32)
    )
    if len(unmatched.join(prints, on=_KEY, how="semi")):
        audit.note(
            "Some cancels removed nothing, since their date is not that of the print with their id. Give a "
            "cancel its print's date or none; or, if ids start again each day, give each row an id_date."
        )
    cancelled = prints.join(matched, on=_KEY, how="semi")
    standing = prints.join(matched, on=_KEY, how="anti")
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

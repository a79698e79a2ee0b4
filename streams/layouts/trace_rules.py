"""Cleans TRACE reports, after Dick-Nielsen (2009, 2014). No step depends on the order of the rows."""

from collections import Counter
from dataclasses import dataclass

import polars as pl

from models.prints.record import BUY, SELL
from streams.layouts.trace_rows import SCREENS, Report
from streams.layouts.trade_rows import PRINT_COLUMNS
from streams.rules.prints import TRADE
from streams.tables.audit import Audit

_UNTIMED = ["cusip", "day", "price", "quantity", "side", "contra"]
_SAME_TRADE = [*_UNTIMED, "time"]
# Whatever tells two reports apart, so that ties are between rows that are alike.
_ORDER = [
    "time", "report_date", "report_time", "kind", "sequence", "prior_sequence",
    "price", "quantity", "side", "contra", "settlement", "screen", "is_reversal",
]  # fmt: skip
_KIND = pl.col("kind")


@dataclass(frozen=True, slots=True)
class Cleaned:
    live: pl.DataFrame
    dead: pl.DataFrame  # reports that another report removes
    unmatched: pl.DataFrame  # cancels, corrections and reversals whose report is not in the files


def clean(rows: pl.DataFrame, audit: Audit) -> Cleaned:
    """`rows` holds every report of its CUSIPs."""
    reports = _Reports(rows.with_row_index("row"), audit.removed)
    reports.remove(reports.rows.filter(_is_repeat()), "duplicate")
    reports.remove(reports.rows.filter(_KIND == Report.DEAD), "cancelled")
    _follow_pointers(reports)
    _cancel_by_repetition(reports)
    _reverse(reports)
    doubles = second_reports(reports.rows)
    # A buy that was reported on another day than its sell may have been published alone.
    reports.dead.append(doubles.filter(pl.col("report_date") != pl.col("sell_reported"))["row"])
    reports.remove(doubles, "buy side of an inter-dealer trade")
    for place, rule in enumerate(SCREENS):
        reports.remove(reports.rows.filter(pl.col("screen") == place), rule)
    dead, unmatched = (reports.given[pl.concat(found)] for found in (reports.dead, reports.unmatched))
    return Cleaned(reports.rows, dead, unmatched)


def live_prints(cleaned: Cleaned) -> pl.DataFrame:
    return as_prints(_with_distinct_ids(cleaned.live), TRADE).with_columns(live=True)


def as_prints(reports: pl.DataFrame, action: int) -> pl.DataFrame:
    """In the columns that `own_rows` gives."""
    constants = pl.lit(action, pl.Int16).alias("action"), pl.lit(None, pl.String).alias("replaces")
    return reports.select("cusip", "id", *PRINT_COLUMNS, *constants, "file", "line")


def second_reports(reports: pl.DataFrame) -> pl.DataFrame:
    """The buys between dealers whose sells are here too, with the date `sell_reported`."""
    key = ["cusip", "day", "price", "quantity"]
    buys, sells = (reports.filter("reported_twice", side=side) for side in (BUY, SELL))
    return buys.join(sells.group_by(key).agg(sell_reported=pl.col("report_date").min()), on=key)


class _Reports:
    """The reports that remain. A report is counted under the first rule that removes it."""

    def __init__(self, rows: pl.DataFrame, removed: Counter[str]) -> None:
        self.given = self.rows = rows
        self.dead: list[pl.Series] = []  # values of `row`
        self.unmatched: list[pl.Series] = []
        self._removed = removed

    def remove(self, these: pl.DataFrame, rule: str, column: str = "row") -> None:
        if len(these):
            before = len(self.rows)
            self.rows = self.rows.filter(~pl.col("row").is_in(these[column].implode()))
            self._removed[rule] += before - len(self.rows)

    def strike(self, pairs: pl.DataFrame, orders: pl.DataFrame, rule: str) -> None:
        """Remove each pair's `target`, and remember the `orders` that found none."""
        self.remove(pairs, rule, "target")
        self.dead.append(pairs["target"])
        self.unmatched.append(orders.join(pairs, on="row", how="anti")["row"])

    def settle(self, pairs: pl.DataFrame, orders: pl.DataFrame, rule: str, name: str) -> None:
        """Strike, and remove all the `orders` too."""
        self.strike(pairs, orders, rule)
        self.remove(pairs, name)
        self.remove(orders, f"{name} with no trade")


def _is_repeat() -> pl.Expr:
    """Downloads overlap. With no sequence number, though, two like rows may be two trades."""
    return pl.col("sequence").is_not_null() & ~pl.struct("cusip", "day", *_ORDER).is_first_distinct()


def _follow_pointers(reports: _Reports) -> None:
    """Before 2012, and in Standard TRACE. A correction removes its target even if it is removed in turn."""
    pointers = reports.rows.filter(_KIND.is_in([Report.CANCEL_PRIOR, Report.REPLACE_PRIOR]))
    targets = reports.rows.filter(_KIND <= Report.REPLACE_PRIOR)
    pairs = pointers.join(
        targets,
        left_on=["cusip", "day", "prior_sequence"],
        right_on=["cusip", "day", "sequence"],
        suffix="_target",
    ).rename({"row_target": "target"})
    # A sequence number recurs on other report dates. The report meant is the one whose date is given,
    # else the one whose values a cancel repeats, else the latest so far.
    then = pl.col("report_date_target")
    repeats = pl.all_horizontal(
        pl.col(name) == pl.col(f"{name}_target") for name in ("time", "price", "quantity")
    )
    pairs = (
        pairs.filter(pl.col("row") != pl.col("target"), then <= pl.col("report_date"))
        .sort(
            then.eq_missing(pl.col("prior_report_date")),
            repeats & (_KIND == Report.CANCEL_PRIOR),
            then,
            *(f"{name}_target" for name in _ORDER if name != "sequence"),
        )
        .unique("row", keep="last")
    )
    corrections = pairs.filter(_KIND == Report.REPLACE_PRIOR).sort(
        "report_date", "report_time", *_by_number(), *_ORDER
    )
    is_cancel = _KIND == Report.CANCEL_PRIOR
    reports.settle(pairs.filter(is_cancel), pointers.filter(is_cancel), "cancelled", "cancel report")
    reports.strike(corrections, pointers.filter(~is_cancel), "replaced by a correction")
    overtaken = corrections.filter(~pl.col("target").is_last_distinct()).with_columns(target="row")
    reports.strike(overtaken, overtaken, "replaced by a correction")


def _by_number() -> list[pl.Expr]:
    return [pl.col("sequence").str.len_bytes(), pl.col("sequence")]


def _cancel_by_repetition(reports: _Reports) -> None:
    """From 2012: X, and C, which holds the old values of a correction. Either can remove a reversal too."""
    cancels = reports.rows.filter(_KIND == Report.CANCEL_SAME)
    pairs = _pair_off(cancels, reports.rows.filter(_KIND != Report.CANCEL_SAME), [*_SAME_TRADE, "sequence"])
    reports.settle(pairs, cancels, "cancelled", "cancel report")
    # An export with no sequence numbers may show the time of the trade, or that of the cancel.
    for key in (_SAME_TRADE, _UNTIMED):
        cancels = reports.rows.filter(_KIND == Report.CANCEL_TWIN)
        pairs = _pair_off(cancels, reports.rows.filter(_KIND <= Report.REPLACE_PRIOR), key)
        reports.settle(pairs, cancels if key is _UNTIMED else pairs, "cancelled", "cancel report")


def _reverse(reports: _Reports) -> None:
    is_trade = (_KIND != Report.REVERSE_PRIOR) & ~pl.col("is_reversal")
    pointing = reports.rows.filter(_KIND == Report.REVERSE_PRIOR).with_columns(sequence="prior_sequence")
    pairs = _pair_off(pointing, reports.rows.filter(is_trade), [*_SAME_TRADE, "sequence"])
    reports.settle(pairs, pointing, "reversed", "reversal report")
    others = reports.rows.filter(~is_trade)
    reports.settle(
        _pair_off(others, reports.rows.filter(is_trade), _UNTIMED), others, "reversed", "reversal report"
    )


def _pair_off(orders: pl.DataFrame, targets: pl.DataFrame, key: list[str]) -> pl.DataFrame:
    """Columns `row` and `target`: within a key, the nth order takes the nth target."""
    nth = pl.int_range(pl.len()).over(key).alias("nth")
    targets = targets.join(orders, on=key, how="semi").sort(_ORDER).select(*key, nth, target="row")
    return orders.sort(_ORDER).select(*key, nth, "row").join(targets, on=[*key, "nth"])


def _with_distinct_ids(prints: pl.DataFrame) -> pl.DataFrame:
    is_shared = prints.select(pl.struct("cusip", "id").is_duplicated()).to_series()
    nth = pl.int_range(1, pl.len() + 1).over("cusip", "id")
    shared = prints.filter(is_shared).sort("day", *_ORDER).with_columns(id=pl.format("{}.{}", "id", nth))
    return pl.concat([prints.filter(~is_shared), shared])

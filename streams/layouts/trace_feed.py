"""What `publish` must send besides TRACE's live prints, since earlier files may have been published already.

A report's id is its report date and its sequence number. Every cancel is dated, so it can remove only a print
of the execution date that its report gives.
"""

import polars as pl

from models.calendar import is_trading_day
from models.days import NO_DAY
from streams.layouts.trace_rows import Report
from streams.layouts.trace_rules import Cleaned, as_prints, second_reports
from streams.layouts.trade_rows import dated_ids
from streams.rules.prints import CANCEL, TRADE
from streams.tables.audit import Audit

CANCEL_AHEAD = -1  # the action of a cancel that goes ahead of its print, so that the print is never live
_LONGEST_DELAY = 31  # days after its execution within which a trade is sought
_KIND = pl.col("kind")


def withdrawals(cleaned: Cleaned, audit: Audit) -> pl.DataFrame:
    """Rows that are not live, in the columns of the live ones.

    A report that these files kill goes with a cancel, which therefore always finds it. A report that they
    name but do not hold gets the cancel alone.
    """
    dead = cleaned.dead.filter(
        _KIND <= Report.REPLACE_PRIOR,
        ~pl.col("is_reversal"),
        pl.col("screen").is_null(),
        pl.col("sequence").is_not_null(),
    )
    dead = dead.join(cleaned.live, on=["cusip", "id"], how="anti").unique(["cusip", "id"])
    absent = _absent(cleaned.unmatched, audit).join(
        pl.concat([cleaned.live, dead]), on=["cusip", "id"], how="anti"
    )
    rows = [
        as_prints(dead.with_columns(settlement="day"), CANCEL_AHEAD),
        as_prints(dead, TRADE),
        as_prints(absent.with_columns(settlement="day", day=pl.lit(NO_DAY, pl.Int32)), CANCEL),
    ]
    return pl.concat(rows).with_columns(live=False)


def _absent(orders: pl.DataFrame, audit: Audit) -> pl.DataFrame:
    """The orders, each under the `id` of the report that it names, or once for each id that this may have."""
    repeats = _KIND == Report.CANCEL_SAME
    # Neither a screened trade nor the second report of one between dealers was ever sent.
    orders = orders.filter(~repeats | (pl.col("screen").is_null() & ~pl.col("is_reversal")))
    orders = orders.join(second_reports(orders), on="row", how="anti")
    pointing = _KIND.is_between(Report.REPLACE_PRIOR, Report.CANCEL_PRIOR)
    orders = orders.with_columns(
        named=pl.when(repeats).then("sequence").when(pointing).then("prior_sequence")
    )
    if orders["named"].has_nulls():
        audit.note(
            "Some cancels or reversals give no sequence number, and their trades are not in these files. "
            "A trade that was published before will stand."
        )
    orders = orders.drop_nulls("named")
    dates = [
        _report_dates(*row) for row in orders.select("day", "report_date", "prior_report_date").iter_rows()
    ]
    each = orders.with_columns(dates=pl.Series(dates, dtype=pl.List(pl.Int32))).explode("dates")
    named = each.with_columns(id=dated_ids(each["named"], each["dates"]))
    return named.drop("named", "dates").unique(["cusip", "id", "day"])


def _report_dates(executed: int, cancelled: int, stated: int | None) -> list[int]:
    """When the trade may have been reported. A report of the cancel's own day would be in its file."""
    if stated is not None:
        return [stated]
    return [executed, *filter(is_trading_day, range(executed + 1, min(cancelled, executed + _LONGEST_DELAY)))]

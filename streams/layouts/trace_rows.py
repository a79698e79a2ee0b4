"""TRACE reports in any of its layouts, as one set of columns that say what each report does."""

import re
from collections.abc import Iterator
from enum import IntEnum

import polars as pl

from models.calendar import add_settlement_days
from models.days import NO_DAY, to_day
from models.prints.record import BUY, CUSTOMER, DEALER, SELL
from streams.errors import UserError
from streams.layouts.cancel_marks import marked_cancels
from streams.layouts.conversions import Terms
from streams.layouts.prices import Prices
from streams.layouts.trade_rows import YES_NO, Cusips, amounts, dated_ids, execution, position_ids, settlement
from streams.rules.prints import FIRST_DAY, LAST_DAY
from streams.tables.cells import CellReader, Cells


class Report(IntEnum):
    TRADE = 1
    CORRECTED_TRADE = 2  # the new values of a correction, whose old ones are cancelled separately
    REPLACE_PRIOR = 3  # a trade, which also removes the report that `prior_sequence` names
    REVERSE_PRIOR = 4
    CANCEL_PRIOR = 5
    CANCEL_SAME = 6  # repeats the values and the sequence number of the report that it removes
    DEAD = 7  # the web export shows a cancelled trade in place of its report
    CANCEL_TWIN = 8  # repeats the values of the report that it removes, which need not be shown


SCREENS = (
    "when-issued",
    "special price",
    "weighted-average price",
    "settles after more than a week",
    "delayed report",
)

_NEW_ERA = to_day("2012-02-06")
_BY_ERA = 9  # C, which is CANCEL_PRIOR before that day and CANCEL_SAME from it
_STATUSES = {kind.name.lower(): int(kind) for kind in Report} | {"cancel_by_era": _BY_ERA}
_REVERSAL, _DELAYED = 1, 2
_AS_OF = {"late": 0, "reversal": _REVERSAL, "delayed": _DELAYED}
_BETWEEN_DEALERS, _AFFILIATE, _TRADING_SYSTEM = 2, 3, 4
_SIDES = {"buy": BUY, "sell": SELL, "between_dealers": _BETWEEN_DEALERS}
_CONTRA_PARTIES = {"customer": CUSTOMER, "dealer": DEALER, "affiliate": _AFFILIATE, "ats": _TRADING_SYSTEM}
_WEEK = 7
_STANDARD, _WEB = "standard-trace", "finra-web"


def feed_of(table: CellReader) -> str | None:
    """A report cancels only those of its own feed. Enhanced TRACE and FINRA's historical files are one."""
    return next((name for name in (_STANDARD, _WEB, "trace") if name in table.layout.file.lineage), None)


def trace_rows(table: CellReader, cusips: Cusips, terms: Terms) -> Iterator[pl.DataFrame]:
    _note_gaps(table)
    prices, count = Prices(table, terms), 0
    for cells in table.batches():
        count += len(cells.lines)
        yield _reports(cells, cusips.read(cells), prices)
    prices.check_unit()
    if table.layout.file.trailer:
        _check_trailer(table, count)


def _reports(cells: Cells, cusip: pl.Series, prices: Prices) -> pl.DataFrame:
    day, time = execution(cells)
    reported = cells.day("report_date").fill_null(day)
    kind = _kinds(cells, reported)
    sequence, prior = (_sequence(cells, field) for field in ("sequence", "prior_sequence"))
    as_of = cells.choice("as_of", _AS_OF)
    cells.excuse(kind.is_in([Report.CANCEL_PRIOR, Report.DEAD, Report.CANCEL_TWIN]))
    settles, screen = _settlement_and_screen(cells, day, as_of)
    sizes = amounts(cells, prices.read(cells, kind <= Report.REPLACE_PRIOR, day, settles)[0])
    side, contra = cells.choice("side", _SIDES), cells.choice("counterparty", _CONTRA_PARTIES)
    side = side.zip_with(side != 0, cells.choice("later_side", _SIDES))
    # Standard TRACE once gave only a side: B or S with a customer, and D for the sell between dealers.
    if feed_of(cells.table) == _STANDARD and "counterparty" in cells.table:
        contra = contra.set((contra == 0) & side.is_in([BUY, SELL]), CUSTOMER)
    contra, side = contra.set(side == _BETWEEN_DEALERS, DEALER), side.replace(_BETWEEN_DEALERS, SELL)
    named = dated_ids(sequence, reported)
    return cells.accepted(
        cusip=cusip,
        id=named.fill_null(position_ids(cells)) if named.has_nulls() else named,
        day=day,
        time=time,
        **sizes,
        settlement=settles,
        side=side.fill_null(0),
        counterparty=contra.clip(upper_bound=DEALER).fill_null(0),
        contra=contra.fill_null(0),
        reported_twice=contra.is_in([DEALER, _TRADING_SYSTEM]) & (feed_of(cells.table) != _WEB),
        kind=kind,
        is_reversal=as_of == _REVERSAL,
        screen=screen,
        sequence=sequence,
        prior_sequence=prior,
        report_date=reported,
        report_time=cells.time("report_time").fill_null(0),
        prior_report_date=cells.day("prior_report_date"),
    )


def _kinds(cells: Cells, reported: pl.Series) -> pl.Series:
    table = cells.table
    kind = cells.choice("status", _STATUSES)
    if (by_era := kind == _BY_ERA).any():
        is_old = (reported < _NEW_ERA).fill_null(False)
        kind = kind.replace(_BY_ERA, Report.CANCEL_SAME).set(
            by_era.fill_null(False) & is_old, Report.CANCEL_PRIOR
        )
    if "status" in table:
        cells.refuse(kind == 0, "status is missing")
    else:
        kind = kind.set(marked_cancels(cells), Report.CANCEL_TWIN)
    pointing = kind.is_between(Report.REPLACE_PRIOR, Report.CANCEL_PRIOR)
    for field, rows in (("sequence", pointing | (kind == Report.CANCEL_SAME)), ("prior_sequence", pointing)):
        if field not in table and rows.any():
            header = (*table.layout.file.columns.get(field, ()), field)[0]
            raise UserError(
                f"{table.name}, line {cells.lines.filter(rows)[0]} cancels or corrects a trade, but without "
                f"{header} there is no telling which. Download that column too, or name it with "
                f"--column {field}=HEADER."
            )
    return kind.replace(0, Report.TRADE)


def _sequence(cells: Cells, field: str) -> pl.Series:
    """The same whether or not a spreadsheet dropped the leading zeros."""
    return cells.label(field).str.replace(r"^0+(.)", "${1}")


def _settlement_and_screen(cells: Cells, day: pl.Series, as_of: pl.Series) -> tuple[pl.Series, pl.Series]:
    """The settlement day, and the place in SCREENS of the first that the report fails, or null."""
    stated = settlement(cells, day)
    condition, modifier = cells.text("sale_condition"), cells.text("modifier")
    count = cells.number("days_to_settle")
    # A count of 0 is the regular way, unless the sale is for cash (C) or for the next day (N).
    lag = count.set(~(count > 0).fill_null(False), None).fill_null(
        condition.replace_strict({"C": 0.0, "N": 1.0}, default=None, return_dtype=pl.Float64)
    )
    lag = lag.set((stated != NO_DAY), None)
    fails = (
        cells.choice("when_issued", YES_NO) == 1,
        cells.choice("special_price", YES_NO) == 1,
        (condition == "W") | (modifier == "W"),
        (stated > day + _WEEK) | (lag > _WEEK),
        as_of == _DELAYED,
    )
    screen = pl.select(pl.coalesce(pl.when(rows).then(pl.lit(n, pl.Int8)) for n, rows in enumerate(fails)))
    return _days_later(day, lag.clip(upper_bound=_WEEK)).fill_null(stated), screen.to_series()


def _days_later(day: pl.Series, lag: pl.Series) -> pl.Series:
    if not lag.count():
        return lag.cast(pl.Int32)
    pairs = pl.DataFrame({"day": day, "lag": lag.cast(pl.Int32)})
    distinct = pairs.drop_nulls().filter(pl.col("day").is_between(FIRST_DAY, LAST_DAY)).unique()
    later = [add_settlement_days(start, days) for start, days in distinct.iter_rows()]
    distinct = distinct.with_columns(later=pl.Series(later, dtype=pl.Int32))
    return pairs.join(distinct, on=["day", "lag"], how="left", maintain_order="left")["later"]


def _note_gaps(table: CellReader) -> None:
    gaps = {
        "status": "cancelled and corrected trades may remain",
        "side": "both reports of an inter-dealer trade were kept",
        "counterparty": "both reports of an inter-dealer trade were kept",
        "report_date": "the execution date chose between the rules from before and after February 2012",
    }
    if feed_of(table) in (_STANDARD, _WEB):
        gaps = {"status": gaps["status"]}
    for field, effect in gaps.items():
        if field not in table:
            table.audit.note(f"{table.name} has no {field.replace('_', ' ')} column, so {effect}.")


def _check_trailer(table: CellReader, count: int) -> None:
    if table.text.trailer is None:
        return
    digits = re.findall(r"\d+", table.text.trailer.replace(",", ""))[-1]
    # The count may follow a 14-digit timestamp with nothing between.
    if int(digits[14:] or digits) != count:
        table.audit.note(
            f"{table.name} has {count:,} rows, but its trailer says {table.text.trailer!r}. Is it whole?"
        )

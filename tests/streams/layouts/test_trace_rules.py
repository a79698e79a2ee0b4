import pytest

from models.days import NO_DAY, to_day
from models.prints.record import BUY, CUSTOMER, DEALER, SELL
from streams.errors import UserError
from tests.shared_data import shared_data
from tests.streams.layouts.reading import BETA
from tests.streams.layouts.trace_files import NEW, OLD, report, trace_file

BYSTANDER = report("T", 900, cusip=BETA, price=77)
CANCELLED = {"cancelled": 1, "cancel report": 1}
REVERSED = {"reversed": 1, "reversal report": 1}
REPLACED = "replaced by a correction"
DOUBLE = "buy side of an inter-dealer trade"
LATER = {NEW: "2012-04-04", OLD: "2011-04-06"}


def new(status, seq, **fields):
    return report(status, seq, NEW, **fields)


def old(status, seq, **fields):
    return report(status, seq, OLD, **fields)


# The reports, the prices that stay live, and the counts by rule.
ENHANCED = {
    "X cancels the row with its number": ([new("T", 1), new("X", 1)], [], CANCELLED),
    "X spares a like trade": ([new("T", 1), new("T", 2), new("X", 1)], [99.5], CANCELLED),
    "X spares its number on another trade": (
        [new("T", 1), new("T", 1, price=98, reported=LATER[NEW]), new("X", 1, reported=LATER[NEW])],
        [98],
        CANCELLED,
    ),
    "X may find nothing": ([new("X", 1)], [], {"cancel report with no trade": 1}),
    "C and R correct": ([new("T", 1), new("C", 1), new("R", 2, price=98, prior=1)], [98], CANCELLED),
    "R can be cancelled": ([new("R", 2), new("X", 2)], [], CANCELLED),
    "Y reverses its prior": (
        [new("T", 1), new("T", 2), new("Y", 7, prior=1, as_of="R", reported="2012-06-01")],
        [99.5],
        REVERSED,
    ),
    "Y needs the same values": (
        [new("T", 1), new("Y", 7, prior=1, price=98, as_of="R")],
        [99.5],
        {"reversal report with no trade": 1},
    ),
    "Y can be cancelled": ([new("T", 1), new("Y", 7, prior=1), new("X", 7)], [99.5], CANCELLED),
    "Y reaches into the old era": ([old("T", 1), old("Y", 7, prior=1, reported=NEW)], [], REVERSED),
    "the report date picks the era": (
        [report("T", 1, "2012-02-03"), report("C", 1, "2012-02-03", reported="2012-02-06")],
        [],
        CANCELLED,
    ),
    "old C cancels its prior": (
        [old("T", 1), old("T", 2, price=98), old("C", 2, prior=1, price="")],
        [98],
        CANCELLED,
    ),
    "W replaces": ([old("T", 1), old("W", 2, prior=1, price=98)], [98], {REPLACED: 1}),
    "W chains": (
        [old("T", 1), old("W", 2, prior=1, price=98), old("W", 3, prior=2, price=97)],
        [97],
        {REPLACED: 2},
    ),
    "the last W of one row wins": (
        [old("T", 1), old("W", 9, prior=1, price=98), old("W", 10, prior=1, price=97)],
        [97],
        {REPLACED: 2},
    ),
    "a cancelled W revives nothing": (
        [old("T", 1), old("W", 2, prior=1, price=98), old("C", 3, prior=2, price=98)],
        [],
        CANCELLED | {REPLACED: 1},
    ),
    "W may reuse its prior's number a day later": (
        [old("T", 1), old("W", 1, prior=1, price=98, reported=LATER[OLD])],
        [98],
        {REPLACED: 1},
    ),
    "W stays within its execution date": (
        [report("T", 1, "2011-04-01"), old("W", 2, prior=1, price=98)],
        [98, 99.5],
        {},
    ),
    "W does not name a later report": (
        [old("T", 1), old("T", 1, price=96, as_of="A", reported=LATER[OLD]), old("W", 2, prior=1, price=98)],
        [96, 98],
        {REPLACED: 1},
    ),
    "one reversal removes one trade, at any time": (
        [old("T", 1), old("T", 2, time="11:00:00"), old("T", 3, time="15:00:00", as_of="R")],
        [99.5],
        REVERSED,
    ),
    "a reversal is never a trade": ([old("T", 3, as_of="R")], [], {"reversal report with no trade": 1}),
    "the dealer's buy goes": (
        [new("T", 1, contra="D"), new("T", 2, contra="D", side="B", time="10:33:00")],
        [99.5],
        {DOUBLE: 1},
    ),
    "a lone dealer's buy stays": (
        [new("T", 1, contra="D"), new("T", 2, contra="D", side="B", size=5000)],
        [99.5, 99.5],
        {},
    ),
    "a cancelled sell drops no buy": (
        [new("T", 1, contra="D"), new("X", 1, contra="D"), new("T", 2, contra="D", side="B")],
        [99.5],
        CANCELLED,
    ),
    "customers are not doubles": ([new("T", 1), new("T", 2, side="B")], [99.5, 99.5], {}),
    "when-issued": ([new("T", 1, when_issued="Y"), new("T", 2, when_issued="N")], [99.5], {"when-issued": 1}),
    "special price": ([new("T", 1, special="Y")], [], {"special price": 1}),
    "weighted average": ([new("T", 1, modifier="W")], [], {"weighted-average price": 1}),
    "long settlement": (
        [new("T", 1, settles="2012-04-10"), new("T", 2, settles="2012-04-09")],
        [99.5],
        {"settles after more than a week": 1},
    ),
    "delayed dissemination": ([old("T", 1, as_of="D")], [], {"delayed report": 1}),
    "overlapping downloads": ([new("T", 1), new("T", 1), new("X", 1)], [], CANCELLED | {"duplicate": 1}),
}


@pytest.mark.parametrize("case", ENHANCED)
def test_enhanced_reports_are_cleaned_in_either_order_and_layout(files, case):
    reports, prices, removed = ENHANCED[case]
    for layout, step in (("enhanced", 1), ("finra", -1)):
        result = files.trades(trace_file([*reports, BYSTANDER][::step], layout))
        assert sorted(result.column("price")) == [77, *prices]
        assert result.removed == removed
        assert not result.reasons


def test_a_cancel_reaches_across_files(files):
    result = files.trades(trace_file([new("X", 1), BYSTANDER]), trace_file([new("T", 1)], "finra"))
    assert result.column("price") == [77]


def test_the_nth_reversal_removes_the_nth_trade(files):
    reports = [old("T", 2, time="11:00:00"), old("T", 3, time="11:00:00", as_of="R"), old("T", 1)]
    assert files.trades(trace_file(reports)).column("time") == [11 * 3600]


def test_a_late_report_counts_on_its_execution_date(files):
    result = files.trades(trace_file([new("T", 1, as_of="A", reported=LATER[NEW])]).upper())
    assert result.value.select("id", "day", "time").rows() == [("20120404-1", to_day(NEW), 37867)]


def test_affiliates_and_trading_systems_count_as_dealers(files):
    reports = [new("T", n, contra=contra, side="B") for n, contra in enumerate("CDAT")]
    result = files.trades(trace_file(reports))
    assert result.column("counterparty") == [CUSTOMER, DEALER, DEALER, DEALER]
    assert set(result.column("side")) == {BUY}


def test_old_sale_conditions_set_the_settlement_or_screen_the_trade(files):
    terms = [("@", "000"), ("C", "000"), ("N", "000"), ("R", "005"), ("R", "030"), ("W", "000")]
    result = files.trades(trace_file([old("T", n, condition=c, days=d) for n, (c, d) in enumerate(terms)]))
    assert result.column("settlement") == [NO_DAY, *map(to_day, (OLD, "2011-04-05", "2011-04-11"))]
    assert result.removed == {"settles after more than a week": 1, "weighted-average price": 1}


@pytest.mark.parametrize(("trade", "cancel", "correction"), ["GHI", "MNO"])
def test_standard_trace_is_matched_as_before_2012_in_any_year(files, trade, cancel, correction):
    reports = [
        new(cancel, 2, prior=1),
        new(trade, 1),
        new(trade, 3, price=98, size="1MM+"),
        new(correction, 4, prior=3, price=97, size="5MM+"),
        new(trade, 5, price=96, size="1MM+", side="D", contra=""),
    ]
    result = files.trades(trace_file(reports, "standard"))
    assert result.value.select("price", "quantity", "side", "counterparty").rows() == [
        (97, 5e6, SELL, CUSTOMER),
        (96, 1e6, SELL, DEALER),
    ]


def test_in_the_web_export_a_cancel_is_the_dead_trade_and_a_correction_the_live_one(files):
    reports = [new("T", 0), new("T", 0), new("Cancel", 0), new("Correction", 0, price=98)]
    result = files.trades(trace_file(reports, "web"))
    assert result.column("price") == [99.5, 99.5, 98]
    assert set(result.column("day")) == {to_day(NEW)}  # 4/2/2012 is April, by FINRA's definition


def test_the_real_web_export_has_48_live_rows(files):
    result = files.trades(shared_data("raw/finra-trade-history.csv"))
    assert (len(result.value), result.removed) == (48, {"cancelled": 2})
    assert set(result.column("day")) == {to_day("2019-01-02")}


def test_a_trailer_that_counts_other_rows_is_reported(files):
    whole = trace_file([new("T", 1), new("T", 2)], "finra")
    assert "trailer" not in files.trades(whole).summary
    header, _, *rest = whole.splitlines(keepends=True)
    assert "has 1 rows, but its trailer says" in files.trades("".join([header, *rest])).summary


def test_cancels_cannot_be_applied_without_sequence_numbers(files):
    with pytest.raises(UserError, match=r"line 3 cancels .* without msg_seq_nb"):
        files.trades(trace_file([new("T", 1), new("X", 1)]).replace(",msg_seq_nb", ",other"))


def test_a_download_with_no_status_column_is_read_with_a_warning(files):
    result = files.trades(f"cusip_id,trd_exctn_dt,rptd_pr\n{BETA},02APR2012,99\n")
    assert "cancelled and corrected trades may remain" in result.summary


def test_an_unknown_status_is_rejected(files):
    assert "status is not one of" in files.trades(trace_file([new("Q", 1), BYSTANDER])).reasons[2]

"""Rows that are no bond trade at their price: cancels under any header, and equity-linked notes."""

import pytest

from models.prints.record import BUY, CUSTOMER, DEALER, SELL
from tests.streams.layouts.reading import ACME, BETA
from tests.streams.layouts.trace_files import report, trace_file


def blotter(header, *rows):
    return f"cusip,date,price,{header}\n" + "".join(f"{ACME},2023-09-13,{row}\n" for row in rows)


@pytest.mark.parametrize(
    ("header", "live", "dead"),
    [
        ("Status", "Done", "Cancelled"),
        ("Trade Status", "M-Trade", "N-Cancels"),
        ("status", "Filled", "Canceled by desk"),
        ("trd_status", "T", "X"),
        ("status", "T", "C"),
        ("State", "NY", "VOID"),
        ("Record Type", "NEW", "CXL"),
        ("ExecType", "TRADE", "TRADE_CANCEL"),
        ("Transaction Type", "Buy", "Cancel Buy"),
        ("ExecType", "F", "H"),
        ("rec_type", "T", "X"),
        ("Status", "Accepted", "Withdrawn"),
        ("Remarks", "", "busted"),
        ("Cancelled?", "N", "Y"),
        ("is_deleted", "0", "1"),
        ("cancel_date", "", "2023-09-14"),
    ],
)
def test_a_cancel_under_any_header_removes_itself_and_its_trade(files, header, live, dead):
    rows = [f"99,{live}", f"91,{live}", f"91,{dead}", f"80,{dead}"]
    result = files.trades(blotter(header, *rows))
    assert result.column("price") == [99]
    assert result.removed == {"cancelled": 2, "cancel report": 1}
    assert f"{header!r} in" in result.summary


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("status", "CC"),
        ("status", "CP"),
        ("Venue", "TX"),
        ("Rating Status", ["Active", "Withdrawn"]),
        ("Cancellable", "YY"),
        ("Note", ["not cancelled", ""]),
    ],
)
def test_what_only_resembles_a_cancel_is_a_trade(files, header, cells):
    assert len(files.trades(blotter(header, *(f"99,{cell}" for cell in cells))).value) == 2


def test_statuses_that_are_not_understood_are_named(files):
    assert (
        "holds 1, 9, and all were taken for trades" in files.trades(blotter("status", "99,1", "98,9")).summary
    )


def test_a_marked_cancel_takes_the_print_with_its_id_or_else_one_twin_of_its_time(files):
    rows = ["91,A,09:00,", "92,B,10:00,", "92,C,11:00,", "92,D,12:00,", ",A,13:00,cxl", "92,E,11:00,cxl"]
    assert files.trades(blotter("id,time,status", *rows)).column("id") == ["B", "D"]


def test_finras_coded_words_are_read_and_its_cancel_takes_its_trade(files):
    sold, bought = "S-Reporting party sold,D-Contra party is a Broker/Dealer", "B - Bought,Customer (C)"
    rows = [f"99,10:00,{sold},M-Trade", f"98,10:01,{bought},O-Correction", f"91,10:02,{sold},M-Trade"]
    rows += [f"91,15:00,{sold},N-Cancels", f"80,10:03,{sold},N-Cancels", f"70,10:04,{sold},Q-Quote"]
    result = files.trades(blotter("Time,Side,Contra Party Type,Trade Status", *rows))
    assert result.value.select("price", "side", "counterparty").rows() == [
        (99, SELL, DEALER),
        (98, BUY, CUSTOMER),
    ]
    assert list(result.reasons) == [7]


@pytest.mark.parametrize(
    ("layout", "header"), [("enhanced", ",sub_prdct"), ("standard", ",SUB_PRDCT"), ("web", ",Sub-Product")]
)
def test_equity_linked_notes_are_removed_whatever_a_share_costs(files, layout, header):
    notes = [
        report("T", n, cusip=BETA, price=price) for n, price in enumerate([10.3, 980, 990, 995, 1040], 2)
    ]
    lines = trace_file([report("T", 1), *notes], layout).splitlines()
    ends = [header, ",CORP", *[",ELN"] * len(notes)]
    result = files.trades("\n".join(line + end for line, end in zip(lines, ends, strict=True)))
    assert (result.column("cusip"), list(result.removed.values())) == ([ACME], [len(notes)])


def test_equity_linked_notes_are_removed_from_our_own_columns_too(files):
    result = files.trades(blotter("Product Type", "99,Corporate", "10.3,Equity-Linked Note", "1040,ELN"))
    assert (result.column("price"), result.removed) == ([99], {"equity-linked note, priced by the share": 2})


def test_trace_with_its_status_under_another_header_still_loses_its_cancels(files):
    reports = [report("T", 1), report("T", 2, price=91), report("X", 2, price=91)]
    assert files.trades(trace_file(reports).replace("trc_st", "my_status")).column("price") == [99.5]

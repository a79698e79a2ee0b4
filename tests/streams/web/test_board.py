import itertools
import json

import pytest

from models.calendar import add_trading_days
from models.days import iso, to_day
from streams.web.alert_book import AlertBook
from streams.web.board import Board
from streams.web.issuer_days import read_snapshot
from streams.web.messages import read_alert
from tests.streams.web.made_market import (
    FRI,
    MON,
    NESTED,
    THU,
    TUE,
    WED,
    MemoryView,
    alert,
    closed_day,
    curve,
    index,
    mark,
    sell_off,
    take,
    withdrawal,
)
from tests.streams.web.running import in_event_loop


def days_of(board, issuer):
    return {iso(int(day["day"])): float(day["bp"][0, 1]) for day in board.table.issuers[issuer].standing()}


def test_the_highest_sequence_of_each_day_stands_in_any_order():
    messages = [
        curve("A", MON, 100, 1),
        curve("A", TUE, 120, 2, "provisional"),
        curve("A", MON, 105, 3, "revised"),
        curve("A", WED, 300, 4, "provisional"),
        withdrawal("A", WED, 5),
    ]
    for order in itertools.permutations(messages):
        board = take(Board(400), *order, *order)
        row = board.table.rows["A"]
        assert days_of(board, "A") == {MON: 105, TUE: 120}
        assert (str(row.date), row.status, row.spread_bp, row.change_1d_bp) == (TUE, "provisional", 120, 15)


def test_an_issuer_whose_only_day_is_withdrawn_leaves_the_table():
    board = take(Board(400), curve("A", MON, 100, 1))
    take(board, withdrawal("A", MON, 2))
    assert board.table.rows == {}
    assert board.table.journal.since(1) == ([], ["A"])


def test_changes_run_to_the_markets_date_and_old_curves_are_stale():
    board = take(Board(400), curve("OLD", MON, 100, 1), curve("OLD", TUE, 400, 2))
    assert board.table.rows["OLD"].change_1d_bp == 300
    take(board, curve("A", THU, 50, 1), curve("A", FRI, 48, 2), curve("B", FRI, 70, 1))
    rows = board.table.rows
    assert (rows["OLD"].change_1d_bp, rows["OLD"].age_days, rows["OLD"].stale) == (None, 3, True)
    assert (rows["A"].change_1d_bp, rows["A"].stale, rows["A"].trend_bp[-3:]) == (-2, False, [None, 50, 48])
    assert rows["B"].change_1d_bp is None


def test_a_move_since_a_month_ago_is_not_called_a_daily_change():
    row = take(Board(400), curve("A", "2024-02-08", 100, 1), curve("A", FRI, 180, 2)).table.rows["A"]
    assert (row.change_1d_bp, row.change_5d_bp, row.change_20d_bp) == (None, None, 80)


def test_one_issuer_far_ahead_does_not_make_the_others_stale():
    board = take(Board(400), curve("A", MON, 1, 1), curve("B", MON, 2, 1), curve("C", "2024-09-03", 3, 1))
    assert str(board.table.date) == MON
    assert not any(row.stale for row in board.table.rows.values())


def test_an_undefined_spread_stays_null():
    row = take(Board(400), curve("A", MON, 100, 1), curve("A", TUE, None, 2)).table.rows["A"]
    assert (row.spread_bp, row.change_1d_bp, row.trend_bp[-2:]) == (None, None, [100, None])


def test_history_is_bounded():
    days = [iso(add_trading_days(to_day(MON), n)) for n in range(30)]
    board = take(Board(10), *(curve("A", day, 100, n) for n, day in enumerate(days)), curve("A", MON, 1, 99))
    assert list(days_of(board, "A")) == days[-10:]


def test_new_tenors_start_an_issuer_afresh():
    old = curve("A", MON, 100, 1)
    board = take(Board(400), old, curve("A", TUE, 200, 2, tenors=[1, 4, 9]), old)
    assert (days_of(board, "A"), board.table.rows["A"].tenor) == ({TUE: 200}, 4)


@pytest.mark.parametrize(
    "message",
    [
        None,
        b"{",
        b"\xff",
        b"[]",
        b'{"issuer": "\xff"}',
        pytest.param(NESTED, id="nested"),
        curve("A", MON, 1, 1, tenors=[5]),
        curve("A", "0001-01-01", 1, 1),
    ],
)
def test_an_unreadable_message_is_counted_and_skipped(message):
    board = take(Board(400), message, curve("B", MON, 100, 1))
    take(board, index=[message], marks=[message]).take_alert(message)
    assert (board.freshness().unreadable, list(board.table.rows)) == (4, ["B"])


def test_freshness_tells_the_age_of_the_feed_and_of_the_treasury_curve():
    now = [0.0]
    message = curve("A", WED, 100, 1, treasury_date=MON)
    board = take(Board(400, clock=lambda: now[0]), message)
    now[0] = 90.0
    freshness = take(board, message).freshness()  # a repeat is no sign of life
    assert (freshness.quiet_seconds, freshness.updates, freshness.treasury_age_days) == (90, 1, 2)


@in_event_loop
async def test_messages_from_before_the_snapshot_do_not_undo_it():
    history = [closed_day(MON, {"A": 101}), closed_day(MON, {"B": 50, "NEW": 1}), closed_day(WED, {"A": 103})]
    view = MemoryView([curve("A", THU, 104, 20, "provisional"), curve("B", MON, 50, 3)], history)
    board = Board(400)
    board.table.replace(await read_snapshot(view, 400))
    take(board, curve("A", MON, 1, 10), curve("A", TUE, 2, 11), curve("A", WED, 3, 12, "provisional"))
    assert days_of(board, "A") == {MON: 101, WED: 103, THU: 104}
    assert days_of(board, "B") == {MON: 50}

    take(board, curve("A", MON, 99, 21, "revised"), withdrawal("A", THU, 22))
    assert days_of(board, "A") == {MON: 99, WED: 103}
    assert board.table.newest["A"].spread_bp == [83, 103, 123]


def test_moves_are_told_net_of_the_market_and_follow_a_revised_index():
    board = sell_off()
    assert [board.table.rows[name].net_1d_bp for name in ("Along", "Quiet", "Worse")] == [0, None, 600]
    assert board.market.rows["all"].change_1d_bp == 50
    take(board, index=[index(WED, 40, 4, "revised"), index(WED, 140, 3)])
    assert board.table.rows["Along"].net_1d_bp == 200
    take(board, index=[index(WED, None, 5, "revised")])
    assert board.table.rows["Along"].net_1d_bp is None


def test_a_mark_stands_beside_the_last_curve_until_the_issuer_trades():
    board = sell_off()
    row = board.table.rows["Quiet"]
    assert (str(row.date), row.spread_bp, row.mark.spread_bp, row.mark.change_1d_bp) == (MON, 140, 340, 100)
    take(board, marks=[mark("Quiet", THU, 350, 2, "provisional"), mark("Quiet", THU, None, 3, "withdrawn")])
    assert str(board.table.rows["Quiet"].mark.date) == WED
    assert take(board, curve("Quiet", WED, 300, 2)).table.rows["Quiet"].mark is None


def test_a_mark_of_an_older_curve_does_not_hide_one_from_a_late_print():
    board = take(sell_off(), curve("Quiet", TUE, 900, 2))
    assert (board.table.rows["Quiet"].spread_bp, board.table.rows["Quiet"].mark) == (900, None)
    take(board, marks=[mark("Quiet", WED, 1100, 2, "revised", last_traded=TUE)])
    assert board.table.rows["Quiet"].mark.spread_bp == 1100
    assert take(board, withdrawal("Quiet", TUE, 3)).table.rows["Quiet"].mark is None


def test_a_mark_that_is_no_longer_renewed_gives_way_to_a_stale_row():
    later = [curve(name, "2024-03-11", 1, 9) for name in ("Along", "Worse")]
    row = take(sell_off(), *later).table.rows["Quiet"]
    assert (row.mark, row.stale) == (None, True)


def test_the_index_shows_its_last_close_until_enough_have_traded_and_drops_a_withdrawn_group():
    news = [index(THU, None, 4, "provisional"), index(WED, None, 2, "withdrawn", "sector:<b>")]
    board = take(sell_off(), index=news)
    assert [(row.group, str(row.date), row.spread_bp) for row in board.market.rows.values()] == [
        ("all", WED, 140)
    ]
    assert take(board, index=[index(THU, None, 5)]).market.rows["all"].spread_bp is None


def test_an_alert_shows_its_latest_status_whatever_repeats():
    board = Board(400)
    for message in (
        alert("x", "A", "raised", 1),
        alert("x", "A", "retracted", 2),
        alert("x", "A", "raised", 1),
    ):
        board.take_alert(message)
    assert [found.status for found in board.alerts.newest_first()] == ["retracted"]


def test_alerts_are_bounded_and_open_ones_are_kept_longest():
    book = AlertBook(limit=3)
    for number, status in enumerate(["raised", "resolved", "resolved", "retracted", "raised"]):
        book.apply(read_alert(alert(str(number), "A", status, number)))
    assert [found.id for found in book.newest_first()] == ["4", "3", "0"]
    assert [json.loads(bytes(raw))["id"] for raw in book.journal.since(0)[0]] == ["0", "3", "4"]

import pytest

from models.bonds.bond import bond_key
from models.days import NO_DAY, to_day
from models.prints.record import BUY, DEALER, NO_TIME
from streams.errors import UserError
from streams.layouts.queries import read_queries
from streams.layouts.trades import read_trades, to_prints
from streams.tables.audit import Audit
from streams.tables.options import ReadOptions
from tests.shared_data import shared_data
from tests.streams.layouts.reading import ACME, BETA, DIGITS

DAY = to_day("2023-09-13")


def feed(*rows):
    """Each row is id, action, replaces, price and perhaps a date."""
    cells = [[*row.split(","), "2023-09-13"][:5] for row in rows]
    return "id,action,replaces,price,date,cusip\n" + "".join(f"{','.join(row)},{ACME}\n" for row in cells)


def prices(*values):
    return "cusip\tdate\tprice\n" + "".join(f"{ACME}\t2023-09-13\t{value}\n" for value in values)


def test_a_row_becomes_a_print(files):
    result = files.trades(
        "cusip,executed_at,price,quantity,side,counterparty,settlement\n"
        f"{ACME},2023-09-13T10:31:07.9-04:00,99.5,250000,Buy,DEALER,2023-09-15\n{BETA},2023-09-13,98,,,,\n"
    )
    assert to_prints(result.value).tolist() == [
        (bond_key(ACME), 99.5, 250000, DAY, 37867, DAY + 2, BUY, DEALER),
        (bond_key(BETA), 98, 0, DAY, NO_TIME, NO_DAY, 0, 0),
    ]


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(
    ("rows", "live"),
    [
        (["A,,,91", "A,cancel,,,"], []),
        (["A,,,91", "A,,,91"], [91]),
        (["A,,,91", "B,correct,A,92,2023-09-14", "C,correct,B,93"], [93]),
        (["A,,,91", "B,correct,A,92", "B,cancel,,,"], []),
        (["B,correct,A,92", "Q,cancel,,,"], [92]),
        (["7,,,91", "8,correct,7.0,92"], [92]),
    ],
    ids=["cancel", "duplicate", "chain", "cancelled correction", "no target", "id saved as a float"],
)
def test_cancels_and_corrections_apply_in_any_order(files, rows, live, step):
    result = files.trades(feed("Z,trade,,77", *rows[::step]))
    assert result.column("price") == [77, *live]
    assert not result.reasons


def test_the_first_row_with_an_id_wins_and_a_different_repeat_is_rejected(files):
    result = files.trades(feed("A,,,91", "B,,,92"), feed("B,correct,A,93", "A,,,94,2023-09-12"))
    assert result.column("price") == [91, 92]
    assert set(result.reasons.values()) == {"id was already used for a different print of this bond"}


def test_an_id_belongs_to_its_cusip(files):
    result = files.trades(feed("A,,,91"), feed("A,,,92", "A,cancel,,").replace(ACME, BETA))
    assert result.column("cusip") == [ACME]


def test_each_bad_row_is_rejected_with_its_line_and_first_reason(files):
    bad = {
        "A,,,0": "price is not above 0",
        "B,,,1000.5": "price is above 1000",
        "C,,,": "price is missing",
        "D,,,inf": "price is not a number",
        "E,,,99-36": "price is not a number",
        "F,,,99,2023-02-30": "date is not a date",
        "G,,,99,": "date is missing",
        "H,,,99,1923-09-13": "date is not between 1970-01-02 and 2099-12-31",
        "I,correct,,99": "a correction does not say what it replaces",
        "J,correct,J,99": "a correction has the id that it replaces",
        ",cancel,,": "a cancel has no id",
        "K,cancel,Z,": "a cancel names its print in id, not in replaces",
        "L,,Z,99": "replaces is given, but action is not correct",
        "M,amend,,99": "action is not one of trade, correct, cancel",
    }
    content = feed("Z,,,99", *bad)
    result = files.trades(content)
    assert result.reasons == dict(enumerate(bad.values(), start=3))
    assert result.rejects["row"].to_list() == content.splitlines()[2:]


def test_a_settlement_before_the_trade_or_years_after_it_is_rejected(files):
    rows = "".join(f"{ACME},20230913,99,{day}\n" for day in (20230913, 20230912, 20330915))
    assert list(files.trades(f"cusip,date,price,settlement\n{rows}").reasons) == [3, 4]


def test_the_feed_keeps_dead_prints_and_puts_each_cancel_after_its_print(files):
    path = files.write(feed("A,cancel,,,", "A,,,91,2023-09-12", "C,correct,B,93", "B,,,92", "Q,cancel,,,"))
    with read_trades([path], ReadOptions(), Audit()) as trades:
        messages = [
            (day - DAY, frame.select("id", "action", "replaces").rows()) for day, frame in trades.feed()
        ]
        assert trades.days == [DAY]
    assert messages == [
        (-1, [("Q", "cancel", None), ("A", "trade", None), ("A", "cancel", None)]),
        (0, [("B", "trade", None), ("C", "correct", "B")]),
    ]


def test_rows_rejected_later_are_listed_as_they_stand_in_the_file(files):
    def reject_beta(paths, options, audit):
        with read_trades(paths, options, audit) as trades:
            for _, frame in trades.live():
                trades.reject(frame.filter(cusip=BETA), "unknown bond")

    result = files.read(
        reject_beta, f"Title\ncusip,date,price\n{ACME},20230913,99\n\n{BETA},20230913, 98.50\n"
    )
    assert result.rejects.drop("file").rows() == [(5, "unknown bond", f"{BETA},20230913, 98.50")]
    assert result.audit.rejected["trades"] == {"unknown bond": 1}


def test_positions_serve_as_ids_that_differ_between_files_and_not_between_runs(files):
    today, tomorrow = files.write(prices(99), "a/t.csv"), files.write(prices(98), "b/t.csv")
    assert files.trades(today).column("id") == files.trades(today).column("id")
    assert files.trades(today).column("id") != files.trades(tomorrow).column("id")


@pytest.mark.parametrize(("values", "per"), [((0.9954, 1.0125), 1), ((995.4, 1012.5), 1000)])
def test_prices_on_another_face_value_stop_until_the_option_settles_them(files, values, per):
    with pytest.raises(UserError, match=f"line 2: .*--price-per {per} "):
        files.trades(prices(*values))
    assert files.trades(prices(*values), price_per=per).column("price") == [99.54, 101.25]


def test_distressed_prices_are_no_error(files):
    assert files.trades(prices(3)).column("price") == [3]
    assert files.trades(prices(0.5, 99, 98)).column("price") == [0.5, 99, 98]
    assert files.trades(prices(0.5), price_per=100).column("price") == [0.5]


def test_nothing_usable_says_why(files):
    with pytest.raises(UserError, match=r"(?s)No usable row.*2 rejected: price is not above 0.*line 2"):
        files.trades(prices(0, -1))
    with pytest.raises(UserError, match="no rows under the header"):
        files.trades(prices())


def test_queries_keep_the_identifier_as_it_was_given(files):
    result = files.read(read_queries, f"CUSIP,Date\n{DIGITS[2:]},9/13/2023\n{ACME},soon\n")
    assert result.value.select("cusip", "given", "day").rows() == [(DIGITS, DIGITS[2:], DAY)]
    assert result.reasons == {3: "date is not a date"}


@pytest.mark.parametrize("name", ["trace-week", "oracle-2026", "quotes", "market-day", "distressed"])
def test_the_real_sets_are_read_whole(files, name):
    folder = shared_data(name)
    trades, bonds = files.trades(folder / "trades.csv"), files.bonds(folder / "bonds.csv")
    assert not (trades.reasons or trades.removed or bonds.reasons)
    assert set(trades.column("cusip")) <= {bond.cusip for bond in bonds.value}

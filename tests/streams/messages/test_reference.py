import orjson
import pytest

from models.days import to_day
from models.treasury.quote import TreasuryQuote
from streams.messages.reference import read_reference
from streams.messages.treasury import treasury_message
from tests.feeds import bond_message
from tests.small_market import BONDS

QUOTE = TreasuryQuote(to_day("2024-03-04"), (0.5, 2.0, 10.0), (5.3, 4.6, 4.2))


def read(topic, value):
    return [
        found
        for *_, found in read_reference(topic, value if isinstance(value, bytes) else orjson.dumps(value))
    ]


def test_a_treasury_curve_reads_the_same_as_a_row_or_as_arrays():
    row = {"Date": "03/04/2024", "10 Yr": 4.2, "6 Mo": "5.3", "1 Yr": None, "2 Yr": 4.6}
    assert read("treasury", row) == read("treasury", treasury_message(QUOTE)) == [QUOTE]


@pytest.mark.parametrize(
    ("message", "named"),
    [
        ({"Date": "2024-03-04"}, "no rates"),
        ({"Date": "soon", "5 Yr": 4}, "date"),
        ({"Date": "2024-03-04", "Time": 1400, "5 Yr": 4}, "`time` is '1400'"),
        ({"Date": "2024-03-04T25:00", "5 Yr": 4}, "`date`"),
        ({"Date": "2024-03-04", "5 Yr": "high"}, "5 yr"),
        ({"Date": "2024-03-04", "5 Yr": 420}, "percent"),
        ({"Date": "2024-03-04", "2 Yr": 0.046, "10 Yr": 0.042}, "fractions"),
        ({"date": "2024-03-04", "tenors": [1, 2], "par_yields": [4]}, "one length"),
    ],
)
def test_a_doubtful_treasury_curve_is_refused(message, named):
    (error,) = read("treasury", message)
    assert named in error.detail


def test_a_bad_bond_in_an_array_spoils_no_other():
    first, bad, last = read(
        "bonds",
        b'[%b, {"cusip": "X1", "issuer": "X"}, %b]' % (bond_message(BONDS[0]), bond_message(BONDS[1])),
    )
    assert [first, last] == BONDS[:2]
    assert bad.reason == "bad_field"


def test_no_depth_of_nesting_gets_past_the_reader():
    for depth in range(800, 1100):
        (error,) = read("treasury", b'{"Date": "2024-03-04", "5 Yr": %b}' % (b"[" * depth + b"]" * depth))
        assert error.reason in ("bad_field", "too_deep")

import numpy as np
import pytest
import QuantLib as ql

from models.bonds.day_count import month_and_day, month_start
from models.calendar import (
    add_trading_days,
    is_trading_day,
    settlement_day,
    trading_days_between,
    trading_index,
)
from models.days import iso, to_date, to_day


@pytest.mark.parametrize(
    ("traded", "settles"),
    [
        ("2017-09-01", "2017-09-07"),
        ("2017-09-05", "2017-09-07"),
        ("2017-11-08", "2017-11-10"),
        ("2023-10-05", "2023-10-10"),
        ("2024-05-24", "2024-05-29"),
        ("2024-05-28", "2024-05-29"),
        ("2024-11-08", "2024-11-12"),
        ("2024-06-01", "2024-06-03"),
        # A Good Friday with an early close is a trading day on which nothing settles.
        ("2026-04-02", "2026-04-06"),
        ("2026-04-03", "2026-04-06"),
        ("2023-04-05", "2023-04-10"),
        ("2023-04-06", "2023-04-11"),
        ("2021-03-31", "2021-04-05"),
        ("2015-03-31", "2015-04-06"),
        ("2007-04-03", "2007-04-09"),
    ],
)
def test_settlement_follows_the_convention_of_the_trade_date(traded, settles):
    assert iso(settlement_day(to_day(traded))) == settles


def test_every_day_since_trace_began_agrees_with_quantlib():
    calendar = ql.UnitedStates(ql.UnitedStates.GovernmentBond)
    days = range(to_day("2002-01-01"), to_day("2034-01-01"))
    is_open = [calendar.isBusinessDay(ql.Date.from_date(to_date(day))) for day in days]
    assert [is_trading_day(day) for day in days] == is_open
    assert np.array_equal(np.diff(trading_index(np.array(days))), is_open[1:])


@pytest.mark.parametrize("n", [-300, -1, 0, 1, 20, 300])
def test_adding_trading_days_and_counting_them_are_inverses(n):
    day = to_day("2023-12-22")
    moved = add_trading_days(day, n)
    assert is_trading_day(moved)
    assert trading_days_between(day, moved) == n


def test_stepping_from_a_weekend_lands_on_the_neighbouring_trading_days():
    sunday = to_day("2024-06-02")
    assert [iso(add_trading_days(sunday, n)) for n in (-1, 1)] == ["2024-05-31", "2024-06-03"]


def test_kernel_date_arithmetic_agrees_with_the_standard_library():
    for day in range(to_day("1899-01-01"), to_day("2401-01-01"), 11):
        month, day_of_month = month_and_day(day)
        date = to_date(day)
        assert (month, day_of_month) == (12 * date.year + date.month - 3, date.day)
        assert month_start(month) == to_day(date.replace(day=1))

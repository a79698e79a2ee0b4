import numpy as np
import pytest

from models.days import iso, to_day
from models.portfolios.stock_returns import lay_out_returns


@pytest.mark.parametrize(
    ("dates", "start", "a_year"),
    [
        ("2024-03-11 2024-03-12 2024-03-13", "2024-03-08", 252),
        ("2024-03-08 2024-03-15 2024-03-22", "2024-03-01", 52),
        ("2024-02-29 2024-03-28 2024-04-30", "2024-01-31", 12),
        ("2024-06-28 2024-07-31 2024-08-30", "2024-05-31", 12),
        ("2024-03-15 2024-04-15 2024-05-15", "2024-02-15", 12),
        ("2024-03-31 2024-06-30 2024-09-30", "2023-12-31", 4),
    ],
)
def test_the_first_period_is_as_long_as_the_others(dates, start, a_year):
    days = np.array([to_day(date) for date in dates.split()])
    laid_out = lay_out_returns(["A"], np.zeros(3, int), days, np.zeros(3), np.ones(3))
    assert [iso(day) for day in laid_out.starts] == [start, *dates.split()[:2]]
    assert laid_out.periods_a_year == a_year

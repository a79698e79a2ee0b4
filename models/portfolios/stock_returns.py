"""Stock returns laid on one grid of periods."""

from dataclasses import dataclass

import numpy as np

from models.arrays import Flags, Floats, Ints
from models.calendar import add_trading_days
from models.portfolios.observations import Observations

_MONTH_DAYS = 365.25 / 12


@dataclass(frozen=True, slots=True)
class StockReturns:
    """Period k runs from the close of `starts[k]` to the close of `ends[k]`."""

    stocks: list[str]
    starts: Ints
    ends: Ints
    periods_a_year: float
    returns: Floats  # period × stock; NaN is missing
    first: Ints  # each stock's first period
    last: Ints  # and its last: after that it is delisted
    closes: Observations  # the date of each row of a stock, as a value
    market_caps: Observations

    def known_by(self, period: int) -> Ints:
        """For each stock, the day on which its return for the period starts to run.

        That is the period's start, or the stock's own last close if it came earlier.
        """
        start = int(self.starts[period])
        closes = self.closes.values(np.arange(len(self.stocks)), start)
        return np.where(np.isnan(closes), start, closes).astype(np.int64)

    def can_be_bought(self, period: int) -> Flags:
        """Listed at the period's start, with a row in one of the two periods before unless it is new."""
        trading = self.known_by(period) > self.starts[period - 2] if period >= 2 else True
        return np.asarray((self.first <= period) & (period <= self.last) & trading)


def lay_out_returns(stocks: list[str], stock: Ints, day: Ints, value: Floats, cap: Floats) -> StockReturns:
    """From rows in order of stock and day. Raises ValueError if they make no grid of periods.

    A period ends on each date that most listed stocks share. A return with a date of its own, such as
    a delisting in mid-month, is compounded into the period that it falls in.
    """
    first_row = np.searchsorted(stock, np.arange(len(stocks)))
    last_row = np.searchsorted(stock, np.arange(len(stocks)), side="right") - 1
    dates, rows = np.unique(day, return_counts=True)
    listed = np.searchsorted(np.sort(day[first_row]), dates, side="right")
    listed -= np.searchsorted(np.sort(day[last_row]), dates)
    ends = dates[2 * rows > listed]
    if len(ends) < 2:
        raise ValueError(
            "the returns need two dates that most stocks share, to show when a period starts; "
            "rows for the earlier date may leave the return blank"
        )
    length = float(np.median(np.diff(ends)))
    ends = np.union1d(ends, dates[-1:])
    starts = np.concatenate([[_first_start(int(ends[0]), length)], ends[:-1]])

    period = np.searchsorted(ends, day)
    known = ~np.isnan(value)
    growth = np.full((len(ends), len(stocks)), np.nan)
    growth[period[known], stock[known]] = 1
    np.multiply.at(growth, (period[known], stock[known]), 1 + value[known])
    # Nothing says when a first return began if its date is off the grid, so it is never earned.
    first = period[first_row] + (day[first_row] != ends[period[first_row]])
    return StockReturns(
        stocks,
        starts,
        ends,
        _periods_a_year(length),
        growth - 1,
        first,
        period[last_row],
        Observations(stock, day, day.astype(float)),
        Observations(stock, day, np.where(cap > 0, cap, np.nan)),
    )


def _first_start(end: int, length: float) -> int:
    """No earlier date marks the start of the first period, so take it to be as long as the others."""
    if length < 5:
        return add_trading_days(end, -max(1, int(length)))
    if length < 27:
        return end - 7 * int(np.ceil(length / 7))
    month = np.datetime64(end, "D").astype("datetime64[M]")
    before = month - round(length / _MONTH_DAYS)
    this_start, next_start, start, following = (
        int(each.astype("datetime64[D]").astype(np.int64)) for each in (month, month + 1, before, before + 1)
    )
    at_month_end = add_trading_days(end, 1) >= next_start
    return following - 1 if at_month_end else min(start + end - this_start, following - 1)


def _periods_a_year(length: float) -> float:
    if length < 5:
        return 252
    return 52 / max(1, round(length / 7)) if length < 27 else 12 / round(length / _MONTH_DAYS)

import math

import numpy as np
import pytest
import QuantLib as ql

from models.days import to_date
from models.treasury.curve import zero_curve
from models.treasury.history import TreasuryHistory
from models.treasury.quote import TreasuryQuote
from tests.models.builders import DAY, PAR_YIELDS, TENORS, quote


def par_bond_value(curve, tenor, percent):
    paid = np.append(np.arange(tenor, 1e-9, -0.5), 0)[::-1]
    amounts = percent * np.diff(paid)
    amounts[-1] += 100
    t = paid[1:] * 365.25 / 365
    return amounts @ np.exp(-curve.zero(t) * t)


@pytest.mark.parametrize(
    ("tenors", "rates"),
    [
        (TENORS, PAR_YIELDS),
        (TENORS, (0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.9, 1.3, 1.7, 2.2, 2.3)),
        (TENORS, (-0.8, -0.8, -0.7, -0.7, -0.6, -0.6, -0.5, -0.4, -0.2, 0.0, 0.1)),
        ((0.25, 1, 5, 10, 30), (16.0, 16.5, 16.0, 15.5, 15.0)),
        ((2, 30), (1.0, 5.0)),
        ((10,), (4.0,)),
        ((0.125, 0.75, 1.3), (5.0, 4.8, 4.5)),
    ],
    ids=["inverted", "near zero", "negative", "high", "sparse", "one tenor", "odd tenors"],
)
def test_the_bootstrap_reprices_its_bills_and_par_bonds(tenors, rates):
    curve = zero_curve(TreasuryQuote(DAY, tenors, rates))
    values = [par_bond_value(curve, *point) for point in zip(tenors, rates, strict=True)]
    assert values == pytest.approx([100] * len(tenors), abs=1e-10)


def test_the_bootstrap_agrees_with_quantlib_on_real_coupon_dates():
    today = ql.Settings.instance().evaluationDate = ql.Date.from_date(to_date(DAY))
    par, icma = ql.QuoteHandle(ql.SimpleQuote(100)), ql.ActualActual(ql.ActualActual.ISMA)
    helpers = []
    for tenor, rate in zip(TENORS[2:], PAR_YIELDS[2:], strict=True):
        end = today + ql.Period(int(12 * tenor), ql.Months)
        schedule = ql.MakeSchedule(today, end, ql.Period("6M"), convention=ql.Unadjusted)
        helpers.append(ql.FixedRateBondHelper(par, 0, 100, schedule, [rate / 100], icma, ql.Unadjusted))
    theirs = ql.PiecewiseLinearZero(today, helpers, ql.Actual365Fixed())
    times = [1.0, 2.0, 4.0, 7.0, 15.0, 30.0]
    expected = [theirs.zeroRate(t, ql.Continuous).rate() for t in times]
    assert zero_curve(quote()).zero(times) == pytest.approx(expected, abs=0.4e-4)


def test_zero_rates_are_interpolated_and_held_flat_beyond_the_ends():
    curve = zero_curve(TreasuryQuote(DAY, (1, 3), (2.0, 4.0), "zero"))
    assert curve.zero([0, 1, 2, 3, 100]) == pytest.approx([0.02, 0.02, 0.03, 0.04, 0.04])


@pytest.mark.parametrize(
    ("tenors", "rates", "cause"),
    [
        ((), (), "at least one tenor"),
        ((1, 2), (4.0,), "one rate for each"),
        ((2, 1), (4.0, 4.0), "tenors that rise"),
        ((0, 1), (4.0, 4.0), "tenors that rise"),
        ((1, 1e9), (4.0, 4.0), "tenors that rise"),
        ((1, 2), (4.0, math.nan), "rates in percent"),
        ((1, 2), (450.0, 440.0), "rates in percent"),
        ((20, 30), (1.0, 45.0), "no zero rate can match"),
    ],
)
def test_a_curve_that_cannot_be_built_names_its_date_and_the_cause(tenors, rates, cause):
    with pytest.raises(ValueError, match=f"2024-06-03 .*{cause}"):
        zero_curve(TreasuryQuote(DAY, tenors, rates))


def test_history_gives_the_newest_quote_that_is_neither_ahead_nor_too_old():
    history = TreasuryHistory([quote(DAY + 5), quote(DAY)])
    assert history.as_of(DAY - 1, 10) is None
    assert history.as_of(DAY + 4, 4) == quote(DAY)
    assert history.as_of(DAY + 4, 3) is None
    history.put(quote(DAY + 2))
    history.put(quote(DAY + 2, shift=0.1))
    assert history.as_of(DAY + 4, 3) == quote(DAY + 2, shift=0.1)

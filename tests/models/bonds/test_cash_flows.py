import numpy as np
import pytest

from models.calendar import settlement_day
from models.days import iso, to_day
from models.treasury.curve import zero_curve
from tests.models.builders import DAY, bond, flows_of, quote


def payments(terms, settles):
    day = to_day(settles)
    flows = flows_of(terms, day, day)
    dates = [iso(day + round(t * 365)) for t in flows.flow_time]
    return list(zip(dates, flows.flow_amount.round(6).tolist(), strict=True))


@pytest.mark.parametrize(
    ("terms", "settles", "accrued"),
    [
        (bond(coupon=5, maturity="2030-01-15"), "2024-02-15", 0.416667),
        (bond(coupon=1.5, maturity="2018-08-13"), "2017-07-31", 0.7),
        (bond(coupon=9, maturity="2031-08-15"), "2018-04-25", 1.75),
        (
            bond(coupon=4.25, dated_date="2024-06-30", maturity="2031-06-30", day_count="ACT/ACT"),
            "2024-08-29",
            0.692935,
        ),
        (bond(coupon=5, maturity="2030-01-15"), "2024-07-15", 0),
        (bond(coupon=3.6, maturity="2030-08-31"), "2023-03-01", 0.01),
        (bond(coupon=3.6, maturity="2030-08-28"), "2023-03-01", 0.03),
        (bond(coupon=3.6, maturity="2030-01-15", day_count="30E/360"), "2024-01-31", 0.15),
    ],
)
def test_accrued_interest_is_the_part_of_the_coupon_already_earned(terms, settles, accrued):
    day = to_day(settles)
    assert flows_of(terms, day, day).accrued[0] == pytest.approx(accrued, abs=5e-7)


def test_a_short_first_coupon_is_followed_by_month_ends():
    terms = bond(coupon=4, dated_date="2023-04-10", maturity="2029-09-30")
    assert payments(terms, "2023-04-12")[:2] == [("2023-09-30", 1.888889), ("2024-03-31", 2)]


def test_a_long_first_coupon_skips_a_regular_date_and_february_pays_in_full():
    terms = bond(coupon=3.6, dated_date="2017-01-17", first_coupon="2017-08-31", maturity="2027-02-28")
    assert payments(terms, "2017-01-20")[:3] == [
        ("2017-08-31", 2.24),
        ("2018-02-28", 1.8),
        ("2018-08-31", 1.8),
    ]


@pytest.mark.parametrize(
    ("first", "maturity", "second"),
    [
        ("2024-03-30", "2029-09-30", "2024-09-30"),
        ("2024-08-28", "2029-02-28", "2025-02-28"),
        ("2025-02-28", "2029-08-28", "2025-08-28"),
        ("2025-02-28", "2029-08-30", "2025-08-30"),
        ("2025-02-28", "2029-08-31", "2025-08-31"),
    ],
)
def test_the_first_coupon_and_maturity_together_decide_whether_month_ends_are_meant(first, maturity, second):
    paid = payments(bond(dated_date="2024-01-10", first_coupon=first, maturity=maturity), "2024-01-12")
    assert [paid[0][0], paid[1][0]] == [first, second]
    assert paid[-1] == (maturity, 102.5)


def test_a_maturity_off_the_coupon_cycle_makes_a_short_last_period():
    terms = bond(coupon=6, dated_date="2024-01-15", first_coupon="2024-07-15", maturity="2025-03-15")
    assert payments(terms, "2024-08-01") == [("2025-01-15", 3), ("2025-03-15", 101)]


def test_a_coupon_due_on_the_settlement_date_goes_to_the_seller():
    assert payments(bond(maturity="2025-01-15"), "2024-07-15") == [("2025-01-15", 102.5)]


@pytest.mark.parametrize("terms", [{"coupon": 0, "frequency": 0}, {"coupon": 0}, {"coupon_type": "zero"}])
def test_a_zero_coupon_bond_pays_once_and_accrues_nothing(terms):
    assert payments(bond(**terms), "2024-06-04") == [("2031-07-15", 100)]
    assert flows_of(bond(**terms)).accrued[0] == 0


def test_a_coupon_with_frequency_zero_is_paid_at_maturity():
    terms = bond(coupon=4, frequency=0, dated_date="2023-06-04", maturity="2026-06-04")
    assert payments(terms, "2024-06-04") == [("2026-06-04", 112)]
    assert flows_of(terms).accrued[0] == 4


def test_a_new_issue_settles_on_its_dated_date_with_nothing_accrued():
    flows = flows_of(bond(dated_date="2024-06-10", maturity="2029-06-10"))
    assert flows.accrued[0] == 0
    assert (flows.flow_time[0], flows.flow_amount[0]) == (183 / 365, 2.5)


def test_a_dated_date_far_ahead_of_the_trade_is_ignored():
    exchanged, plain = flows_of(bond(dated_date="2025-10-01", first_coupon="2026-01-15")), flows_of(bond())
    assert exchanged.accrued == plain.accrued
    assert np.array_equal(exchanged.flow_value, plain.flow_value)


def test_a_bond_trades_flat_from_its_default_date_and_not_a_day_sooner():
    defaults = bond(default_date=DAY + 1)
    assert settlement_day(DAY) == defaults.default_date
    assert flows_of(defaults).accrued == flows_of(bond()).accrued > 0
    assert flows_of(defaults, DAY + 1).accrued == 0


def test_a_matured_bond_has_no_payments():
    flows = flows_of(bond(maturity=DAY))
    assert (flows.flow_starts.tolist(), flows.accrued[0]) == ([0, 0], 0)


def test_monthly_payments_for_a_century_are_each_discounted_on_the_curve():
    flows = flows_of(bond(frequency=12, maturity="2124-06-15"))
    t = flows.flow_time
    assert len(t) == 1201
    assert flows.flow_value == pytest.approx(flows.flow_amount * np.exp(-zero_curve(quote()).zero(t) * t))

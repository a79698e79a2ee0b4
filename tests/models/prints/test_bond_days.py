import numpy as np
import pytest

from models.bonds.table import BondTable
from models.bonds.z_spread import clean_prices
from models.prints.bond_days import bond_days
from models.prints.record import BUY, CUSTOMER, DEALER, SELL
from tests.models.builders import DAY, bond, flows_of, prints_of, quote, trade, trades_at

HOUR = 3600


def observe(trades, bonds=None, treasury_day=DAY):
    table = BondTable(bonds or [bond()])
    return bond_days(DAY, prints_of(trades), table, quote(treasury_day))[0]


def through_the_day(prices):
    times = np.linspace(9 * HOUR, 16 * HOUR, len(prices)).astype(int)
    return [trade("A", price, time=time) for price, time in zip(prices, times, strict=True)]


def customer(price, side, quantity=1e6):
    return trade("A", price, quantity, side=side, counterparty=CUSTOMER)


def test_a_lone_print_with_no_side_is_taken_as_it_is():
    seen = observe(trades_at([bond()], 130))
    assert seen.z * 1e4 == pytest.approx(130)
    assert (seen.scatter, seen.one_sided, seen.volume, seen.prints) == (0, 0, 1e6, 1)


def test_a_large_print_counts_for_more_than_a_small_one():
    seen = observe([trade("A", 99.0, 5e6), trade("A", 99.4, 1e4)])
    assert 99.0 < seen.price[0] < 99.02
    assert seen.volume == 5.01e6


def test_a_one_sided_day_is_moved_toward_mid_and_further_for_small_trades():
    block, odd_lot = observe([customer(99, SELL, 5e6)]), observe([customer(99, SELL, 2e4)])
    assert 98.5 < odd_lot.price < block.price < 99 < observe([customer(99, BUY)]).price
    assert block.one_sided == 1


def test_customer_buys_and_sells_of_one_size_offset():
    seen = observe([customer(99.3, SELL), customer(98.7, BUY)])
    assert seen.price == pytest.approx(99, abs=1e-3)
    assert seen.one_sided == pytest.approx(0, abs=1e-9)


def test_a_trade_between_dealers_is_at_mid_whichever_side_reports_it():
    seen = observe([trade("A", 99, side=SELL, counterparty=DEALER)])
    assert (seen.price, seen.one_sided) == (99, 0)


@pytest.mark.parametrize("others", [2, 3, 4, 30])
@pytest.mark.parametrize("time", [-1, 8 * HOUR, 12 * HOUR, 18 * HOUR])
@pytest.mark.parametrize("error", [-10, 10])
def test_one_print_ten_points_off_has_almost_no_effect_however_large_or_late(others, time, error):
    good = through_the_day(np.random.default_rng(others).normal(99, 0.05, others))
    seen = observe([*good, trade("A", 99 + error, 2e7, time=time)])
    assert seen.price == pytest.approx(observe(good).price, abs=0.005)
    assert seen.scatter < 0.1


@pytest.mark.parametrize("jump", [-25, -9, -1.5, 3])
def test_a_jump_that_three_later_prints_confirm_shows_the_same_day(jump):
    prices = np.random.default_rng(1).normal(99, 0.05, 43)
    prices[-3:] += jump
    seen = observe(through_the_day(prices))
    assert seen.price == pytest.approx(99 + jump, abs=0.1)
    assert seen.scatter < 0.1


def test_two_late_strays_are_not_a_jump():
    assert observe(through_the_day([99] * 10 + [90, 90])).price == pytest.approx(99)


def test_late_retail_mark_ups_do_not_outvote_the_day_s_blocks():
    retail = [trade("A", 100.5, 1e4, time=16 * HOUR + i, side=SELL, counterparty=CUSTOMER) for i in (1, 2, 3)]
    assert observe([*through_the_day([99] * 10), *retail]).price == pytest.approx(99, abs=0.2)


def test_on_a_drifting_day_the_mid_leans_to_the_close():
    assert 99.25 < observe(through_the_day(np.linspace(99, 99.4, 20))).price < 99.4


@pytest.mark.parametrize("time", [-1, 0])
def test_prints_that_share_a_time_have_no_latest(time):
    assert observe(trade("A", price, time=time) for price in [99] * 8 + [109] * 3).price == pytest.approx(99)


@pytest.mark.parametrize("small", [1e6, 1e4])
def test_two_prints_far_apart_show_in_the_scatter_whatever_their_weights(small):
    assert observe([trade("A", 99, small, time=9 * HOUR), trade("A", 89, time=17 * HOUR)]).scatter > 4


@pytest.mark.parametrize("lag", [0, 1, 7, 45])
def test_a_print_s_own_settlement_date_is_honoured_even_across_a_coupon(lag):
    high_coupon = bond(coupon=12, maturity="2025-06-07")
    price = clean_prices(flows_of(high_coupon, settlement=DAY + lag), np.array([0.02]))[0]
    assert observe([trade("A", price, settlement=DAY + lag)], [high_coupon]).z == pytest.approx(
        0.02, abs=1e-10
    )


@pytest.mark.parametrize("price", [0.01, 1000])
def test_an_extreme_price_stays_usable(price):
    seen = observe([trade("A", price, 1000, settlement=DAY + 30, side=SELL, counterparty=CUSTOMER)])
    assert seen.price[0] > 0
    assert np.isfinite([seen.z, seen.duration]).all()


def test_bonds_come_sorted_by_issuer_and_key_each_with_its_own_payments():
    bonds = [bond(f"B{i}", "ZYX"[i % 3], maturity=DAY + 400 * (i + 1)) for i in range(9)]
    seen = observe(trades_at(bonds, 100), bonds)
    assert (seen.issuers, seen.starts.tolist()) == (["X", "Y", "Z"], [0, 3, 6, 9])
    assert (np.diff(seen.terms["key"].reshape(3, 3)) > 0).all()
    assert seen.flow_time[seen.flow_starts[1:] - 1] == pytest.approx((seen.terms["maturity"] - DAY - 1) / 365)


def test_friday_s_treasury_curve_is_one_day_stale_on_monday():
    assert [observe([trade("A", 99)], treasury_day=day).rate_age[0] for day in (DAY, DAY - 3)] == [0, 1]

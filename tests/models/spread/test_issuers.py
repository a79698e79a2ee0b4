"""Unusual issuers, and the size of what is remembered of them."""

import numpy as np
import pytest

from models.days import to_day
from models.spread.state import BONDS
from tests.models.builders import DAY, bond, ladder, prices_at, quote, trade
from tests.models.spread.desk import LADDER, Desk


def test_a_thousand_bonds_keep_a_small_state_and_each_its_own_offset():
    bonds = ladder("ACME", np.linspace(1, 30, 1000))
    spreads = 120 + np.random.default_rng(1).normal(0, 8, 1000)
    desk = Desk(bonds, calm_days=4, spread_bp=spreads)
    assert desk.state[BONDS] == 1000
    assert desk.state.nbytes < 100_000
    assert desk.spread == pytest.approx(120, abs=3)
    truth = prices_at(bonds, spreads, desk.day)
    error_bp = (desk.prices().price - truth) / (truth - prices_at(bonds, spreads + 1, desk.day))
    assert np.abs(error_bp).mean() < 2


def test_a_matured_bond_is_forgotten():
    desk = Desk(calm_days=2)
    desk.day = to_day("2026-09-01")
    desk.feed(desk.at(120, LADDER[3:]))
    assert desk.state[BONDS] <= 6
    desk = Desk(calm_days=2)
    desk.day = to_day("2025-09-02")
    desk.feed(desk.at(120, LADDER[3:]))
    assert desk.state[BONDS] == 7


def test_retail_notes_do_not_pull_the_curve_from_the_benchmarks():
    notes = [bond(f"N{i}", maturity=DAY + 800 + 40 * i, amount=5e6) for i in range(60)]
    spreads = np.r_[np.full(8, 120), np.full(60, 190)]
    desk = Desk(LADDER + notes, calm_days=3, spread_bp=spreads)
    assert desk.spread == pytest.approx(120, abs=8)
    assert desk.prices().price == pytest.approx(prices_at(desk.bonds, spreads, desk.day), abs=0.5)


@pytest.mark.parametrize("price", [30, 3])
def test_bonds_at_one_recovery_price_give_an_inverted_curve_that_reprices_them(price):
    desk = Desk(calm_days=0)
    for _ in range(3):
        desk.feed([trade(b.cusip, price, day=desk.day) for b in LADDER])
    curve = desk.last.spread_bp[0]
    assert (np.diff(curve[:-1]) < 0).all() and 0 < curve[-1] < curve[5]
    assert desk.prices().price[1:] == pytest.approx(price, rel=0.05)


def test_a_century_bond_is_repriced():
    desk = Desk(ladder("ACME", (100,)), calm_days=3, spread_bp=200)
    assert desk.prices().price == pytest.approx(prices_at(desk.bonds, 200, desk.day), rel=0.005)
    assert (desk.last.spread_bp > 0).all()


def test_negative_treasury_rates_change_no_spread():
    usual, negative = Desk(calm_days=1), Desk(calm_days=0)
    negative.feed(negative.at(120, rates=-6), quote(DAY, -6))
    assert negative.last.spread_bp == pytest.approx(usual.last.spread_bp, abs=2)


def test_a_state_read_from_bytes_gives_the_same_result():
    desk = Desk(calm_days=2)
    trades = desk.at(125)
    expected = desk.peek(trades).states[0]
    desk.state = np.frombuffer(desk.state.tobytes())
    assert np.array_equal(desk.peek(trades).states[0], expected)

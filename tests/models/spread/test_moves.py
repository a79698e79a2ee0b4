"""What moves the curve, what does not, and what `move_sd_bp` says of it."""

import numpy as np
import pytest

from tests.models.builders import ladder, prices_at, quote, trade
from tests.models.spread.desk import LADDER, Desk


@pytest.mark.parametrize("level", [60, 600])
@pytest.mark.parametrize("stale", [False, True])
def test_two_bonds_confirm_a_jump_with_confidence(level, stale):
    desk = Desk(spread_bp=level)
    move = desk.feed(desk.at(level + 100, LADDER[3:5]), desk.yesterdays_curve() if stale else None)
    assert move == pytest.approx(100, abs=10)
    assert desk.move_sd < 20


def test_several_prints_of_one_bond_confirm_a_jump():
    desk = Desk()
    assert desk.feed([t for _ in range(8) for t in desk.at(320, LADDER[3:4])]) > 180


def test_five_prints_of_an_only_bond_confirm_a_jump_with_confidence():
    desk = Desk(LADDER[3:4])
    assert desk.feed([t for _ in range(5) for t in desk.at(220)]) == pytest.approx(100, abs=10)
    assert desk.move_sd < 20


def test_a_doubted_jump_has_a_deviation_smaller_than_itself():
    for spread_bp in range(140, 400, 20):
        desk = Desk(LADDER[3:4])
        desk.feed([t for _ in range(3) for t in desk.at(spread_bp)])
        assert desk.move_sd < 0.75 * (spread_bp - 120)


def test_a_stray_among_other_bonds_moves_nothing():
    desk = Desk()
    assert abs(desk.feed(desk.at(120, LADDER[:1]) + desk.at(350, LADDER[3:4]))) < 2
    assert desk.move_sd < 20


@pytest.mark.parametrize("spread_bp", [220, 5000, -2000])
def test_a_lone_stray_raises_doubt_and_is_forgotten_the_next_day(spread_bp):
    desk = Desk()
    calm_sd = desk.move_sd
    assert abs(desk.feed(desk.at(spread_bp, LADDER[3:4]))) < 2
    assert desk.move_sd > 3 * calm_sd
    desk.feed(desk.at(120, LADDER[4:6]))
    assert desk.spread == pytest.approx(122, abs=5)
    assert desk.move_sd < 5


def test_a_lone_print_is_believed_when_the_next_day_repeats_it():
    desk = Desk(LADDER[3:4])
    assert abs(desk.feed(desk.at(320))) < 2
    assert desk.feed(desk.at(320)) > 180


def test_a_short_end_that_blows_out_inverts_the_curve_at_once():
    desk = Desk()
    desk.feed(desk.at(np.array([900, 600, 400, 200, 130, 120, 120, 120])))
    assert desk.last.spread_bp[0, 0] > 700 > 200 > desk.last.spread_bp[0, 5]


@pytest.mark.parametrize("level", [60, 600])
def test_a_move_in_rates_on_a_stale_curve_is_doubted_and_leaves_no_trace(level):
    desk = Desk(spread_bp=level)
    before, calm_sd = desk.spread, desk.move_sd
    assert abs(desk.feed(desk.at(level, rates=0.4), desk.yesterdays_curve())) < 5
    assert desk.move_sd > 2 * calm_sd
    desk.feed(desk.at(level, rates=0.4), quote(desk.day, 0.4))
    assert desk.spread == pytest.approx(before, abs=3)


def test_a_shape_that_no_bond_pins_down_widens_the_band_but_not_the_move():
    desk = Desk(LADDER[-2:])
    assert desk.half_band > 8 * desk.move_sd


def test_what_a_bond_s_first_trade_corrects_is_not_a_confident_move():
    desk = Desk(calm_days=0)
    for _ in range(20):
        desk.feed(desk.at(200, LADDER[-2:]))
    move = desk.feed(desk.at(200, LADDER[-2:] + LADDER[3:4]))
    assert 25 < move < 1.1 * desk.move_sd


def test_the_level_never_moves_against_its_only_bond():
    desk = Desk(ladder("ACME", [0.9]), calm_days=1, spread_bp=2500)
    for day in range(100):
        move = desk.feed([t for _ in range(5) for t in desk.at(2500 - 200 * (day % 5 == 4))])
        assert move < 0 or day % 5 != 4


@pytest.mark.parametrize("stray_bp", [-100, 100])
@pytest.mark.parametrize("rows", [[3], [3, 6], [2, 3, 5]])
def test_a_stray_on_the_first_day_is_put_right(rows, stray_bp):
    bonds = [LADDER[row] for row in rows]
    desk, clean = Desk(bonds, calm_days=0), Desk(bonds, calm_days=11, spread_bp=220)
    desk.feed(desk.at(220 + stray_bp * (np.array(rows) == 3)))
    for _ in range(10):
        desk.feed(desk.at(220))
    assert desk.spread == pytest.approx(clean.spread, abs=12)
    assert desk.last.lower_bp[0, 3] < 220 < desk.last.upper_bp[0, 3]


def test_a_bond_that_is_repriced_alone_is_followed_without_the_curve():
    desk = Desk()
    before, spreads = desk.spread, np.where(np.arange(8) == 4, 200, 120)
    for _ in range(25):
        desk.feed(desk.at(spreads))
    assert desk.prices().price == pytest.approx(prices_at(LADDER, spreads, desk.day), abs=0.4)
    assert desk.spread == pytest.approx(before, abs=5)


def test_a_day_of_wrong_prices_leaves_no_trace():
    desk = Desk()
    desk.feed([trade(bond.cusip, 9.7, day=desk.day) for bond in LADDER])
    desk.feed(desk.at(120))
    assert desk.last.spread_bp[0] == pytest.approx(120, abs=15)


def test_an_only_bond_s_slide_is_all_the_curve_s():
    desk = Desk(LADDER[3:4])
    before = desk.spread
    for spread_bp in [*range(122, 240, 2), 240, 240]:
        desk.feed(desk.at(spread_bp))
    assert desk.spread - before == pytest.approx(120, abs=8)


def test_many_tight_bonds_that_jump_together_are_not_put_down_to_stale_rates():
    desk = Desk(ladder("ACME", np.linspace(1, 30, 40)), spread_bp=35)
    assert desk.feed(desk.at(135), desk.yesterdays_curve()) == pytest.approx(100, abs=15)


def test_a_lone_stray_does_not_move_an_active_issuer_after_a_silence():
    desk = Desk(LADDER[3:4])
    for day in range(40):
        desk.feed(desk.at(130 + 6 * np.sin(day)))
    desk.day += 7
    assert abs(desk.feed(desk.at(380))) < 3

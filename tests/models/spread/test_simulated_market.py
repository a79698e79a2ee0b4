"""The figures of benchmarks/accuracy_simulated.py, on smaller markets."""

import numpy as np

from benchmarks import accuracy_simulated as simulated

SEED = 7


def test_the_five_year_band_holds_the_truth():
    """It is set on real bonds, which lie further from their curves than simulated ones."""
    assert 0.92 <= simulated.coverage(SEED, issuers=150, days=60) <= 0.99


def test_a_jump_that_several_bonds_confirm_is_absorbed_on_its_day():
    shares = simulated.jump_absorbed(SEED, issuers=60)
    assert len(shares) > 10 and shares.min() >= 0.9


def test_one_print_ten_points_off_barely_moves_a_liquid_issuer():
    among_others, alone = simulated.stray_moves(SEED, issuers=60)
    assert len(alone) > 5 and among_others.max() < 2 and np.median(alone) < 2


def test_a_move_in_rates_on_yesterday_s_curve_leaves_the_truth_in_the_band():
    held, moved = simulated.stale_curve(SEED, 25, issuers=100)
    assert held >= 0.92 and moved < 0.05


def test_the_band_widens_while_an_issuer_does_not_trade():
    assert (np.diff(list(simulated.idle_bands(SEED).values())) > 0).all()


def test_after_ten_years_the_covariance_is_positive_definite_and_the_filter_responds():
    eigenvalue, _, seen = simulated.ten_years(SEED, issuers=2)
    assert eigenvalue > 0 and seen > 0.8

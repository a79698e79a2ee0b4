"""States of stored format 1, written out here, carried into today's filter."""

import numpy as np
import pytest

from models.bonds.bond import bond_key
from models.spread.basis import SMOOTH, basis
from models.spread.upgrade import from_format_1
from tests.models.builders import DAY, prices_at
from tests.models.spread.desk import LADDER, Desk


def format_1(curve, covariance, bonds):
    """Day, counts, α, γ, coupon and pace; the core; a row for each bond; the covariance's triangle."""
    size = 14 + len(bonds)
    rows = sorted([bond_key(b.cusip), b.maturity, 0, 50, 0, 4, 2] for b in bonds)
    whole = np.diag([0.0] * 14 + [4.0] * len(bonds))
    whole[:6, :6] = covariance
    rows = [[*row[:2], 14 + i, *row[3:]] for i, row in enumerate(rows)]
    header = [DAY - 3, len(bonds), len(bonds), 9, 9, 5, 1] + [0] * 10
    return np.concatenate([header, curve, np.zeros(8), np.ravel(rows), whole[np.tril_indices(size)]])


def test_a_curve_that_the_bonds_pinned_down_is_kept():
    desk, years = Desk(calm_days=0), np.linspace(0, 40, 81)
    curve = np.linalg.lstsq(basis(years), 200 - 90 * np.exp(-years / 6))[0]
    desk.state = from_format_1(format_1(curve, 4 * SMOOTH, LADDER))
    desk.feed(desk.at(200 - 90 * np.exp(-5 / 6), LADDER[3:4]))
    assert desk.last.spread_bp[0] == pytest.approx(
        basis(np.array([1, 2, 3, 5, 7, 10, 20, 30])) @ curve, abs=8
    )
    assert not desk.last.extrapolated[0, 1:].any()


def test_a_curve_that_had_wandered_below_zero_is_drawn_back_to_its_bond():
    bonds, at_bond = LADDER[:1], basis(np.array([1.0]))[0]
    loose = 8000.0**2 * SMOOTH
    loose -= np.outer(loose @ at_bond, loose @ at_bond) / (at_bond @ loose @ at_bond + 50.0**2)
    wander = loose @ basis(np.array([5.0]))[0]
    curve = 5000 * np.eye(6)[0] - 9000 * wander / (wander @ basis(np.array([5.0]))[0])
    desk = Desk(bonds, calm_days=0)
    desk.state = from_format_1(format_1(curve, loose, bonds))
    assert desk.prices().price == pytest.approx(prices_at(bonds, 5000), rel=0.03)
    desk.feed(desk.at(5000))
    assert desk.spread == pytest.approx(Desk(bonds, calm_days=1, spread_bp=5000).spread, rel=0.35)

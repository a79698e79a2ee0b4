import numpy as np
import pytest
from msgspec.structs import replace

from models.bonds.bond import bond_key
from models.bonds.table import BondTable
from models.prints.bond_days import bond_days
from models.treasury.history import TreasuryHistory
from tests.models.builders import DAY, bond, prices_at, prints_of, quote, trade

FIRST, SECOND = sorted("AB", key=bond_key)
A, B = bond(FIRST, maturity="2034-07-15"), bond(SECOND, maturity="2054-01-15")
MORNING, AFTERNOON = replace(quote(), time=9 * 3600), replace(quote(shift=-0.25), time=14 * 3600)


def at_100_bp(one_bond, hour, treasury):
    return trade(one_bond.cusip, prices_at([one_bond], 100, treasury=treasury)[0], time=hour * 3600)


def observe(trades, quotes, **options):
    return bond_days(
        DAY, prints_of(trades), BondTable([A, B]), TreasuryHistory(quotes).on(DAY, 10), **options
    )[0]


def test_a_fall_in_rates_between_a_bonds_prints_is_no_move_in_its_spread():
    trades = [at_100_bp(A, 9, MORNING), at_100_bp(B, 10, MORNING), at_100_bp(B, 14, AFTERNOON)]
    observed = observe(trades, [MORNING, AFTERNOON])
    assert observed.z * 1e4 == pytest.approx([100, 100], abs=1e-6)
    assert observed.price == pytest.approx([trades[0][1], trades[2][1]])
    assert observed.scatter == pytest.approx([0, 0], abs=1e-6)
    assert observed.time / 3600 == pytest.approx([9, 13.2])  # four hours halve a weight twice
    assert not observed.rate_move.any()
    assert not observed.rate_age.any()


def test_a_curve_that_covers_none_of_its_prints_changes_no_bit_of_a_bond():
    trades = [at_100_bp(A, 9, MORNING), at_100_bp(A, 13, MORNING)]
    alone = observe(trades, [MORNING])
    among = observe([*trades, at_100_bp(B, 15, AFTERNOON)], [MORNING, AFTERNOON, quote(shift=1)])
    for field in "price", "z", "duration", "time", "rate_move", "rate_age":
        assert getattr(alone, field)[0] == getattr(among, field)[0]


def test_for_the_papers_filter_an_issuers_bonds_share_the_curve_of_its_latest_print():
    trades = [at_100_bp(A, 9, MORNING), at_100_bp(B, 14, AFTERNOON)]
    observed = observe(trades, [MORNING, AFTERNOON], one_curve_per_issuer=True)
    assert observed.price == pytest.approx(prices_at([A, B], 100, treasury=AFTERNOON))
    assert observed.issuer_zeros(np.array([5.0]))[0, 0] == observed.treasury.zero(5.0)


def test_on_the_days_own_close_a_bond_carries_the_days_move_in_rates():
    trades = [at_100_bp(A, 9, MORNING), trade(B.cusip, 100)]
    observed = observe(trades, [quote(DAY - 3), quote(shift=-0.25)])
    assert observed.rate_move * 1e4 == pytest.approx([-25, -25], abs=1.5)
    assert np.isnan(observed.time).tolist() == [False, True]
    stale = observe(trades, [quote(DAY - 4), quote(DAY - 3, shift=-0.25)])
    assert (stale.rate_move.tolist(), stale.rate_age.tolist()) == ([0, 0], [1, 1])

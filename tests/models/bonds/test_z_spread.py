import numpy as np
import pytest

from models.bonds.terms import terms_of
from models.bonds.yields import yields_at
from models.bonds.z_spread import clean_prices, z_spreads
from models.days import to_day
from tests.models.builders import DAY, bond, flows_of, quote

BONDS = {
    "ordinary": bond(),
    "century": bond(coupon=7, maturity="2124-06-15"),
    "century zero": bond(coupon=0, maturity="2124-06-15"),
    "three months": bond(maturity="2024-09-05"),
    "flat, coupon tomorrow": bond(coupon=12, maturity="2124-06-05", default_date="2024-01-02"),
}


@pytest.mark.parametrize("shift", [0, -6])
@pytest.mark.parametrize("name", BONDS)
def test_every_price_from_a_penny_to_1000_has_a_spread_that_gives_it_back(name, shift):
    flows = flows_of(BONDS[name], treasury=quote(shift=shift))
    spreads = []
    for price in (0.01, 0.5, 3, 60, 100, 180, 1000):
        z, duration = z_spreads(flows, np.array([price]))
        assert clean_prices(flows, z)[0] == pytest.approx(price, rel=1e-9)
        assert 0 < duration[0] <= flows.flow_time[-1] * (1 + 1e-12)
        spreads.append(z[0])
    assert spreads == sorted(spreads, reverse=True)


def test_duration_is_the_sensitivity_of_the_dirty_price_to_the_spread():
    flows = flows_of(bond())
    z, duration = z_spreads(flows, np.array([93.0]))
    slope = (clean_prices(flows, z - 1e-6) - clean_prices(flows, z + 1e-6)) / 2e-6
    assert duration == pytest.approx(slope / (93 + flows.accrued), rel=1e-6)


def test_a_distressed_bond_two_weeks_from_maturity_does_not_overflow():
    day = to_day("2021-05-10")
    flows = flows_of(bond(coupon=8.25, maturity="2021-05-24"), day, day)
    z, _ = z_spreads(flows, np.array([16.25]))
    assert clean_prices(flows, z)[0] == pytest.approx(16.25)


def test_a_matured_bond_has_neither_spread_nor_price():
    flows = flows_of(bond(maturity=DAY))
    assert np.isnan([*z_spreads(flows, np.array([100.0])), clean_prices(flows, np.zeros(1))]).all()


def test_the_yield_of_a_deep_discount_bond():
    terms = terms_of([bond(coupon=9, maturity="2031-08-15")])
    assert yields_at(terms, np.array([58.4]), to_day("2018-04-25"))[0] == pytest.approx(0.16961, abs=5e-6)


def test_a_zero_coupon_yield_compounds_twice_a_year():
    terms = terms_of([bond(coupon=0, frequency=0, maturity="2034-06-04")])
    assert yields_at(terms, np.array([100 / 1.025**20]), DAY + 1)[0] == pytest.approx(0.05)

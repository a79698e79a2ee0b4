import numpy as np
import pytest

from models.bonds.cash_flows import cash_flows
from models.bonds.table import BondTable
from models.paper.basis import all_coefficients, basis_prices, sum_to_one, term_weights, vasicek_basis
from models.paper.regression import ols, ridge, wls
from models.treasury.curve import zero_curve
from tests.models.builders import DAY, ladder, quote

FLOWS = cash_flows(BondTable(ladder("A")).terms, DAY, zero_curve(quote()))
B = basis_prices(FLOWS.flow_starts, FLOWS.flow_time, FLOWS.flow_amount, 4, 0.05)
X, LAST = sum_to_one(B)
BETA = np.array([0.7, 0.9, -1.0, 0.4])
NOISY = B @ BETA + np.random.default_rng(3).normal(0, 0.3, len(B))
WEIGHTS = term_weights(FLOWS.flow_time[FLOWS.flow_starts[1:] - 1])


def test_a_basis_price_is_the_present_value_at_a_flat_rate_of_alpha_k():
    own = slice(*FLOWS.flow_starts[3:5])
    values = [
        FLOWS.flow_amount[own] @ np.exp(-rate * FLOWS.flow_time[own]) for rate in (0.05, 0.1, 0.15, 0.2)
    ]
    assert B[3] == pytest.approx(values)


def test_ols_recovers_coefficients_that_sum_to_one_though_one_is_negative():
    beta = all_coefficients(ols(X, B @ BETA - LAST))
    assert beta == pytest.approx(BETA)
    assert vasicek_basis(np.zeros(1), 4, 0.05) @ beta == pytest.approx(1)


def test_wls_after_the_transform_solves_the_constrained_problem():
    ones = np.ones((4, 1))
    lagrangian = np.block([[B.T * WEIGHTS @ B, ones], [ones.T, np.zeros((1, 1))]])
    expected = np.linalg.solve(lagrangian, [*(B.T * WEIGHTS @ NOISY), 1])[:4]
    assert all_coefficients(wls(X, NOISY - LAST, WEIGHTS)) == pytest.approx(expected)


def test_a_bond_twice_as_long_has_half_the_weight():
    assert term_weights(np.array([5.0, 10.0])) == pytest.approx([0.2, 0.1])


def test_ridge_shrinks_wls_and_becomes_it_without_a_penalty():
    free = wls(X, NOISY - LAST, WEIGHTS)
    assert ridge(X, NOISY - LAST, WEIGHTS, 0) == pytest.approx(free)
    assert np.linalg.norm(ridge(X, NOISY - LAST, WEIGHTS, 10)) < np.linalg.norm(free)


def test_with_too_few_bonds_ols_refuses_and_ridge_still_fits():
    x, y = X[-2:], (NOISY - LAST)[-2:]
    with pytest.raises(ValueError, match="3 coefficients"):
        ols(x, y)
    assert x @ ridge(x, y, WEIGHTS[-2:], 1e-6) == pytest.approx(y, rel=1e-4)

"""The filter's parts against other forms of the same mathematics."""

import numpy as np
import pytest
from scipy.integrate import quad

from models.spread.algebra import ordered
from models.spread.basis import basis, integrated_basis
from models.spread.observation import Observations
from models.spread.state import CORE, LOOSE
from models.spread.update import update
from tests.models.builders import trades_at
from tests.models.spread.desk import LADDER, Desk


@pytest.mark.parametrize("count", [0, 1, 2, 3, 4, 5, 14, 200])
def test_values_are_sorted(count):
    values = np.random.default_rng(count).normal(size=count)
    assert np.array_equal(ordered(values), np.sort(values))


@pytest.mark.parametrize("tenor", [0.5, 5, 40, 100])
def test_risk_is_the_integral_of_the_curve(tenor):
    curve = np.array([100, -30, 10, 5, -4, 2])
    expected, _ = quad(lambda t: basis(np.array([t]))[0] @ curve, 0, tenor, points=[min(tenor, 40)])
    assert integrated_basis(np.array([float(tenor)]))[0] @ curve == pytest.approx(expected, rel=1e-6)


def test_the_sequential_update_is_the_batch_kalman_update_at_its_weights():
    rng = np.random.default_rng(0)
    root = rng.normal(size=(CORE + 3, CORE + 3))
    mean, covariance = rng.normal(size=CORE + 3), root @ root.T
    h, slot = rng.normal(size=(5, CORE)), np.array([CORE, CORE + 1, CORE + 2, LOOSE, LOOSE])
    design = np.c_[h, np.eye(5, 3)]
    y = design @ mean + [1, -2, 500, 0, 3]
    seen = Observations(h, y, slot, np.ones(5), np.array([0, 0, 0, 4.0, 4.0]), np.full(5, 0.02))
    fit = update(mean.copy(), covariance.copy(), seen, 0.0, 0.0)

    gain = covariance @ design.T @ np.linalg.inv(design @ covariance @ design.T + np.diag(1 / fit.precision))
    assert fit.mean == pytest.approx(mean + gain @ (y - design @ mean))
    assert fit.covariance == pytest.approx(covariance - gain @ design @ covariance)
    assert fit.stray.round().tolist() == [0, 0, 1, 0, 0]


@pytest.mark.parametrize(
    "settings", [{}, {"noise_bp": 8}, {"jump_chance": 0.1, "level_drift_bp": 0.3}, {"stray_chance": 0.2}]
)
def test_the_evidence_is_a_density_under_any_settings(settings):
    """Else `calibrate` could gain likelihood without predicting better."""
    desk = Desk(calm_days=5, **settings)
    spreads = 120 + np.sinh(np.linspace(-7.5, 7.5, 301))
    log_density = [desk.peek(trades_at(LADDER[3:4], s, desk.day)).log_evidence[0] for s in spreads]
    assert np.trapezoid(np.exp(log_density), spreads) == pytest.approx(1, abs=0.04)

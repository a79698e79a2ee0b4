"""The filter's parts against other forms of the same mathematics."""

import numpy as np
import pytest
from scipy.integrate import quad

from models.spread.basis import basis, points
from models.spread.departures import Freedom
from models.spread.observation import Observations
from models.spread.state import CORE, FIELDS, HEADER, LOOSE, SLOT, VARIANCE, Belief
from models.spread.update import update
from tests.models.builders import trades_at
from tests.models.spread.desk import LADDER, Desk


@pytest.mark.parametrize("tenor", [0.5, 5, 40, 100])
def test_the_points_integrate_a_curve(tenor):
    curve, rows = np.array([5, -0.3, 0.1, 0.05, -0.04, 0.02]), points(np.array([float(tenor)]))
    expected, _ = quad(lambda t: np.exp(basis(np.array([t]))[0] @ curve), 0, tenor, points=[min(tenor, 40)])
    assert np.exp(rows[:, :6] @ curve) @ rows[:, 7] == pytest.approx(expected, rel=1e-4)


def test_the_sequential_update_is_the_batch_kalman_update_at_its_weights():
    rng = np.random.default_rng(0)
    root = rng.normal(size=(CORE + 3, CORE + 3))
    mean, covariance = rng.normal(size=CORE + 3), root @ root.T
    h, slot = rng.normal(size=(5, CORE)), np.array([CORE, CORE + 1, CORE + 2, LOOSE, LOOSE])
    design = np.c_[h, np.eye(5, 3)]
    y = design @ mean + [1, -2, 500, 0, 3]
    belief = Belief(np.zeros(HEADER), np.zeros((5, FIELDS)), mean.copy(), covariance.copy())
    belief.bonds[:, SLOT], belief.bonds[3:, VARIANCE] = slot, 4.0
    seen = Observations(np.arange(5), h, y, np.ones(5), np.full(5, 0.02))
    fit = update(belief, seen, Freedom(np.full(5, 0.8), np.zeros(5), 0.003), 0.0)

    gain = covariance @ design.T @ np.linalg.inv(design @ covariance @ design.T + np.diag(1 / fit.precision))
    assert belief.mean == pytest.approx(mean + gain @ (y - design @ mean))
    assert belief.covariance == pytest.approx(covariance - gain @ design @ covariance)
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

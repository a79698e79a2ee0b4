from statistics import NormalDist

import numpy as np
import pytest

from models.log_spread import to_bp, to_log
from models.portfolios.curve_history import Banded
from models.portfolios.quintiles import quintiles, riskiest_fifth_probability


@pytest.mark.parametrize(("count", "sizes"), [(5, [1] * 5), (7, [1, 2, 1, 2, 1]), (13, [3, 2, 3, 2, 3])])
def test_fifths_are_as_even_as_can_be_and_in_order(count, sizes):
    values = np.random.default_rng(0).permutation(count).astype(float)
    assert quintiles(values)[np.argsort(values)].tolist() == np.repeat(range(5), sizes).tolist()


def race(leader_ahead, deviations):
    """Three safe issuers and two in distress, with bands that are even in logs, so skewed in bp."""
    y = np.append(to_log(np.array([-45.0, 0, 30])), to_log(2000.0) + np.array([0, leader_ahead]))
    reach = 1.96 * np.array([0.01, 0.01, 0.01, *deviations])
    return Banded(to_bp(y), to_bp(y - reach), to_bp(y + reach))


@pytest.mark.parametrize("unit", [0.01, 0.2])
def test_the_chance_of_winning_a_close_race_is_that_of_a_normal_difference_in_logs(unit):
    ahead = NormalDist().cdf(1)
    found = riskiest_fifth_probability(race(5 * unit, [3 * unit, 4 * unit]), np.zeros(5, int))
    assert found == pytest.approx([0, 0, 0, 1 - ahead, ahead], abs=0.012)


def test_an_old_spread_is_less_sure():
    ahead = NormalDist().cdf(0.05 / np.hypot(0.05, 0.02 * 4))
    found = riskiest_fifth_probability(race(0.05, [0.03, 0.04]), np.array([0, 0, 0, 0, 16]))
    assert found[-1] == pytest.approx(ahead, abs=0.012)

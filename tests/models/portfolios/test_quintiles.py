from statistics import NormalDist

import numpy as np
import pytest

from models.portfolios.curve_history import Banded
from models.portfolios.quintiles import quintiles, riskiest_fifth_probability


@pytest.mark.parametrize(("count", "sizes"), [(5, [1] * 5), (7, [1, 2, 1, 2, 1]), (13, [3, 2, 3, 2, 3])])
def test_fifths_are_as_even_as_can_be_and_in_order(count, sizes):
    values = np.random.default_rng(0).permutation(count).astype(float)
    assert quintiles(values)[np.argsort(values)].tolist() == np.repeat(range(5), sizes).tolist()


def close_race():
    spread, half_band = np.array([10.0, 20, 30, 200, 210]), np.array([1, 1, 1, 6 * 1.96, 8 * 1.96])
    return Banded(spread, spread - half_band, spread + half_band)


def test_the_chance_of_winning_a_close_race_is_that_of_a_normal_difference():
    ahead = NormalDist().cdf(1)  # 10 bp apart, with a deviation of √(6² + 8²)
    found = riskiest_fifth_probability(close_race(), np.zeros(5, int))
    assert found == pytest.approx([0, 0, 0, 1 - ahead, ahead], abs=0.012)


def test_an_old_spread_is_less_sure():
    ahead = NormalDist().cdf(10 / np.hypot(10, 0.02 * 210 * 4))
    found = riskiest_fifth_probability(close_race(), np.array([0, 0, 0, 0, 16]))
    assert found[-1] == pytest.approx(ahead, abs=0.012)

import numba
import numpy as np
import pytest

from models.sorting import median, ordered


@numba.njit
def in_a_kernel(values):
    return ordered(values), median(values)


@pytest.mark.parametrize("count", [1, 2, 3, 4, 5, 14, 200])
def test_python_and_kernels_sort_as_numpy_does(count):
    values = np.random.default_rng(count).normal(size=count)
    given = values.copy()
    for rising, middle in in_a_kernel(values), (ordered(values), median(values)):
        assert np.array_equal(rising, np.sort(given))
        assert middle == np.median(given)
    assert np.array_equal(values, given)

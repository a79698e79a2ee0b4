import numpy as np
import pytest
from scipy.special import stdtrit

from models.student_t import t_quantile_975


def test_the_quantile_is_within_its_stated_error_from_four_degrees_up():
    degrees = np.geomspace(4, 1e7, 200)
    assert t_quantile_975(degrees) == pytest.approx(stdtrit(degrees, 0.975), abs=2e-4)

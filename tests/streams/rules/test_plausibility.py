import numpy as np
import pytest

from streams.rules.plausibility import Plausibility

TENORS = (1, 4, 10)


def doubts(levels, used=10, dropped=None):
    guard = Plausibility()
    for level in levels:
        guard.add(np.array([[-50.0, level, 5000.0]]), TENORS)
    guard.add(np.empty((0, len(TENORS))), TENORS)
    return guard.doubts(used, dropped or {})


@pytest.mark.parametrize("levels", [[], [80, 120], [-5, 80], [-5, 4000, 90], [np.nan, np.nan, -5]])
def test_a_few_odd_curves_are_no_cause_for_doubt(levels):
    assert doubts(levels, dropped={"floating coupon": 10}) == {}


@pytest.mark.parametrize(
    ("level", "doubt", "cause"), [(-30, "below_zero", "Treasury rates"), (9000, "distressed", "yields")]
)
def test_most_curves_out_of_range_are_doubted_with_a_likely_cause(level, doubt, cause):
    ((name, sentence),) = doubts([level, level, 100]).items()
    assert name == doubt and sentence.startswith("2 of 3 curves") and cause in sentence


def test_most_prints_dropped_is_doubted_with_the_commonest_reason():
    sentence = doubts([100], used=4, dropped={"floating coupon": 1, "price is missing": 5})["dropped"]
    assert sentence.startswith("6 of 10 prints") and sentence.endswith("for 5: price is missing.")


def test_prints_that_the_settings_pass_over_are_no_cause_for_doubt():
    assert not Plausibility().doubts(used=40, dropped={"off the run": 500, "unknown bond": 10})
    doubts = Plausibility().doubts(used=40, dropped={"off the run": 500, "unknown bond": 60})
    assert doubts["dropped"].startswith("60 of 100 prints")

"""What makes each kind of rule fire."""

import math
from statistics import NormalDist

import pytest

from state.alerts.settings import Rule
from tests.state.alerts.made_readings import episodes, events, on

RAISED = [(1, "raised")]


@pytest.mark.parametrize(
    ("rule", "start", "short", "enough"),
    [
        ({"bp": 50}, 100, 145, 160),
        ({"percent": 20}, 500, 590, 610),
        ({"bp": 50, "percent": 20}, 100, 115, 130),
        ({"bp": 50, "percent": 20}, 500, 545, 560),
        ({"bp": 50, "percent": 20, "needs": "both"}, 100, 145, 160),
        ({"bp": 50, "percent": 20, "needs": "both"}, 500, 590, 610),
        ({"kind": "level", "bp": 300}, 280, 295, 310),
        ({"kind": "inverted", "bp": 0}, -30, -5, 10),
    ],
)
def test_a_rule_fires_past_its_threshold_and_not_short_of_it(rule, start, short, enough):
    assert events([start, short], **rule) == []
    assert events([start, enough], **rule) == RAISED


def test_a_widening_must_fit_within_the_rules_days():
    slide = [100, 120, 140, 160, 180, 200]
    assert events(slide, bp=50, days=2) == []
    assert events(slide, bp=50, days=3) == [(3, "raised")]


def test_an_earlier_tightening_does_not_hide_a_widening():
    ((day, episode),) = episodes([Rule(name="r", bp=50, days=5)], [200, 200, 120, 150, 190])
    assert (day, episode.from_bp, episode.to_bp) == (4, 120, 190)


def test_an_issuer_that_has_not_traded_is_measured_from_its_last_curve():
    assert events([100, *[None] * 9, 200], bp=50) == [(10, "raised")]


@pytest.mark.parametrize("rule", [{"bp": 50}, {"kind": "level", "bp": 150}, {"kind": "inverted", "bp": 150}])
def test_a_rule_fires_on_the_probability_and_not_on_the_estimate(rule):
    assert events([100, on(170, deviation=30)], **rule) == []
    assert events([100, on(170, deviation=30)], probability=0.7, **rule) == RAISED
    assert events([100, on(170, deviation=10)], **rule) == RAISED


def test_the_probability_of_a_widening_counts_the_doubt_of_both_days():
    ((_, episode),) = episodes([Rule(name="r", bp=50)], [on(100, deviation=6), on(170, deviation=8)])
    log_spread = NormalDist(math.log(170 + 60), math.hypot(6 / (100 + 60), 8 / (170 + 60)))
    assert episode.probability == pytest.approx(1 - log_spread.cdf(math.log(150 + 60)))


def test_a_watch_list_limits_a_rule_to_its_issuers():
    rule = {"bp": 50, "issuers": frozenset({"ACME"})}
    assert events([100, 200], "ACME", **rule) == RAISED
    assert events([100, 200], "BOLT", **rule) == []


def test_an_issuer_first_seen_above_a_level_has_not_crossed_it():
    assert events([400, 420, 250, 400], kind="level", bp=300) == [(3, "raised")]


def test_a_crossing_that_becomes_sure_only_later_is_still_told():
    assert events([290, 301, 302, 310], kind="level", bp=300) == [(3, "raised")]


@pytest.mark.parametrize("rule", [{"bp": 50}, {"kind": "level", "bp": 150}])
def test_a_lone_print_needs_a_second_which_may_come_on_a_later_day(rule):
    assert events([100, on(200, prints=1), on(100, prints=1), 100], **rule) == []
    assert events([100, on(200, prints=1), None, on(200, prints=1)], **rule) == [(3, "raised")]
    assert events([100, on(200, prints=1)], min_prints=1, **rule) == RAISED


def test_the_rebound_from_a_lone_low_print_is_no_widening():
    assert events([200, on(100, prints=1), 200, 200], bp=50, days=3) == []


def test_a_day_that_the_filter_doubts_does_not_become_the_base():
    assert events([100, on(100, deviation=90), None, None, on(200, prints=1)], bp=50) == [(4, "raised")]


def test_an_issuer_that_has_become_noisier_is_not_measured_from_the_past_for_ever():
    assert events([100, *(on(100 + 10 * day, deviation=15) for day in range(1, 30))], bp=50) == []


@pytest.mark.parametrize("rule", [{"bp": 10}, {"bp": 50}, {"kind": "level", "bp": 120}])
def test_what_an_unseen_move_in_rates_could_explain_fires_nothing(rule):
    assert events([100, on(140, rate_age=1), 100], **rule) == []
    assert events([100, on(60, rate_age=1), 100], **rule) == []
    assert events([100, on(200, rate_age=1)], **rule) == RAISED


def test_over_a_live_curve_a_widening_fires_at_its_threshold():
    five_seconds = 1e-4
    assert events([100, on(125, rate_age=five_seconds)], bp=20) == RAISED
    assert events([100, on(125, rate_age=1)], bp=20) == []


def test_an_issuers_first_print_is_no_base():
    assert events([on(20, prints=1), on(100, prints=1), 100], bp=50) == []
    assert events([on(100, prints=1), on(100, prints=1), 200], bp=50) == [(2, "raised")]


def test_a_rise_that_a_wide_band_allowed_for_is_no_move_once_the_band_has_narrowed():
    guessed = on(300, band=100)
    assert events([guessed, *[on(400, band=5)] * 9], bp=50, days=20) == []
    assert events([guessed, on(400, band=125)], bp=50, days=20) == RAISED


def test_a_step_to_the_curve_of_another_seniority_is_no_move():
    assert events([on(100, tier=1), 200, 200, 300], bp=50, days=3) == [(3, "raised")]


def test_an_undefined_spread_is_passed_over():
    assert events([math.nan, 100, math.nan, 200, math.nan, 200], bp=50) == [(3, "raised")]

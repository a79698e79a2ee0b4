"""Alerts from prints, through the worker's stages and the default model."""

import dataclasses
import itertools

import msgspec
import pytest

from state.alerts.settings import AlertSettings, Rule
from tests.small_market import CURVES, DATES, DAYS, cancel, curve, trade, trades
from tests.streams.worker.desk import TODAY, after_calm_days, heard, whole_days

DAY = DAYS[TODAY]
RAISED, ESCALATED, RETRACTED = ([(TODAY, status)] for status in ("raised", "escalated", "retracted"))


def one_bond(issuer, day, spread_bp):
    return [trade(f"{issuer}06", day, spread_bp) for _ in range(5)]


def with_rules(*rules):
    return AlertSettings(rules=rules)


@pytest.mark.parametrize("curves", [CURVES, CURVES[:TODAY]], ids=["own curve", "yesterday's curve"])
@pytest.mark.parametrize("prints", [trades, one_bond])
@pytest.mark.parametrize("start", [60, 150, 400, 700])
def test_the_defaults_catch_100_bp_once_and_before_the_close(start, prints, curves):
    pipeline = after_calm_days(start, curves, prints)
    assert heard(pipeline, prints("ACME", DAY, start + 100)) == RAISED
    assert pipeline.out["alerts"][0]["provisional"]
    assert heard(pipeline, close=DAY) == []
    for day in DAYS[TODAY + 1 : TODAY + 6]:
        assert heard(pipeline, prints("ACME", day, start + 100), close=day) == []


def test_one_bond_with_one_print_a_day_is_caught_by_its_second_print():
    pipeline = after_calm_days(prints=lambda *args: one_bond(*args)[:1])
    assert heard(pipeline, [trade("ACME06", DAY, 200)], close=DAY) == []
    assert heard(pipeline, [trade("ACME06", DAYS[TODAY + 1], 200)]) == [(TODAY + 1, "raised")]


def test_an_alert_says_why():
    pipeline, prints = after_calm_days(), trades("ACME", DAY, 200)
    heard(pipeline, [prints + trades("BOLT", DAY)])
    (alert,) = pipeline.out["alerts"]
    assert (alert["issuer"], alert["rule"], alert["tenor"]) == ("ACME", "widening", 5)
    assert (alert["from_bp"], alert["to_bp"]) == pytest.approx((100, 200), abs=8)
    assert alert["probability"] > 0.99
    assert {p["id"]: p["price"] for p in alert["prints"]} == {p["id"]: p["price"] for p in prints}
    assert {b["cusip"]: round(b["z_bp"]) for b in alert["bonds"]} == {p["cusip"]: 200 for p in prints}
    assert (
        f"from {alert['from_bp']:.0f} bp on {DATES[TODAY - 1]} to {alert['to_bp']:.0f} bp" in alert["summary"]
    )


@pytest.mark.parametrize("error", [100, -100])
@pytest.mark.parametrize("bonds", [(2, 4, 6, 9), (6, 6, 6), (4, 4, 6), (4, 6), (6, 6)], ids=str)
def test_one_large_stray_print_fires_nothing_wherever_it_comes_in_the_day(bonds, error):
    for stray, place in itertools.product(set(bonds), range(len(bonds))):
        others = list(bonds)
        others.remove(stray)
        prints = [trade(f"ACME{years:02}", DAY, 150, quantity=1e5) for years in others]
        prints.insert(place, trade(f"ACME{stray:02}", DAY, 150 + error, quantity=5e6))
        timed = [p | {"executed_at": f"{DATES[TODAY]}T{10 + 2 * i}:00:00"} for i, p in enumerate(prints)]
        pipeline = after_calm_days(150)
        assert heard(pipeline, timed, close=DAY) + whole_days(pipeline, TODAY + 1, [150]) == [], (
            stray,
            place,
        )


@pytest.mark.parametrize("arrives", ["before", "after", "never"])
@pytest.mark.parametrize("rates", [4.4, 3.6])
@pytest.mark.parametrize("start", [100, 980])
def test_a_40_bp_move_in_rates_fires_nothing_that_day_or_the_next(start, rates, arrives):
    keen = AlertSettings(keep_defaults=True, rules=(Rule(name="keen", bp=15),))
    pipeline = after_calm_days(start, CURVES[:TODAY], alerts=keen)
    if arrives == "before":
        pipeline.reference.put_curve(curve(DAY, rates))
    heard(pipeline, trades("ACME", DAY, start, rates), close=DAY)
    if arrives == "after":
        pipeline.reference.put_curve(curve(DAY, rates))
    for day in DAYS[TODAY + 1 : TODAY + 3]:
        pipeline.reference.put_curve(curve(day, rates))
        heard(pipeline, trades("ACME", day, start, rates), close=day)
    assert pipeline.out["alerts"] == []


def test_a_level_on_a_watch_list_fires_for_its_issuers_alone():
    rule = Rule(name="limit", kind="level", bp=150, issuers=frozenset({"BOLT"}))
    pipeline = after_calm_days(alerts=with_rules(rule))
    heard(pipeline, trades("BOLT", DAYS[TODAY - 1]))
    assert heard(pipeline, trades("ACME", DAY, 200) + trades("BOLT", DAY, 200), close=DAY) == RAISED
    assert (pipeline.out["alerts"][0]["issuer"], pipeline.out["alerts"][0]["kind"]) == ("BOLT", "level")


def test_a_curve_that_inverts_fires_and_one_that_only_widens_does_not():
    rule = Rule(name="slope", kind="inverted", tenor=3, long_tenor=7, bp=50)
    pipeline = after_calm_days(600, alerts=with_rules(rule))
    assert whole_days(pipeline, TODAY, [900, 900]) == []
    for day in DAYS[TODAY + 2 : TODAY + 7]:
        spreads = {"ACME02": 1600, "ACME04": 1300, "ACME06": 1120, "ACME09": 1000}
        heard(pipeline, [[trade(cusip, day, bp) for cusip, bp in spreads.items()]], close=day)
    first = pipeline.out["alerts"][0]
    assert (first["kind"], first["status"]) == ("inverted", "raised")
    assert first["from_bp"] < 50 < first["to_bp"]


def test_a_jump_into_distress_gives_one_alert():
    assert whole_days(after_calm_days(800), TODAY, [1300] * 10) == RAISED


def test_an_episode_escalates_and_resolves_under_one_id():
    pipeline = after_calm_days()
    assert whole_days(pipeline, TODAY, [200, 200, 320, 320]) == [(TODAY, "raised"), (TODAY + 2, "escalated")]
    assert heard(pipeline, trades("ACME", DAYS[TODAY + 4], 100)) == []
    assert heard(pipeline, close=DAYS[TODAY + 4]) == [(TODAY + 4, "resolved")]
    assert len({alert["id"] for alert in pipeline.out["alerts"]}) == 1


def test_a_second_jump_on_the_same_day_escalates_and_the_close_restates_the_day():
    pipeline = after_calm_days()

    def burst(hour, spread_bp):
        stamp = {"executed_at": f"{DATES[TODAY]}T{hour}:00:00"}
        return [[message | stamp for _ in range(5) for message in trades("ACME", DAY, spread_bp)]]

    assert heard(pipeline, burst(10, 200)) == RAISED
    assert heard(pipeline, burst(14, 400)) == ESCALATED
    assert heard(pipeline, close=DAY) == RAISED
    first, _, last = pipeline.out["alerts"]
    assert (last["id"], last["provisional"], last["summary"][:9]) == (first["id"], False, "Restated:")
    assert last["to_bp"] == pytest.approx(400, abs=20)


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("later_days", [None, 0, 3], ids=["open", "closed", "days ago"])
@pytest.mark.parametrize("action", ["cancel", "correct"])
def test_an_alert_is_retracted_when_its_cause_is_removed(action, later_days, restart):
    pipeline, wrong = after_calm_days(), trades("ACME", DAY, 200)
    assert heard(pipeline, wrong, close=None if later_days is None else DAY) == RAISED
    whole_days(pipeline, TODAY + 1, [100] * (later_days or 0))
    if restart:
        pipeline.restart()
    right = [trade(p["cusip"], DAY, action="correct", replaces=p["id"]) for p in wrong]
    assert [
        status for _, status in heard(pipeline, [right if action == "correct" else [*map(cancel, wrong)]])
    ] == ["retracted"]
    assert whole_days(pipeline, TODAY + 4, [100]) == []
    assert len({alert["id"] for alert in pipeline.out["alerts"]}) == 1


def test_cancelling_a_second_jump_restates_the_first():
    pipeline, wrong = after_calm_days(), trades("ACME", DAYS[TODAY + 1], 400)
    whole_days(pipeline, TODAY, [200])
    assert heard(pipeline, [wrong]) == [(TODAY + 1, "escalated")]
    assert heard(pipeline, [[cancel(message) for message in wrong]]) == RAISED
    assert pipeline.out["alerts"][-1]["summary"].startswith("Restated")


def test_prints_that_swing_all_day_do_not_make_an_alert_flap():
    pipeline = after_calm_days()
    for minute, spread_bp in enumerate([200, 100] * 6):
        stamp = {"executed_at": f"{DATES[TODAY]}T10:{minute:02}:00"}
        heard(pipeline, [[p | stamp for _ in range(5) for p in trades("ACME", DAY, spread_bp)]])
        pipeline.restart()
    assert [alert["status"] for alert in pipeline.out["alerts"]] == ["raised", "retracted", "raised"]
    assert heard(pipeline, close=DAY) == RETRACTED


def test_a_restart_repeats_nothing_even_when_the_episode_is_older_than_the_window():
    pipeline = after_calm_days(revision_days=2)
    alerts = []
    for offset, spread_bp in enumerate([200] * 6 + [100] * 6):
        alerts += whole_days(pipeline, TODAY + offset, [spread_bp])
        pipeline.restart()
    assert alerts == [(TODAY, "raised"), (TODAY + 6, "resolved")]
    assert "alerts:ACME" not in pipeline.redis["batches", 0]["hashes"]["state"]


@pytest.mark.parametrize("days_since", [1, 6], ids=["in the window", "before it"])
@pytest.mark.parametrize(
    ("rule", "statuses"),
    [
        (Rule(name="r", bp=60, probability=0.95), []),
        (Rule(name="r", bp=50, issuers=frozenset({"BOLT"})), ["retracted"]),
        (Rule(name="r", kind="level", bp=500), ["retracted"]),
        (Rule(name="other", bp=500), ["retracted"]),
    ],
)
def test_a_retuned_rule_keeps_its_alert_and_a_removed_one_loses_it(rule, statuses, days_since):
    pipeline = after_calm_days(alerts=with_rules(Rule(name="r", bp=50)), revision_days=3)
    assert whole_days(pipeline, TODAY, [200] * days_since) == RAISED
    restart_with(pipeline, rule)
    assert [status for _, status in whole_days(pipeline, TODAY + days_since, [200] * 6)] == statuses


def test_a_rule_that_now_watches_another_tenor_does_not_compare_the_two():
    def steep(issuer, day, _):
        return [trade(f"ACME{years:02}", day, 40 * years) for years in (2, 4, 6, 9)]

    pipeline = after_calm_days(
        prints=steep, alerts=with_rules(Rule(name="r", bp=50, tenor=2)), revision_days=1
    )
    restart_with(pipeline, Rule(name="r", bp=50, tenor=7))
    assert heard(pipeline, steep("ACME", DAY, None), close=DAY) == []


def restart_with(pipeline, rule):
    settings = msgspec.structs.replace(pipeline.settings, alerts=with_rules(rule))
    pipeline.context = dataclasses.replace(pipeline.context, settings=settings)
    pipeline.restart()

"""When a day closes, and when it leaves the revision window."""

from datetime import datetime

import pytest

from streams.new_york import NEW_YORK
from tests.feeds import standing
from tests.small_market import BONDS, CURVES, DAYS, cancel, said, trade, trades
from tests.streams.worker.pipeline import Pipeline


@pytest.fixture
def pipeline():
    return Pipeline(BONDS, CURVES)


def test_the_next_days_prints_close_a_day_although_other_partitions_are_idle(pipeline):
    pipeline.send(trades("ACME", DAYS[0]), trades("BOLT", DAYS[1]))
    assert {status for *_, status in said(pipeline.run().spreads)} == {"provisional"}
    assert said(pipeline.run(seconds=8).spreads) == [("ACME", 0, "final")]


def test_a_close_waits_for_every_partition(pipeline):
    pipeline.run(seconds=300)
    pipeline.send(trade("ACME02", DAYS[0]), {"action": "close", "date": "2024-03-04"})
    assert said(pipeline.run().spreads) == [("ACME", 0, "provisional")]
    pipeline.send(trade("ACME04", DAYS[0]), partition=1)
    pipeline.close(DAYS[0])
    assert [(m["status"], m["prints"]) for m in pipeline.run().spreads] == [("final", 2)]


@pytest.mark.parametrize("ahead", [1, 50])
def test_one_misdated_print_moves_no_watermark(pipeline, ahead):
    stray = trade("BOLT02", DAYS[ahead])
    pipeline.send(trades("ACME", DAYS[0]), stray, stray)
    pipeline.run(seconds=600)
    pipeline.send(trade("ACME02", DAYS[0]))
    assert said(pipeline.run(seconds=600).spreads) == [("ACME", 0, "provisional")]
    assert pipeline.out["rejects"] == []


def test_months_read_unevenly_lose_nothing(pipeline):
    pipeline.run(seconds=300)
    for partition, bond in enumerate(BONDS[:2]):
        for day in DAYS:
            pipeline.send(trade(bond.cusip, day), trade(bond.cusip, day), partition=partition)
        pipeline.run(seconds=20)
    pipeline.close(DAYS[-1])
    pipeline.run()
    assert [m["prints"] for m in standing(pipeline.out["spreads"]).values()] == [4] * len(DAYS)
    assert pipeline.out["rejects"] == []


def test_an_idle_partition_does_not_hold_the_window_for_ever(pipeline):
    for day in DAYS[:30]:
        pipeline.send(trades("ACME", day))
    pipeline.run(seconds=200)
    pipeline.send(trade("ACME02", DAYS[0]), partition=2)
    assert [reject["reason"] for reject in pipeline.run().rejects] == ["too_late"]


def test_the_clock_closes_a_quiet_live_market_but_not_a_paused_replay(pipeline):
    pipeline.send(trades("ACME", DAYS[0]))
    assert said(pipeline.run(seconds=86_400).spreads) == [("ACME", 0, "provisional")]

    live = Pipeline(BONDS, CURVES)
    live.now = datetime(2024, 3, 4, 18, 50, tzinfo=NEW_YORK).timestamp()
    live.send(trades("ACME", DAYS[0]))
    assert said(live.run(seconds=500).spreads) == [("ACME", 0, "provisional")]
    assert said(live.run(seconds=200).spreads) == [("ACME", 0, "final")]


def test_prints_wait_for_their_bond_and_their_curve_across_a_restart():
    pipeline = Pipeline()
    for day in DAYS[:40]:
        pipeline.send(trades("ACME", day))
        pipeline.close(day)
    assert pipeline.run(seconds=30).spreads == []
    pipeline.restart()
    for bond in BONDS:
        pipeline.reference.put_bond(bond)
    assert pipeline.run().spreads == []
    for quote in CURVES:
        pipeline.reference.put_curve(quote)
    assert len(standing(pipeline.run().spreads)) == 40
    assert pipeline.out["rejects"] == []


def test_waiting_is_bounded_in_count_and_in_time():
    pipeline = Pipeline(BONDS, CURVES[:1], wait_prints=2, wait_seconds=100)
    unknown = trade("ACME02", DAYS[0]) | {"cusip": "NOBODY"}
    pipeline.send(unknown, unknown, trade("ACME02", DAYS[30]))
    assert [(r["reason"], r["offset"]) for r in pipeline.run().rejects] == [("unknown_bond", 0)]
    expired = pipeline.run(seconds=101).rejects
    assert [(r["reason"], r["offset"]) for r in expired] == [("unknown_bond", 1), ("no_treasury_curve", 2)]


def test_a_trickle_of_bad_messages_keeps_no_day_open(pipeline):
    pipeline.send(trades("ACME", DAYS[0]), trades("ACME", DAYS[1]))
    for _ in range(10):
        pipeline.send(b"noise", partition=1)
        pipeline.run(seconds=1)
    assert ("ACME", 0, "final") in said(pipeline.out["spreads"])


def test_a_cancel_outlasts_a_backlog_that_holds_its_print(pipeline):
    doomed = trade("ACME04", DAYS[45])
    pipeline.send(cancel(doomed), partition=1)
    for day in DAYS[:46]:
        pipeline.send(trades("ACME", day))
    pipeline.send(doomed, *[b"[]"] * 2100)
    for _ in range(46):
        pipeline.now += 30
        for key in pipeline.keys:
            pipeline.step(key, 1 if key == ("prints", 0) else None)
    assert pipeline.stages["batches", 0].shard.floor > DAYS[10]
    assert pipeline.run().rejects == []
    assert standing(pipeline.out["spreads"])["ACME", "2024-05-07"]["prints"] == 4


def test_a_waiting_print_still_holds_the_window_while_its_partition_is_replayed():
    pipeline = Pipeline(BONDS[1:], CURVES, partitions=1)
    before = pipeline.snapshot()
    pipeline.send(trade("ACME04", DAYS[0]), trade("ACME02", DAYS[0]))
    for day in DAYS[:30]:
        pipeline.send(trade("ACME06", day))
        pipeline.close(day)
    pipeline.run(seconds=10)
    pipeline.roll_back(pipeline.snapshot() | {("prints", 0): before["prints", 0]})
    pipeline.step(("prints", 0), 1)
    pipeline.step(("batches", 0))
    pipeline.reference.put_bond(BONDS[0])
    pipeline.run()
    assert standing(pipeline.out["spreads"])["ACME", "2024-03-04"]["prints"] == 3


@pytest.mark.parametrize(("open_prints", "silent"), [(4, 5), (16, 8)])
def test_in_a_backlog_open_curves_wait_for_a_silence_that_grows_with_the_day(
    monkeypatch, open_prints, silent
):
    monkeypatch.setattr("streams.worker.estimate._REFRESHED_A_SECOND", 2)
    pipeline = Pipeline(BONDS, CURVES, partitions=1)
    today = [trade("ACME04", DAYS[1]) for _ in range(open_prints)]
    pipeline.step(("batches", 0))
    pipeline.now += 60
    pipeline.send(trades("ACME", DAYS[0]) + today, *[b"[]"] * 2100)
    pipeline.step(("prints", 0), 1)
    for seconds, new in (0, [("ACME", 0, "final")]), (silent - 0.5, []), (1, [("ACME", 1, "provisional")]):
        pipeline.now += seconds
        pipeline.step(("batches", 0))
        assert said(pipeline.out.pop("spreads", [])) == new

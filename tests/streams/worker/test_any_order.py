"""Final curves depend on the live prints, the terms and the Treasury curves, and on nothing else."""

import random

import msgspec
import pytest

from models.simulation.market import Market
from tests.feeds import assert_same_curves, clean_curves, feed_messages
from tests.streams.worker.pipeline import Pipeline


def churn(pipeline, rng, steps):
    for _ in range(steps):
        key = rng.choice(pipeline.keys)
        if rng.random() < 0.05:
            pipeline.restart(key)
        pipeline.step(key, rng.choice([1, 7, 60, None]))


def scatter(pipeline, rng, messages):
    messages = messages + rng.sample(messages, len(messages) // 5)
    rng.shuffle(messages)
    while messages:
        size = rng.choice([1, 1, 1, 9])
        chunk, messages = messages[:size], messages[size:]
        pipeline.send(chunk[0] if size == 1 else chunk, partition=rng.randrange(3))


@pytest.mark.parametrize("model", ["spread", "paper"])
@pytest.mark.parametrize("seed", range(4))
def test_a_shuffled_duplicated_and_rebatched_feed_reaches_the_clean_curves(seed, model):
    rng, market = random.Random(seed), Market(12, 8, 150, seed)
    days = list(market)
    pipeline = Pipeline(market.bonds, [today.treasury for today in days], model=model)
    messages = [message for today in days for message in feed_messages(market, today)]
    assert {"cancel", "correct"} <= {message.get("action") for message in messages}
    scatter(pipeline, rng, messages)
    pipeline.close(days[-1].day)
    churn(pipeline, rng, 120)
    pipeline.run()
    assert_same_curves(pipeline.out["spreads"], clean_curves(pipeline.settings, market.bonds, days))
    assert pipeline.out["rejects"] == []


@pytest.mark.parametrize("seed", range(4))
def test_restarts_lost_writes_and_late_reference_data_leave_no_trace(seed):
    rng, market = random.Random(seed), Market(10, 45, 50, seed)
    days = list(market)
    pipeline = Pipeline()
    late = rng.sample(market.bonds, 9)
    for bond in market.bonds:
        if bond in late[:3]:
            pipeline.reference.put_bond(msgspec.structs.replace(bond, issuer=rng.choice(market.issuers)))
        elif bond in late[3:6]:
            pipeline.reference.put_bond(msgspec.structs.replace(bond, coupon=bond.coupon + 1))
        elif bond not in late:
            pipeline.reference.put_bond(bond)
    snapshots = [pipeline.snapshot()]
    for index, today in enumerate(days):
        scatter(pipeline, rng, feed_messages(market, today))
        pipeline.close(today.day)
        churn(pipeline, rng, 8)
        pipeline.reference.put_curve(today.treasury)
        if index < len(late):
            pipeline.reference.put_bond(late[index])
        if index % 4 == 0:
            pipeline.run()
            snapshots.append(pipeline.snapshot())
        elif index > 12 and rng.random() < 0.15:
            del snapshots[rng.choice([1, len(snapshots), len(snapshots)]) :]
            pipeline.roll_back(snapshots[-1])
    pipeline.run(seconds=10)
    assert_same_curves(pipeline.out["spreads"], clean_curves(pipeline.settings, market.bonds, days))
    assert pipeline.out["rejects"] == []


def test_prints_that_come_weeks_late_reach_the_clean_curves():
    rng, market = random.Random(0), Market(6, 30, 60, seed=2)
    days, late = list(market), []
    pipeline = Pipeline(market.bonds, [today.treasury for today in days], partitions=1)
    for step, today in enumerate(days):
        messages = feed_messages(market, today)
        late.append(messages.pop(rng.randrange(len(messages))) if step < 15 else None)
        pipeline.send(*messages, *([late[step - 13]] if 13 <= step < 28 else []))
        pipeline.close(today.day)
        if step == 27:
            pipeline.restart()
        pipeline.run()
    steps = max(pipeline.stages["batches", 0].shard.engine.steps.values(), key=len)
    assert sum(step.is_whole for step in steps) < len(steps) / 2
    assert_same_curves(pipeline.out["spreads"], clean_curves(pipeline.settings, market.bonds, days))


def test_stored_state_stops_growing_once_the_window_and_the_history_are_full():
    market = Market(8, 60, 60, seed=1)
    pipeline, sizes, keys = Pipeline(market.bonds, revision_days=10, history_days=14), [], []
    for today in market:
        pipeline.reference.put_curve(today.treasury)
        pipeline.send(*feed_messages(market, today))
        pipeline.close(today.day)
        pipeline.run()
        hashes = [fields for saved in pipeline.redis.values() for fields in saved["hashes"].values()]
        sizes.append(sum(len(value) for fields in hashes for value in fields.values()))
        keys.append(sum(pipeline.stages["batches", p].shard.ledger.nbytes for p in range(3)))
    assert sizes[-1] < 1.25 * sizes[24]
    assert keys[-1] < 1.25 * keys[24]

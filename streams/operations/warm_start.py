"""Builds a deployment's first state from history files."""

import time
from collections.abc import Iterable

import numpy as np
from aiokafka import AIOKafkaProducer

from models.bonds.bond import Bond
from models.treasury.quote import TreasuryQuote
from state.entries import from_prints, select
from state.storage.redis_store import Changes, Client, PartitionStore, Stored, state_keys
from streams.errors import UserError
from streams.kafka.connection import producer
from streams.kafka.topics import Topics, ensure_topics
from streams.layouts.inputs import TradingDay
from streams.publishing.publisher import open_publisher
from streams.redis_connection import connect
from streams.settings import Settings
from streams.worker.batches import WARM_START
from streams.worker.estimate import Estimate
from streams.worker.journal import Head, journal_changes
from streams.worker.stage import Commit, Context, new_context


async def warm_start(
    settings: Settings, bonds: list[Bond], curves: list[TreasuryQuote], days: Iterable[TradingDay]
) -> tuple[int, int]:
    """Returns the number of curves computed, and the last day. Raises UserError.

    Every day of the history is frozen. The feed's ids may differ from the files', so a day that both
    could add to would count its prints twice.
    """
    context = new_context(settings, await ensure_topics(settings))
    async with connect(settings) as redis, producer(settings, acks="all") as kafka:
        if await state_keys(redis, settings.prefix):
            raise UserError(
                f"Redis already holds state under the prefix {settings.prefix}. "
                "Stop the workers and run `spreadstream reset` first"
            )
        for bond in bonds:
            context.reference.put_bond(bond)
        for curve in curves:
            context.reference.put_curve(curve)
        stages = [
            Estimate(context, partition, Stored({}, {}), time.time())
            for partition in range(context.reference.partitions)
        ]
        changes: list[Changes] = [{} for _ in stages]
        count = sum(_run_day(context, stages, changes, today) for today in days)
        if not count:
            raise UserError("No print could be used, so there is nothing to start from")
        async with open_publisher(settings) as publisher:
            await publisher.send_reference(bonds, curves)
        await _store(context, redis, kafka, stages, changes)
    return count, stages[0].shard.closed


def _run_day(context: Context, stages: list[Estimate], changes: list[Changes], today: TradingDay) -> int:
    entries, reference, count = from_prints(today.prints), context.reference, 0
    owners = np.array([reference.owners[bond] for bond in entries["bond"].tolist()])
    for partition, stage in enumerate(stages):
        stage.shard.follow(reference)
        owned = select(entries, owners == partition)
        stage.shard.post(owned, np.zeros(len(owned), bool), reference, today.day)
        stage.shard.follow(reference)
        stage.shard.advance(today.day, today.day, provisional=False)
        stage.collect(commit := Commit(), time.time())
        count += commit.counts["curves:final"]
        for field, value in commit.changes.items():
            if value:
                changes[partition][field] = value
            else:
                changes[partition].pop(field, None)
    return count


async def _store(
    context: Context, redis: Client, kafka: AIOKafkaProducer, stages: list[Estimate], changes: list[Changes]
) -> None:
    """The markers go first. A worker that meets one has lost this state, or never got it, and stops."""
    prefix = context.settings.prefix
    markers = [
        await kafka.send_and_wait(Topics(prefix).batches, WARM_START, partition=p) for p in range(len(stages))
    ]
    for partition, stage in enumerate(stages):
        head = Head(markers[partition].offset + 1, time.time(), status=stage.status())
        await PartitionStore(redis, prefix, "batches", partition).commit(
            changes[partition] | journal_changes(head, [], context.stamp)
        )

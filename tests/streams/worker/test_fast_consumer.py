"""The private hooks of Faust that the fast path stands on. A new release of Faust may move them."""

import inspect

import faust
import pytest
from faust.tables.recovery import Recovery
from faust.transport.drivers.aiokafka import AIOKafkaConsumerThread, Consumer

from streams.worker.app import SpreadApp
from streams.worker.fast_consumer import FastConsumer, _Thread
from streams.worker.fetch import Delivery, Fetch, Partition

HOOKS = [
    (FastConsumer, Consumer, "_new_consumer_thread", Consumer.__init__),
    (FastConsumer, Consumer, "on_partitions_assigned", Consumer.threadsafe_partitions_assigned),
    (FastConsumer, Consumer, "getmany", Consumer._drain_messages),
    (FastConsumer, Consumer, "perform_seek", Recovery._resume_streams),
    (FastConsumer, Consumer, "verify_event_path", Consumer.verify_all_partitions_active),
    (FastConsumer, Consumer, "on_buffer_full", faust.transport.conductor.ConductorCompiler.build),
    (_Thread, AIOKafkaConsumerThread, "_create_worker_consumer", AIOKafkaConsumerThread._create_consumer),
    (
        _Thread,
        AIOKafkaConsumerThread,
        "on_partitions_revoked",
        Consumer.RebalanceListener.on_partitions_revoked,
    ),
    (
        _Thread,
        AIOKafkaConsumerThread,
        "on_partitions_assigned",
        Consumer.RebalanceListener.on_partitions_assigned,
    ),
    (SpreadApp, faust.App, "_new_consumer", faust.App.consumer.fget),
]


@pytest.mark.parametrize(("ours", "theirs", "name", "caller"), HOOKS, ids=[hook[2] for hook in HOOKS])
def test_faust_still_calls_the_hook_that_we_override(ours, theirs, name, caller):
    assert name in vars(ours)
    assert list(inspect.signature(getattr(ours, name)).parameters) == list(
        inspect.signature(getattr(theirs, name)).parameters
    )
    assert f".{name}" in inspect.getsource(caller)


def test_a_queued_delivery_grows_only_by_what_follows_on():
    key, delivery = Partition("t", 0), Delivery()
    delivery.add({key: Fetch(0, 5, [])})
    assert not delivery.accepts({key: Fetch(3, 9, [])})
    following = {key: Fetch(5, 9, [])}
    assert delivery.accepts(following)
    delivery.add(following)
    assert delivery.take() == {key: Fetch(0, 9, [])}
    assert not delivery.accepts({key: Fetch(9, 12, [])})

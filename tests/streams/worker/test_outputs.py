"""A topic that fails, as the owners of partitions meet it. The servers are the simulation's."""

import base64
import random

import numpy as np
import orjson
import pytest

from state.prints.entries import ENTRY, encode_entries
from state.prints.watermarks import Progress
from state.storage.encoding import pack
from state.storage.stamp import FORMAT_VERSION
from streams.kafka.sender import Message
from streams.messages.rejects import reject_message
from streams.settings import Settings
from streams.worker import outputs
from streams.worker.batches import Batch, read_batch
from streams.worker.fetch import Fetch, Partition
from streams.worker.inbox import Inbox
from streams.worker.oversize import halved_batch, shortened_reject
from tests.simulation import fakes
from tests.simulation.cluster import Cluster

KEY = Partition("p.prints", 0)


def send_bad(cluster, worker, count):
    for _ in range(count):
        cluster.kafka.append("prints", 0, b"not json")
        turns(cluster, worker)


def turns(cluster, worker, count=2):
    for _ in range(count):
        cluster.clock.now += 2.5
        assert fakes.finish(worker.turn(KEY, None))


def denied_rejects():
    cluster = Cluster(Settings(prefix="p"), random.Random(0))
    cluster.kafka.denied.add("rejects")
    return cluster, new_owner(cluster)


def new_owner(cluster):
    worker = fakes.Worker(cluster)
    worker.assign({KEY})
    turns(cluster, worker)
    return worker


def test_what_is_set_aside_outlasts_its_worker_and_goes_out_once_and_in_order():
    cluster, first = denied_rejects()
    send_bad(cluster, first, 3)
    assert [(trouble.part, trouble.is_problem) for trouble in first.context.troubles.listed()] == [
        ("write:rejects", True)
    ]
    first.assign(set())
    assert first.context.troubles.listed() == []
    second = new_owner(cluster)
    send_bad(cluster, second, 2)
    assert (second.owners[KEY].head.status["set_aside"], second.owners[KEY].lag) == ({"rejects": 5}, 0)
    cluster.kafka.denied.clear()
    turns(cluster, second, 5)
    assert [reject["offset"] for reject in cluster.kafka.messages("rejects")] == [0, 1, 2, 3, 4]
    assert second.context.troubles.listed() == []
    assert not [field for field in cluster.redis.hashes[("prints", 0), "state"] if field.startswith("aside")]


def test_rejects_beyond_the_bound_are_dropped_and_counted(monkeypatch):
    monkeypatch.setattr(outputs, "MOST_BYTES", 500)
    cluster, worker = denied_rejects()
    send_bad(cluster, worker, 10)
    cluster.kafka.denied.clear()
    turns(cluster, worker, 5)
    dropped = worker.owners[KEY].head.counts["dropped:rejects"]
    assert 0 < dropped == 10 - len(cluster.kafka.messages("rejects")) < 10


def test_other_results_beyond_the_bound_hold_their_partition_up(monkeypatch):
    monkeypatch.setattr(outputs, "MOST_BYTES", 500)
    _, worker = denied_rejects()
    held = worker.owners[KEY]._outputs
    held.add([outputs.Outgoing("rejects", 0, None, bytes(600))])
    assert not held.is_full
    held.add([outputs.Outgoing("spreads", 0, b"A", bytes(600))] * 2)
    assert (held.is_full, held.status()["set_aside"]["spreads"]) == (True, 2)


def test_an_owner_writes_nothing_without_its_lease():
    cluster, worker = denied_rejects()
    worker.holds, before = lambda _: False, cluster.redis.writes
    send_bad(cluster, worker, 2)
    assert cluster.redis.writes == before
    del worker.holds
    turns(cluster, worker)
    assert worker.owners[KEY].head.offset == 2


def test_a_full_inbox_pauses_only_until_it_is_taken():
    class Broker:
        def pause(self, key, paused):
            self.paused = paused

    inbox, record = Inbox(KEY, broker := Broker()), fakes.Record("t", 0, 0, 0, None, bytes(2**20))
    for start in range(14):
        inbox.put(Fetch(start, start + 1, [record]))
    assert broker.paused
    assert (inbox.take(0)[1], broker.paused) == (14, False)


def test_the_halves_of_a_batch_hold_its_prints_and_the_second_its_progress():
    entries = np.zeros(5, ENTRY)
    entries["offset"] = range(5)
    whole = Batch(FORMAT_VERSION, encode_entries(entries), source=1, progress=Progress(offset=5))
    halves = [read_batch(half.value) for half in halved_batch(Message(None, pack(whole), 2))]
    assert [(half.read_entries()["offset"].tolist(), half.source, half.progress) for half in halves] == [
        ([0, 1], 1, None),
        ([2, 3, 4], 1, whole.progress),
    ]
    assert halved_batch(Message(None, pack(Batch(FORMAT_VERSION)))) is None


def test_a_shortened_reject_still_decodes_and_at_last_can_shrink_no_more():
    original = random.Random(1).randbytes(1000)
    messages = [Message(None, reject_message("not_utf8", "", "t", 0, 7, -1, original))]
    while shorter := shortened_reject(messages[-1]):
        messages += shorter
    assert len(messages) > 5
    for reject in (orjson.loads(message.value) for message in messages[1:]):
        assert (reject["offset"], reject["truncated"]) == (7, True)
        assert original.startswith(base64.b64decode(reject["original"], validate=True))


def test_a_deeply_nested_message_is_no_batch():
    with pytest.raises(ValueError, match="nested"):
        read_batch(b"\x81\xa1x" + b"\x91" * 100_000 + b"\x00")

"""The worker's stages joined in one process, with a clock and a schedule that a test controls."""

import copy
from collections import Counter, defaultdict
from datetime import UTC, datetime
from types import SimpleNamespace

import orjson

from models.days import iso
from state.storage.redis_store import Stored
from streams.settings import Settings
from streams.worker.estimate import Estimate
from streams.worker.route import Router
from streams.worker.stage import new_context

STAGES = {"prints": Router, "batches": Estimate}


class Pipeline:
    def __init__(self, bonds=(), curves=(), partitions=3, **settings):
        self.settings = Settings(prefix="p", **settings)
        self.context = new_context(self.settings, {"p.prints": partitions, "p.batches": partitions})
        self.reference = self.context.reference
        self.now = datetime(2026, 6, 1, 15, tzinfo=UTC).timestamp()
        self.keys = [(topic, partition) for topic in STAGES for partition in range(partitions)]
        self.logs = {key: [] for key in self.keys}
        self.redis = {key: {"offset": 0, "hashes": defaultdict(dict)} for key in self.keys}
        self.stages, self.out, self.counts = {}, defaultdict(list), Counter()
        for bond in bonds:
            self.reference.put_bond(bond)
        for curve in curves:
            self.reference.put_curve(curve)

    def send(self, *messages, partition=0):
        for message in messages:
            raw = message is None or isinstance(message, bytes)
            self._append(("prints", partition), message if raw else orjson.dumps(message))

    def close(self, day):
        for topic, partition in self.keys:
            if topic == "prints":
                self.send(
                    {"action": "close", "date": day if isinstance(day, str) else iso(day)},
                    partition=partition,
                )

    def step(self, key, limit=None):
        """Let one partition take up to `limit` messages. Returns whether it did anything."""
        saved, log = self.redis[key], self.logs[key]
        if key not in self.stages:
            stored = Stored(dict(saved["hashes"]["state"]), dict(saved["hashes"]["bonds"]))
            unread = [record.value for record in log[saved["offset"] :]]
            ahead = [unread] if key[0] == "batches" else []
            self.stages[key] = STAGES[key[0]](self.context, key[1], stored, self.now, *ahead)
        records = log[saved["offset"] :][:limit]
        saved["offset"] += len(records)
        self.now += 0.001
        work = self.stages[key].process(records, saved["offset"], len(log) - saved["offset"], self.now)
        if work is None:
            return False
        self.counts.update(work.counts)
        for (name, field), value in work.changes.items():
            if value:
                saved["hashes"][name][field] = value
            else:
                saved["hashes"][name].pop(field, None)
        for message in work.outbox:
            if message.topic == "batches":
                self._append(("batches", message.partition), message.value)
            else:
                self.out[message.topic].append(orjson.loads(message.value))
        return True

    def run(self, seconds=0):
        """Work off everything, then let `seconds` pass. Returns the new messages of each topic."""
        before = {topic: len(messages) for topic, messages in self.out.items()}
        for wait in [0] + [seconds / 4] * (4 if seconds else 0):
            self.now += wait
            while sum(self.step(key) for key in self.keys):
                pass
        new = {topic: self.out[topic][before.get(topic, 0) :] for topic in ("spreads", "alerts", "rejects")}
        return SimpleNamespace(**new)

    def restart(self, key=None):
        for lost in [key] if key else self.keys:
            self.stages.pop(lost, None)

    def snapshot(self):
        return copy.deepcopy(self.redis)

    def roll_back(self, snapshot):
        self.redis = copy.deepcopy(snapshot)
        self.restart()

    def _append(self, key, value):
        self.logs[key].append(SimpleNamespace(value=value, offset=len(self.logs[key])))

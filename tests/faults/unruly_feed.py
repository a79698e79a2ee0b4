"""Sends a simulated market with confluent-kafka, as badly as a real feed would."""

import csv
import itertools

import orjson
import polars as pl
from confluent_kafka import Producer

BAD = [b"not json", b"\xff\xfe", None, b'{"cusip": 7}', b'{"cusip": "X1", "date": "2024-01-02", "price": 0}']
CODECS = ["none", "gzip", "snappy", "lz4", "zstd"]


class UnrulyFeed:
    """Duplicates, swaps, bad messages, any key or none, every codec, and transactions that commit or abort.

    Some bonds come late, or first with the wrong coupon or issuer. Some Treasury curves come late, or wrong.
    """

    def __init__(self, folder, settings, rng):
        self._prefix, self._partitions, self._rng = settings.prefix, settings.partitions, rng
        options = {"bootstrap.servers": settings.broker, "log_level": 0, "linger.ms": 20}
        options["queue.buffering.max.messages"] = 2_000_000
        self._plain = [
            Producer(options | {"compression.type": c, "enable.idempotence": True}) for c in CODECS
        ]
        self._transactional = Producer(options | {"transactional.id": settings.prefix})
        self._transactional.init_transactions(60)
        self.sent = self.bad = self.closes = 0
        with (folder / "bonds.csv").open() as bonds, (folder / "treasury.csv").open() as curves:
            self._bonds, self._curves = list(csv.DictReader(bonds)), list(csv.DictReader(curves))
        trades = pl.read_csv(
            folder / "trades.csv", schema_overrides=dict.fromkeys(["id", "cusip", "replaces"], pl.String)
        )
        reported = pl.col("executed_at").str.slice(0, 10).cum_max()
        by_day = trades.group_by(reported.alias("reported"), maintain_order=True)
        self.days = {date: rows.drop("reported", strict=False) for (date,), rows in by_day}
        self._curves.sort(
            key=lambda row: (row["Date"][-4:], row["Date"]) if "/" in row["Date"] else row["Date"]
        )
        self._owed = []

    def send_bonds(self):
        issuers = sorted({bond["issuer"] for bond in self._bonds})
        for bond in self._bonds:
            fate = self._rng.randrange(60)
            if fate < 3:
                self._owed.append(("bonds", bond))
            if fate:
                wrong = {1: {"coupon": "9.5"}, 2: {"issuer": self._rng.choice(issuers)}}
                self._reference("bonds", bond | wrong.get(fate, {}))
        self._flush()

    def send_day(self, index):
        date, rows = list(self.days.items())[index]
        curve, last = self._curves[index], index == len(self.days) - 1
        if index >= 2:
            for topic, message in self._owed:
                self._reference(topic, message)
            self._owed = []
        if index % 3 == 0 or last:
            self._reference("treasury", curve)
        else:
            self._owed.append(("treasury", curve))
            if index % 3 == 1:
                self._reference("treasury", curve | {"5 Yr": "7.7"})
        self._flush()
        self._send_prints(rows.write_ndjson().encode().splitlines())
        if index % 4 != 3 or last:  # the stream's own time must close the other days
            for partition in range(self._partitions):
                close = orjson.dumps({"action": "close", "date": date})
                self._plain[0].produce(f"{self._prefix}.prints", close, partition=partition)
            self.closes += self._partitions
        self._flush()

    def _send_prints(self, messages):
        rng, topic = self._rng, f"{self._prefix}.prints"
        messages += rng.sample(messages, len(messages) // 50) + BAD
        self.sent, self.bad = self.sent + len(messages), self.bad + len(BAD)
        rng.shuffle(messages)
        for producer, message in zip(itertools.cycle(self._plain), messages[100:], strict=False):
            producer.produce(topic, message, rng.choice([None, rng.randbytes(2)]))
        aborted = [message.replace(b'"id":"', b'"id":"aborted') for message in messages[:100] if message]
        for batch, commit in (messages[:100], True), (aborted, False):
            self._transactional.begin_transaction()
            for message in batch:
                self._transactional.produce(topic, message)
            self._transactional.flush(120)
            (self._transactional.commit_transaction if commit else self._transactional.abort_transaction)(120)
        self._flush()

    def _reference(self, topic, row):
        self._plain[0].produce(f"{self._prefix}.{topic}", orjson.dumps({k: v for k, v in row.items() if v}))

    def _flush(self):
        assert not any(producer.flush(120) for producer in self._plain)

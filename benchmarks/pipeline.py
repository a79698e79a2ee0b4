"""Workers under default settings, with the means to feed them and to see how far they have come."""

import time
from collections import Counter
from pathlib import Path
from typing import Any

import psutil
from confluent_kafka.admin import AdminClient

from benchmarks.checks import require, require_count
from benchmarks.feeder import Feeder
from benchmarks.workload import Workload
from state.market.stored import ROLES as MARKET_ROLES
from state.storage.redis_store import Hash, PartitionStore
from streams.kafka.topics import Topics
from streams.settings import Settings
from streams.worker.journal import Head, read_head
from tests.servers import RedisServer
from tests.workers import Deployment, Worker, until

PATIENCE = 1800
_QUIET_SECONDS, _QUIET_SHARE = 4, 0.15
# Deployment's own values of these are made for quick tests.
_DEFAULTS = {name: getattr(Settings(), name) for name in ("partitions", "session_timeout", "idle_seconds")}


def cpu_seconds(worker: Worker) -> float:
    """User and system time of all its threads."""
    return float(sum(psutil.Process(worker.process.pid).cpu_times()[:4]))


def wait_until_quiet(worker: Worker) -> None:
    """A worker gives freed memory back in its first quiet second, which comes after the tables catch up."""

    def is_quiet() -> bool:
        before = cpu_seconds(worker)
        time.sleep(_QUIET_SECONDS)
        return cpu_seconds(worker) - before < _QUIET_SHARE * _QUIET_SECONDS

    until(is_quiet, PATIENCE, "the worker to go quiet")


def resident_mb(worker: Worker) -> float:
    return psutil.Process(worker.process.pid).memory_info().rss / 1e6


class Pipeline(Deployment):
    def __init__(self, folder: Path, redis: RedisServer, workload: Workload, **settings: object) -> None:
        super().__init__(folder, **_DEFAULTS | redis.settings | settings)
        self.topics, self.redis = Topics(self.settings), redis.client()
        self.feeder = Feeder(self.settings, workload)
        self.feeder.send_bonds()
        self.source: Path | None = None  # as in `Bench`

    def variables(self, **changed: object) -> dict[str, str]:
        return super().variables(**changed) | ({"PYTHONPATH": str(self.source)} if self.source else {})

    def __enter__(self) -> "Pipeline":
        return self

    def __exit__(self, *error: Any) -> None:
        super().__exit__(*error)
        self.redis.close()
        self.feeder.disconnect()
        admin = AdminClient({"bootstrap.servers": self.settings.broker, "log_level": 3})
        ours = [name for name in admin.list_topics().topics if name.startswith(f"{self.settings.prefix}.")]
        for deleted in admin.delete_topics(ours).values():
            deleted.result()

    def keys(self, name: Hash, role: str = "batches") -> list[str]:
        """One of the Redis hashes, for each partition."""
        partitions = range(self.settings.partitions)
        return [PartitionStore(self.redis, self.settings.prefix, role, p).keys[name] for p in partitions]

    def redis_cpu_seconds(self) -> float:
        """With the children that rewrite the append-only file."""
        used = self.redis.info("cpu")
        return float(
            sum(used[f"used_cpu_{mode}{of}"] for mode in ("user", "sys") for of in ("", "_children"))
        )

    def counts(self) -> Counter[str]:
        heads = self._heads("prints") + self._heads("batches")
        return sum((Counter(head.counts) for head in heads), Counter[str]())

    def wait_closed(self, date: str) -> None:
        """By the market stage too. Asks only Redis, which costs the workers nothing."""

        def closed() -> bool:
            self.check_worker()
            heads = [*self._heads("batches"), *(self._heads(role)[0] for role in MARKET_ROLES)]
            return all((head.status.get("closed_through") or "") >= date for head in heads)

        until(closed, PATIENCE, f"the workers to close {date}")

    def catch_up(self, date: str) -> None:
        """Wait until the day is closed and nothing is unread, and check that every message was counted."""

        def all_read() -> bool:
            self.check_worker()
            return not self.status()["lag"]

        self.wait_closed(date)
        until(all_read, PATIENCE, "the lag to clear")
        counts = self.counts()
        require_count("messages read", counts["read"], self.feeder.sent)
        require_count("prints routed", counts["routed"], self.feeder.sent - counts["closes"])
        rejected = {name: count for name, count in counts.items() if name.startswith("rejected:")}
        require(not rejected, f"the workers rejected prints: {rejected}")

    def check_worker(self) -> None:
        newest = self.workers[-1]
        if newest.process.poll() is not None:
            require(False, f"the worker stopped:\n{newest.log.read_text()[-2000:]}")

    def _heads(self, role: str) -> list[Head]:
        return [read_head(self.redis.hget(key, "head")) or Head(0) for key in self.keys("state", role)]

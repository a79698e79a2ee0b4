"""The worker's Prometheus metrics."""

import time
from collections.abc import Mapping, Sequence
from typing import Any

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

_SECONDS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60, 600)


class Metrics:
    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        own: dict[str, Any] = {"namespace": "spreadstream", "registry": self.registry}
        self.lag = Gauge("lag", "Messages not yet processed", ["topic", "partition"], **own)
        self.waiting = Gauge("waiting_prints", "Prints that wait for bond terms or a Treasury curve", **own)
        self.treasury_age = Gauge("treasury_age_days", "Days since the newest Treasury curve's date", **own)
        self.fenced = Counter("fenced", "Commits that Redis refused, each followed by a reload", **own)
        self._messages = Counter("messages", "Messages processed", ["topic"], **own)
        self._latency = Histogram(
            "latency_seconds",
            "From a message's timestamp to the publishing of its result",
            ["topic"],
            buckets=_SECONDS,
            **own,
        )
        self._prints = Counter(
            "prints", "Items of the prints topic, by what happened to them", ["outcome"], **own
        )
        self._counters = {
            "rejected": Counter("rejects", "Messages sent to the rejects topic", ["reason"], **own),
            "left_out": Counter("left_out", "Prints that the model passed over", ["reason"], **own),
            "curves": Counter("curves", "Curves published", ["status"], **own),
            "alerts": Counter("alerts", "Alert messages published", ["status"], **own),
        }
        self.totals: dict[str, int] = {}  # for the closing summary

    def observe(self, topic: str, counts: Mapping[str, int], records: Sequence[Any]) -> None:
        if records:
            self._messages.labels(topic).inc(len(records))
            self._latency.labels(topic).observe(max(time.time() - (records[0].timestamp or 0) / 1000, 0))
        for name, count in counts.items():
            if count:
                self.totals[name] = self.totals.get(name, 0) + count
                family, _, label = name.partition(":")
                if label:
                    self._counters[family].labels(label).inc(count)
                elif name != topic:  # bonds and curves are not prints
                    self._prints.labels(name).inc(count)

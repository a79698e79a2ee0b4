"""What the consumer hands to an agent: everything fetched since the agent last looked."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

_FULL_BYTES = 4 * 2**20


class Partition(NamedTuple):
    topic: str
    partition: int


@dataclass(slots=True)
class Span:
    """All the records from offset `start` up to `end`. Transactions and compaction leave gaps in it."""

    start: int
    end: int
    records: list[Any]


@dataclass(slots=True)
class Fetch:
    """One Faust event. It grows while it waits in the queue, so a busy agent gets fewer, larger events."""

    spans: dict[Partition, Span] = field(default_factory=dict)
    taken: bool = False
    _bytes: int = 0

    def accepts(self, spans: dict[Partition, Span]) -> bool:
        follows = all(self.spans[key].end == span.start for key, span in spans.items() if key in self.spans)
        return follows and not self.taken and self._bytes < _FULL_BYTES

    def add(self, spans: dict[Partition, Span]) -> None:
        for key, span in spans.items():
            self._bytes += sum([record.serialized_value_size for record in span.records]) + 200 * len(
                span.records
            )
            if known := self.spans.get(key):
                known.end = span.end
                known.records += span.records
            else:
                self.spans[key] = span

    def take(self) -> dict[Partition, Span]:
        spans, self.spans, self.taken = self.spans, {}, True
        return spans

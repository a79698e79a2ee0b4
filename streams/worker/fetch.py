"""What the consumer reads from a partition, and how it hands that to an agent."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

_FULL_BYTES = 4 * 2**20


class Partition(NamedTuple):
    topic: str
    partition: int

    @property
    def role(self) -> str:
        """The topic's name without the prefix."""
        return self.topic.rpartition(".")[2]


@dataclass(slots=True)
class Fetch:
    """A partition's records from offset `start` up to `end`. Transactions and compaction leave gaps."""

    start: int
    end: int
    records: list[Any]


@dataclass(slots=True)
class Delivery:
    """One Faust event. It grows while it waits in the queue, so a busy agent gets fewer, larger events."""

    fetches: dict[Partition, Fetch] = field(default_factory=dict)
    taken: bool = False
    _bytes: int = 0

    def accepts(self, fetches: dict[Partition, Fetch]) -> bool:
        follows = all(
            self.fetches[key].end == fetch.start for key, fetch in fetches.items() if key in self.fetches
        )
        return follows and not self.taken and self._bytes < _FULL_BYTES

    def add(self, fetches: dict[Partition, Fetch]) -> None:
        for key, fetch in fetches.items():
            self._bytes += sum([record.serialized_value_size for record in fetch.records]) + 200 * len(
                fetch.records
            )
            if known := self.fetches.get(key):
                known.end = fetch.end
                known.records += fetch.records
            else:
                self.fetches[key] = fetch

    def take(self) -> dict[Partition, Fetch]:
        fetches, self.fetches, self.taken = self.fetches, {}, True
        return fetches

"""What a partition's computation looks like to the code that commits it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, runtime_checkable

from state.market.stored import MarketFeed
from state.reference.received import Reference
from state.storage.redis_store import Changes
from state.storage.stamp import Stamp
from streams.kafka.topics import Topics
from streams.registry.client import Registry
from streams.registry.known import KnownSchemas
from streams.settings import Settings
from streams.troubles import Troubles

RECEIPT_KEY = b"receipt"  # of a batch that must be acknowledged before the results in its outbox are sent


class Outgoing(NamedTuple):
    topic: str  # its role, as in `Topics.by_role`
    partition: int | None  # None: chosen by the key
    key: bytes | None
    value: bytes


@dataclass(slots=True)
class Commit:
    """What a stage wants stored and published. The owner does both, or neither."""

    changes: Changes = field(default_factory=dict)
    outbox: list[Outgoing] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)

    def reject(self, reason: str, message: bytes) -> None:
        self.outbox.append(Outgoing("rejects", 0, None, message))
        self.counts[f"rejected:{reason}"] += 1


@dataclass(frozen=True, slots=True)
class Context:
    settings: Settings
    stamp: Stamp
    reference: Reference
    market_on: bool  # its topics exist
    topics: Topics
    troubles: Troubles
    schemas: KnownSchemas | None  # of Avro input, if there is a registry
    market: MarketFeed = field(default_factory=MarketFeed)

    @property
    def lacks_reference(self) -> bool:
        """Whether a fault keeps terms or curves from this worker, which others may have."""
        return self.reference.incomplete or self.troubles.has("reference:bonds", "reference:treasury")


def new_context(settings: Settings, partitions: dict[str, int]) -> Context:
    """`partitions` holds each topic's count."""
    topics = Topics(settings)
    stamp = Stamp(
        print_partitions=partitions[topics.prints],
        batch_partitions=partitions[topics.batches],
        model=settings.for_model(),
    )
    market_on = set(topics.market_stage) <= set(partitions)
    troubles = Troubles(settings.stuck_seconds, settings.secrets())
    schemas = KnownSchemas(Registry(settings), troubles) if settings.schema_registry_url else None
    return Context(settings, stamp, Reference(stamp.batch_partitions), market_on, topics, troubles, schemas)


@runtime_checkable
class Choosy(Protocol):
    """A stage that may put records off."""

    def awaits_more(self, records: Sequence[Any], now: float) -> bool:
        """True holds them back, as if unread. It is asked again shortly, with any that have come since."""


class Stage(Protocol):
    def process(self, records: Sequence[Any], offset: int, lag: int | None, now: float) -> Commit | None:
        """Take the records up to `offset`, or none as time passes. Returns None if nothing changed.

        `lag` counts the messages that remain, if that is known. Never blocks.
        """

    def status(self) -> dict[str, Any]:
        """Figures for `status` and the metrics."""

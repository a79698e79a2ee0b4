"""The topics: their names, and how they are created."""

import asyncio
import logging
import time
from collections.abc import Collection, Iterable

from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.errors import KafkaError, TopicAlreadyExistsError, TopicAuthorizationFailedError, for_code

from streams.errors import UserError
from streams.kafka.connection import admin
from streams.settings import Settings

log = logging.getLogger(__name__)

# Room for an input message of 1 MB, and for a reject that quotes one.
MAX_MESSAGE_BYTES = 2 * 2**20
_UNSEEN_SECONDS = 2.0
_NO_RIGHT = "this login may not see or create it. `spreadstream check` lists the rights that it lacks"
# Kafka compacts only closed segments. By default one stays open for a week, and a new reader must read it.
_TABLE_CONFIGS = {"segment.ms": "600000", "segment.bytes": str(64 * 2**20)}


class Topics:
    """Each topic has a role, which is fixed, and a name, which a firm may choose."""

    def __init__(self, settings: Settings) -> None:
        self.by_role = names = settings.topics.by_role(settings.prefix)
        self.roles = {name: role for role, name in names.items()}
        self.prints, self.bonds, self.treasury = names["prints"], names["bonds"], names["treasury"]
        self.batches = names["batches"]  # internal: from the route agent to the estimate agent
        self.spreads, self.alerts, self.rejects = names["spreads"], names["alerts"], names["rejects"]
        self.market, self.marks = names["market"], names["marks"]
        self.latest, self.prices = names["latest"], names["prices"]
        self.reference = [self.bonds, self.treasury]
        self.inputs = [self.prints, *self.reference]
        # Without those of the market stage, or the tables, a deployment still publishes spreads and alerts.
        self.market_stage = [self.market, self.marks]
        self.tables = [self.latest, self.prices] if settings.prices_seconds else [self.latest]
        self.optional = [*self.market_stage, *self.tables]
        self.consumed = [self.prints, self.batches, *self.reference, *self.market_stage]  # by the group
        self.names = [*self.consumed, self.spreads, self.alerts, self.rejects, *self.tables]


async def ensure_topics(settings: Settings, needed: Collection[str] | None = None) -> dict[str, int]:
    """Create the missing topics and leave the others as they are. Returns the partitions of each.

    One that cannot be created is left out, unless it is `needed`, as all but the optional are by default.
    Several processes may do this at once.
    """
    topics = Topics(settings)
    needed = needed or set(topics.names).difference(topics.optional)
    async with admin(settings) as client:
        try:
            _, refused = await create_missing(client, settings)
            for name, cause in refused.items():
                if name in needed:
                    raise UserError(f"Cannot create the topic {name}: {cause}")
                log.info("not_created", extra={"topic": name, "cause": cause})
            names = [name for name in topics.names if name not in refused]
            return await _once_listed(client, names, set(needed), settings.connect_timeout)
        except KafkaError as error:
            raise UserError(
                f"Kafka at {settings.broker} did not describe its topics ({error}). "
                "Check the addresses that it advertises, and the TLS and SASL settings"
            ) from error


async def create_missing(
    client: AIOKafkaAdminClient, settings: Settings, dry_run: bool = False
) -> tuple[list[str], dict[str, str]]:
    """Returns the topics that were made, and the cause for each that the broker refused."""
    brokers, existing = len((await client.describe_cluster())["brokers"]), set(await client.list_topics())
    missing = [
        t for t in _wanted(settings, settings.replication or min(3, brokers)) if t.name not in existing
    ]
    errors = (await client.create_topics(missing, validate_only=dry_run)).topic_errors if missing else []
    refused = {}
    for name, code, *words in errors:  # an old broker gives no words
        if code == TopicAuthorizationFailedError.errno:
            refused[name] = _NO_RIGHT
        elif code not in (0, TopicAlreadyExistsError.errno):
            refused[name] = words[0] if any(words) else for_code(code).__name__
    return [topic.name for topic in missing if topic.name not in refused], refused


async def partition_counts(client: AIOKafkaAdminClient, names: Iterable[str]) -> dict[str, int]:
    """The partitions of those of the topics that exist."""
    wanted = set(names)
    # Asking by name would create them, on a broker that creates topics by itself.
    topics = await client.describe_topics()
    return {t["topic"]: len(t["partitions"]) for t in topics if t["topic"] in wanted and t["partitions"]}


def _wanted(settings: Settings, replication: int) -> list[NewTopic]:
    def topic(name: str, partitions: int, days: int | None, compact: bool = False) -> NewTopic:
        configs = {
            "cleanup.policy": "compact" if compact else "delete",
            "retention.ms": "-1" if days is None else str(days * 86_400_000),
            "max.message.bytes": str(MAX_MESSAGE_BYTES),
            "min.insync.replicas": "2" if replication >= 3 else "1",
        }
        return NewTopic(name, partitions, replication, topic_configs=configs)

    def table(name: str) -> NewTopic:
        made = topic(name, settings.partitions, None, compact=True)
        made.topic_configs |= _TABLE_CONFIGS
        return made

    topics, days = Topics(settings), settings.retention_days
    return [
        topic(topics.prints, settings.partitions, days),
        topic(topics.bonds, 1, None, settings.compact_reference),
        topic(topics.treasury, 1, None, settings.compact_reference),
        topic(topics.batches, settings.partitions, days),
        topic(topics.spreads, settings.partitions, days, settings.compact_spreads),
        topic(topics.alerts, 1, days),
        topic(topics.rejects, 1, days),
        topic(topics.market, 1, days),
        topic(topics.marks, 1, days),
        *(table(name) for name in topics.tables),
    ]


async def _once_listed(
    client: AIOKafkaAdminClient, names: list[str], needed: set[str], seconds: float
) -> dict[str, int]:
    """A new topic reaches the brokers' metadata a moment after the controller has accepted it.

    One that this login may create but not see never does.
    """
    start = time.monotonic()
    while len(counts := await partition_counts(client, names)) < len(names):
        unlisted, waited = needed - counts.keys(), time.monotonic() - start
        if not unlisted and waited > _UNSEEN_SECONDS:
            break
        if unlisted and waited > seconds:
            raise UserError(f"Kafka does not list the topics {', '.join(sorted(unlisted))}: {_NO_RIGHT}")
        await asyncio.sleep(0.05)
    return counts

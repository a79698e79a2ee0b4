"""What is wrong with topics and rights that somebody else has set. They are never changed."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field

from aiokafka import TopicPartition
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import KafkaError, for_code

from streams.kafka.connection import admin, consumer
from streams.kafka.rights import Right, missing_rights, needed_rights
from streams.kafka.topics import MAX_MESSAGE_BYTES, Topics, partition_counts
from streams.kafka_settings import LEAST_REQUEST_BYTES
from streams.settings import Settings

_DAY_MS = 86_400_000
Config = dict[str, str] | str  # a topic's settings, or why they could not be read

MARKET_OFF = "The market stage is off"  # opens that warning


@dataclass(slots=True)
class Findings:
    refusals: list[str] = field(default_factory=list)  # a worker must not run
    faults: list[str] = field(default_factory=list)  # work that every deployment needs will stop
    warnings: list[str] = field(default_factory=list)
    unusable: set[str] = field(default_factory=set)  # the topics that are missing, or lack a right
    expiring: set[str] = field(default_factory=set)  # those of bonds and Treasury curves that Kafka may trim
    trimmed: set[str] = field(default_factory=set)  # and those that it has trimmed already


async def check_topics(settings: Settings, to_be_made: Collection[str] = ()) -> Findings:
    """For a worker with this login, which is about to create the topics `to_be_made`."""
    topics = Topics(settings)
    async with admin(settings) as client:
        counts = await partition_counts(client, topics.names)
        denied = await missing_rights(client, needed_rights(settings, "worker"))
        configs = await _configs(client, list(counts))
    reference = [TopicPartition(name, n) for name in topics.reference for n in range(counts.get(name, 0))]
    starts = {}
    async with consumer(settings) as client:
        with suppress(KafkaError):
            client.assign(reference)
            starts = await client.beginning_offsets(reference)
    configs |= {name: {} for name in to_be_made}
    return judge(settings, configs, {p.topic for p in starts if starts[p]}, denied)


def judge(
    settings: Settings, configs: dict[str, Config], trimmed: set[str], denied: Collection[Right] = ()
) -> Findings:
    """From each existing topic's settings, the topics that no longer start at 0, and the missing rights."""
    found = Findings(trimmed=trimmed)
    _judge_access(settings, configs.keys(), denied, found)
    unread = {name: cause for name, cause in configs.items() if isinstance(cause, str)}
    for cause in dict.fromkeys(unread.values()):
        names = ", ".join(name for name in unread if unread[name] == cause)
        found.warnings.append(
            f"The settings of {names} went unchecked, so nothing will warn if Kafka is set to delete what "
            f"workers need: {cause}."
        )
    found.expiring |= unread.keys() & Topics(settings).reference
    for name, config in configs.items():
        if config and not isinstance(config, str):
            _judge_settings(settings, name, config, found)
    return found


def _judge_access(
    settings: Settings, existing: Collection[str], denied: Collection[Right], found: Findings
) -> None:
    topics = Topics(settings)
    mends = {name: f"create {name}" for name in topics.names if name not in existing}
    for name in dict.fromkeys(right.name for right in denied if right.kind == "topic"):
        operations = " and ".join(r.operation for r in denied if (r.kind, r.name) == ("topic", name))
        unseen = "" if name in existing else ", and create it if it is missing"
        mends[name] = f"grant {operations} on the topic {name}{unseen}"
    found.unusable = set(mends)
    if market := [name for name in topics.market_stage if name in mends]:
        found.warnings.append(
            f"{MARKET_OFF} for want of {' and '.join(market)}: there is no index, no marks and no "
            f"alert net of the market. To turn it on, {'; '.join(map(mends.pop, market))}; then restart the "
            "workers."
        )
    found.warnings += [
        f"The table {name} is not kept: {mends.pop(name)}." for name in topics.tables if name in mends
    ]
    found.faults += [f"Workers cannot use {name}: {mend}." for name, mend in mends.items()]
    found.faults += [f"Workers cannot join {r.name}: grant {r}." for r in denied if r.kind == "group"]


def _judge_settings(settings: Settings, name: str, config: dict[str, str], found: Findings) -> None:
    topics, policy = Topics(settings), config.get("cleanup.policy", "delete")
    kept_ms, kept_bytes = (int(config.get(key, -1)) for key in ("retention.ms", "retention.bytes"))
    if name in topics.reference and "delete" in policy and max(kept_ms, kept_bytes) >= 0:
        found.expiring.add(name)
        found.warnings.append(
            f"Kafka {'has deleted' if name in found.trimmed else 'will delete'} old messages of {name}, and "
            "a worker needs them all when it starts. Set retention.ms=-1 and retention.bytes=-1 on it"
            + (", and publish them again." if name in found.trimmed else ".")
        )
    if name in (topics.prints, topics.batches) and 0 <= kept_ms < settings.revision_days * 7 / 5 * _DAY_MS:
        found.warnings.append(
            f"{name} keeps {kept_ms / _DAY_MS:.3g} days, so a rebuild could not cover the revision "
            f"window. Set retention.ms={settings.retention_days * _DAY_MS} on it."
        )
    if "compact" in policy and name in (topics.batches, topics.rejects):
        found.refusals.append(
            f"{name} is compacted, so it refuses our messages, which have no key. "
            "Set cleanup.policy=delete on it."
        )
    if "compact" in policy and name == topics.prints:
        found.warnings.append(
            f"{name} is compacted, so Kafka deletes prints that share a key. Set cleanup.policy=delete on it."
        )
    if "delete" in policy and name in topics.tables:
        found.warnings.append(
            f"{name} is a table, and Kafka will delete its older rows. Set cleanup.policy=compact on it."
        )
    if name not in topics.inputs and int(config.get("max.message.bytes", 2**20)) < LEAST_REQUEST_BYTES:
        found.warnings.append(
            f"{name} could refuse a large message. Set max.message.bytes={MAX_MESSAGE_BYTES} on it."
        )


async def _configs(client: AIOKafkaAdminClient, names: list[str]) -> dict[str, Config]:
    """The answer has an error code for each topic."""
    try:
        replies = await client.describe_configs([ConfigResource(ConfigResourceType.TOPIC, n) for n in names])
    except KafkaError as error:
        return dict.fromkeys(names, f"Kafka answered {error}")
    return {
        name: _why_not(code) if code else {key: value for key, value, *_ in entries if value}
        for reply in replies
        for code, _, _, name, entries in reply.resources
    }


def _why_not(code: int) -> str:
    error = for_code(code).__name__
    return "grant DescribeConfigs on them" if "Authorization" in error else f"Kafka answered {error}"

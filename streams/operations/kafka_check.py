"""What `check` tries on Kafka: each broker's login, the rights, the topics and the limit on a request."""

import asyncio
from collections.abc import AsyncIterator

import msgspec
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import IncompatibleBrokerVersion, KafkaConnectionError

from streams.errors import UserError
from streams.kafka.connection import admin, check_broker
from streams.kafka.rights import TopicsQuestion, missing_rights, needed_rights
from streams.kafka.topic_checks import check_topics
from streams.kafka.topics import Topics, create_missing, partition_counts
from streams.kafka_settings import LEAST_REQUEST_BYTES
from streams.operations.verdict import Verdict
from streams.settings import Settings


async def check_kafka(settings: Settings, command: str) -> AsyncIterator[Verdict]:
    await check_broker(settings)
    yield Verdict("ok", f"Kafka at {settings.broker} takes the login.")
    async with admin(settings) as client:
        for broker in (await client.describe_cluster())["brokers"]:
            address = f"[{broker['host']}]" if ":" in broker["host"] else broker["host"]
            try:
                await check_broker(msgspec.structs.replace(settings, broker=f"{address}:{broker['port']}"))
            except UserError as error:
                mend = "The cluster advertises that address, so open it or change advertised.listeners."
                yield Verdict("FAULT", f"{error}. {mend}")
        if command == "worker":
            found = await _worker_findings(client, settings)
        else:
            found = await _access_findings(client, settings, command)
        for verdict in found or [Verdict("ok", f"The topics and rights are as `{command}` needs them.")]:
            yield verdict
        if command != "serve":
            yield await _request_limit(client, settings)


async def _worker_findings(client: AIOKafkaAdminClient, settings: Settings) -> list[Verdict]:
    to_be_made, _ = await create_missing(client, settings, dry_run=True)
    findings = await check_topics(settings, to_be_made)
    found = [Verdict("FAULT", text) for text in findings.refusals + findings.faults]
    found += [Verdict("warning", text) for text in findings.warnings]
    found += [
        Verdict("warning", f"Kafka has deleted old messages of {name}. Publish any that are still needed.")
        for name in sorted(findings.trimmed & findings.expiring)
    ]
    if to_be_made:
        found.append(Verdict("ok", f"A worker will create {', '.join(to_be_made)}. Check again after that."))
    return found


async def _access_findings(client: AIOKafkaAdminClient, settings: Settings, command: str) -> list[Verdict]:
    topics, needed = Topics(settings), needed_rights(settings, command)
    denied, existing = await missing_rights(client, needed), await partition_counts(client, topics.names)
    mends = [(right.name, f"Grant {right}.") for right in denied]
    absent = {right.name for right in needed} - existing.keys() - {right.name for right in denied}
    mends += [(name, f"There is no topic {name}. Create it, or start a worker.") for name in sorted(absent)]
    return [Verdict("warning" if name in topics.optional else "FAULT", mend) for name, mend in mends]


async def _request_limit(client: AIOKafkaAdminClient, settings: Settings) -> Verdict:
    """A broker hangs up on any request over its limit, so a long question finds it as a large batch would."""
    wanted = size = settings.kafka.producer.max_request_size
    name = Topics(settings).prints
    while size >= LEAST_REQUEST_BYTES:
        try:
            question = TopicsQuestion([name] * (size // (len(name) + 2) - 10))
            await asyncio.wait_for(client._send_request(question), 3 * settings.connect_timeout)
        except (IncompatibleBrokerVersion, NotImplementedError):
            return Verdict("warning", "This Kafka is too old to be asked for its limits or its ACLs.")
        except KafkaConnectionError:
            size = max(size * 3 // 4, LEAST_REQUEST_BYTES) if size > LEAST_REQUEST_BYTES else 0
        else:
            if size == wanted:
                return Verdict("ok", f"Kafka takes a request of {size:,} bytes.")
            mend = f"Set max_request_size = {size} under [kafka.producer]."
            return Verdict("FAULT", f"Kafka hangs up on a request of {wanted:,} bytes. {mend}")
    mend = "Raise its socket.request.max.bytes."
    return Verdict("FAULT", f"Kafka hangs up even on a request of {LEAST_REQUEST_BYTES:,} bytes. {mend}")

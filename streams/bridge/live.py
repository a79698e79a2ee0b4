"""`spreadstream.latest` and `spreadstream.prices`: a table's topic, read to its end."""

import asyncio
from contextlib import aclosing
from functools import cache

import click
import msgspec

from state.views.columns import tenors_in
from streams.bridge.call import Call
from streams.bridge.typed_rows import row_type, table_of
from streams.cli import options
from streams.kafka.follow import follow
from streams.registry.client import Registry
from streams.registry.framing import is_framed
from streams.registry.rows import read_row
from streams.settings import Settings


def latest(call: Call) -> None:
    _write_table("latest", call)


def prices(call: Call) -> None:
    _write_table("prices", call)


def _write_table(role: str, call: Call) -> None:
    settings = call.settings(**call.flags(options.config(click.Command(role))))
    topic = settings.topics.by_role(settings.prefix)[role]
    call.show(f"Reading {topic}")
    records = asyncio.run(_records(settings, topic))
    names = {name for _, record in records if isinstance(record, dict) for name in record}
    tenors = tenors_in(names) or settings.tenors  # the workers' settings need not be the reader's
    checked, rows, faults = row_type(role, tenors), [], []
    for key, record in records:
        try:
            if isinstance(record, ValueError):
                raise record
            rows.append(msgspec.structs.astuple(msgspec.convert(record, checked)))
        except ValueError as error:
            faults.append(f"{key.decode(errors='replace')[:80]!r}: {error}")
    if faults:
        call.doubts.append(f"Keys of {topic} left out as unreadable: {len(faults):,}. For one, {faults[0]}")
    table = table_of(role, rows, tenors)
    # After a topic has gained partitions, a key lies on two of them until the workers delete the older.
    keyed_by = table.columns[0]
    call.write(role, table.sort(keyed_by, "as_of").unique(keyed_by, keep="last", maintain_order=True))


async def _records(settings: Settings, topic: str) -> list[tuple[bytes, object]]:
    """Each partition's last value of each key, decoded, or the ValueError that says why it could not be."""
    last: dict[tuple[int, bytes], bytes | None] = {}
    async with aclosing(follow(settings, [topic], from_start=True, until_end=True)) as batches:
        async for batch in batches:
            last |= {(each.partition, each.key): each.value for each in batch.records if each.key is not None}
    values = [(key, value) for (_, key), value in last.items() if value is not None]
    registry = cache(lambda: Registry(settings))  # JSON needs none
    records: list[tuple[bytes, object]] = []
    for key, value in values:
        try:
            record = await read_row(registry(), value) if is_framed(value) else msgspec.json.decode(value)
            records.append((key, record))
        except (ValueError, RecursionError) as error:
            records.append((key, ValueError(error)))
    return records

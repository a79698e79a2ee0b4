"""`latest` and `prices`, on topics that hold what `fit` gave."""

import asyncio
from datetime import timedelta

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import spreadstream
from spreadstream import SpreadstreamError, SpreadstreamWarning
from state.views.columns import table_columns
from streams.kafka.connection import producer
from streams.kafka.topics import ensure_topics
from streams.messages.tables import to_json
from streams.registry.client import Registry
from streams.registry.rows import row_codec
from streams.settings import Settings
from tests.registries import MockRegistry
from tests.streams.web.made_market import NESTED

pytestmark = pytest.mark.usefixtures("no_child")
TENORS = (0.5, 5)  # which the reader is not told


@pytest.fixture(scope="module")
def fitted(files, no_child):
    return spreadstream.fit(**files, tenors=TENORS)


@pytest.fixture
def settings(broker, prefix):
    asyncio.run(ensure_topics(settings := Settings(broker=broker, prefix=prefix, partitions=2)))
    return settings


def send(settings, role, messages, partition=0):
    async def write():
        async with producer(settings) as client:
            topic = f"{settings.prefix}.{role}"
            sent = [await client.send(topic, value, key.encode(), partition) for key, value in messages]
            await asyncio.gather(*sent)

    asyncio.run(write())


@pytest.mark.parametrize(("role", "name"), [("latest", "latest"), ("prices", "bond_prices")])
def test_the_frame_is_the_last_message_of_each_key_in_json_or_avro(role, name, fitted, settings):
    table = getattr(fitted, name)
    (deleted, *rows), key = table.to_dicts(), table.columns[0]
    with MockRegistry(login="desk:hush") as registry:
        login = {"schema_registry_username": "desk", "schema_registry_password": "hush"}
        login["schema_registry_url"] = registry.url
        columns = table_columns(role, TENORS)
        avro = asyncio.run(row_codec(Registry(Settings(**login)), role, role, columns)).encode
        stale = [row | {"as_of": row["as_of"] - timedelta(seconds=1)} for row in rows]
        send(settings, role, [(row[key], to_json(row)) for row in stale[:2]], partition=1)
        send(settings, role, [(row[key], to_json(row)) for row in (deleted, *stale)])
        newest = [(row[key], (avro if n % 2 else to_json)(row)) for n, row in enumerate(rows)]
        send(settings, role, [*newest[::-1], (deleted[key], None)])
        found = getattr(spreadstream, role)(settings.broker, prefix=settings.prefix, **login)
    assert_frame_equal(found, table[1:], check_exact=True)
    with pytest.raises(SpreadstreamError, match="Set schema_registry_url"):
        getattr(spreadstream, role)(settings.broker, prefix=settings.prefix)


def test_an_empty_table_keeps_its_types_and_an_unreadable_key_is_a_warning(fitted, settings):
    row = fitted.bond_prices.row(0, named=True)
    send(
        settings,
        "prices",
        [("A", to_json(row)), ("A", b"{"), ("C", NESTED), ("B", to_json(row | {"price": "par"}))],
    )
    with pytest.warns(SpreadstreamWarning, match="left out as unreadable: 3. For one, 'A'"):
        found = spreadstream.prices(settings.broker, prefix=settings.prefix)
    assert_frame_equal(found, fitted.bond_prices.clear())
    found = spreadstream.latest(settings.broker, prefix=settings.prefix, tenors=TENORS, frames="arrow")
    assert_frame_equal(pl.DataFrame(found), fitted.latest.clear())


def test_a_missing_topic_or_broker_is_the_one_exception(broker, prefix, closed_address):
    with pytest.raises(SpreadstreamError, match=f"There is no topic {prefix}.latest"):
        spreadstream.latest(broker, prefix=prefix)
    with pytest.raises(SpreadstreamError, match=closed_address):
        spreadstream.latest(closed_address, connect_timeout=0.1)

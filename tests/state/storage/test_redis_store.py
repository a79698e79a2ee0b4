import asyncio

import pytest
from redis.asyncio import Redis

from state.storage.redis_store import Fenced, PartitionStore, erase, state_keys


@pytest.fixture
def with_stores(redis_url, prefix):
    def run(scenario):
        async def main():
            async with Redis.from_url(redis_url) as client:
                await scenario(client, *(PartitionStore(client, prefix, "batches", 0) for _ in range(2)))

        asyncio.run(main())

    return run


def test_a_stale_owner_is_fenced_and_writes_nothing(with_stores):
    async def scenario(_, old, new):
        await old.commit({("state", "a"): b"1", ("bonds", "{odd} name"): b"terms"})
        await new.load()
        await new.commit({("state", "a"): None, ("state", "b"): b"2"})
        with pytest.raises(Fenced):
            await old.commit({("state", "b"): b"stale"})
        stored = await old.load()
        assert ("a" in stored.state, stored.state["b"], stored.bonds) == (
            False,
            b"2",
            {"{odd} name": b"terms"},
        )

    with_stores(scenario)


def test_a_commit_whose_reply_was_lost_can_be_sent_again(with_stores):
    async def scenario(_, store, __):
        tokens = store._token, store._next_token
        await store.commit({("state", "a"): b"1"})
        store._token, store._next_token = tokens
        await store.commit({("state", "a"): b"1"})
        await store.commit({("state", "a"): b"2"})
        assert await store.read("state", "a") == b"2"

    with_stores(scenario)


def test_erasing_spares_other_prefixes_and_fences_the_owner(with_stores, prefix):
    async def scenario(client, store, _):
        await store.commit({("state", "a"): b"1"})
        await PartitionStore(client, prefix + "2", "batches", 0).commit({})
        assert await erase(client, prefix) == 1
        assert len(await state_keys(client, prefix + "2")) == 1
        with pytest.raises(Fenced):
            await store.commit({})

    with_stores(scenario)

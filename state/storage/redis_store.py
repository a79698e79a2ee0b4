"""One partition's state in Redis, written with its offset and outbox in one compare-and-set.

Each hash is named `PREFIX:{topic:partition}:name`. Nothing in them is pickled.

state: the stamp, offset, counts, outbox and messages set aside, and what the stage itself keeps. That is
    the waiting prints; or the ledger, alerts, checkpoints and log of changes; or the first Treasury curves.
bonds, cusips: the terms that the curves were made with, so that a change is noticed even if no worker ran.
days: each day's curves, for the market.
latest, history: each issuer's newest curve and state, and its final curves, for the tables and the dashboard.
"""

import secrets
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from importlib.resources import files
from typing import Any, Literal, TypeAlias, get_args

Client: TypeAlias = Any  # redis.asyncio.Redis or RedisCluster, which share no typed base
Hash = Literal["state", "bonds", "cusips", "latest", "history", "days"]
Changes: TypeAlias = dict[tuple[Hash, str], bytes | None]  # None deletes the field

HASHES: tuple[Hash, ...] = get_args(Hash)
_POSITIONS = {name: b"%d" % position for position, name in enumerate(HASHES, 1)}
_COMMIT = files("state.storage").joinpath("commit.lua").read_text()


class Fenced(Exception):
    """Redis no longer holds what this worker last wrote: another has taken over, or Redis lost writes."""


@dataclass(frozen=True, slots=True)
class Stored:
    state: dict[str, bytes]
    bonds: dict[str, bytes]


class PartitionStore:
    def __init__(self, client: Client, prefix: str, topic: str, partition: int) -> None:
        self._client = client
        # The braces are a hash tag: on Redis Cluster one partition's keys share a node.
        self.keys = {name: f"{prefix}:{{{topic}:{partition}}}:{name}" for name in HASHES}
        self._commit = client.register_script(_COMMIT)
        self._token, self._next_token = b"", _new_token()

    async def load(self) -> Stored:
        while True:
            state, bonds = await self.read_all("state"), await self.read_all("bonds")
            self._token = state.get("token", b"")
            if (await self.read("state", "token") or b"") == self._token:  # nobody wrote between the reads
                return Stored(state, bonds)

    async def commit(self, changes: Changes) -> None:
        """Safe to call again with the same changes after a connection error. Raises Fenced."""
        arguments: list[bytes] = [self._token, self._next_token]
        for (name, field), value in changes.items():
            arguments += (_POSITIONS[name], field.encode(), value or b"")
        async with following_primary(self._client):
            accepted = await self._commit(keys=list(self.keys.values()), args=arguments)
        if not accepted:
            raise Fenced
        self._token, self._next_token = self._next_token, _new_token()

    async def read(self, name: Hash, field: str) -> bytes | None:
        value: bytes | None = await self._client.hget(self.keys[name], field)
        return value

    async def read_all(self, name: Hash) -> dict[str, bytes]:
        return {
            field.decode(): value for field, value in (await self._client.hgetall(self.keys[name])).items()
        }


@asynccontextmanager
async def following_primary(client: Client) -> AsyncIterator[None]:
    """For a write. After a failover, open connections stay on the demoted node: only new ones move."""
    from redis.exceptions import ResponseError  # slow to import, and `fit` needs only this module's types

    try:
        yield
    except ResponseError:
        if pool := getattr(client, "connection_pool", None):  # a cluster's client is redirected
            await pool.disconnect(inuse_connections=False)
        raise


async def state_keys(client: Client, prefix: str) -> list[bytes]:
    return [key async for key in client.scan_iter(match=f"{prefix}:{{*}}:*", count=1000)]


async def erase(client: Client, prefix: str) -> int:
    """Delete every partition's state. Returns the number of keys."""
    keys = await state_keys(client, prefix)
    for key in keys:
        await client.unlink(key)
    return len(keys)


def _new_token() -> bytes:
    # Not the offset: time alone can change state, and a rollback can bring an offset round again.
    return secrets.token_hex(8).encode()

"""A Redis client built from the settings."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any
from urllib.parse import unquote, urlsplit

from redis.asyncio import Redis, RedisCluster
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import AuthenticationError, RedisClusterException, RedisError

from state.storage.redis_store import Client
from state.storage.stamp import Incompatible
from streams.errors import UserError
from streams.settings import Settings


@asynccontextmanager
async def connect(settings: Settings) -> AsyncIterator[Client]:
    """Raises UserError if the server cannot be used, or holds state that this release must not touch."""
    client = _client(settings, cluster=False)
    try:
        try:
            if (await client.info("cluster")).get("cluster_enabled"):
                await client.aclose()
                client = _client(settings, cluster=True)
            await client.ping()
        except (RedisError, RedisClusterException, OSError) as error:
            refused = isinstance(error, AuthenticationError) or isinstance(
                error.__cause__, AuthenticationError
            )
            cause = (
                "it refused the login. Check redis_password, or the password in the URL" if refused else error
            )
            raise UserError(f"Cannot connect to Redis at {_address(settings.redis)}: {cause}") from error
        yield client
    except Incompatible as error:
        raise UserError(str(error)) from error
    finally:
        await client.aclose()


def redis_secrets(settings: Settings) -> list[str | None]:
    login = settings.redis.rpartition("@")[0].partition("//")[2]
    return [settings.redis_password, login.partition(":")[2], unquote(login.partition(":")[2])]


def _client(settings: Settings, cluster: bool) -> Client:
    options: dict[str, Any] = {
        "socket_connect_timeout": settings.connect_timeout,
        "socket_timeout": max(settings.connect_timeout, 30),
        "retry": Retry(NoBackoff(), 1),  # once, for a connection that a restart has closed
        "password": settings.redis_password,
        "max_connections": 10_000,
    }
    if settings.redis_ca_file:
        if not settings.redis.startswith("rediss://"):
            raise UserError("redis_ca_file is set, so the Redis URL must start with rediss://")
        options["ssl_ca_certs"] = settings.redis_ca_file
    try:
        return (RedisCluster if cluster else Redis).from_url(settings.redis, **options)
    except (ValueError, TypeError, RedisClusterException):
        # The library's message may quote part of the password.
        raise UserError(
            "The Redis URL must look like redis://HOST:PORT, or rediss://HOST:PORT for TLS"
        ) from None


def _address(url: str) -> str:
    parts = urlsplit(url)
    return parts.netloc.rpartition("@")[2] or parts.path

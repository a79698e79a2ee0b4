"""The servers that the stream tests share: embedded, unless TEST_KAFKA or TEST_REDIS names another."""

import gc
import os
import socket
import uuid

import pytest

from streams.demo.servers import embedded_broker, embedded_redis
from streams.heap import reuse_freed_pages


def pytest_configure(config):
    config.addinivalue_line("markers", "kafka: needs Apache Kafka, so is skipped unless TEST_KAFKA is set")
    config.addinivalue_line("markers", "stream: uses a broker or Redis (added by itself, from the fixtures)")
    for variable in [name for name in os.environ if name.startswith("SPREADSTREAM_")]:
        del os.environ[variable]  # a developer's own deployment is never a test's target


def pytest_collection_finish():
    """Or each full collection of garbage would go through all that the tests have imported."""
    reuse_freed_pages()
    gc.freeze()
    gc.set_threshold(50_000, 10, 10)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        needs_kafka = item.get_closest_marker("kafka")
        if needs_kafka or {"broker", "redis_url"} & set(getattr(item, "fixturenames", ())):
            item.add_marker("stream")
        if needs_kafka and not os.environ.get("TEST_KAFKA"):
            item.add_marker(pytest.mark.skip(reason="needs Apache Kafka: run `make test-kafka`"))


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    if address := os.environ.get("TEST_KAFKA"):
        yield address
    else:
        with embedded_broker(tmp_path_factory.mktemp("broker")) as address:
            yield address


@pytest.fixture(scope="session")
def redis_url(tmp_path_factory):
    if url := os.environ.get("TEST_REDIS"):
        yield url
    else:
        with embedded_redis(tmp_path_factory.mktemp("redis")) as url:
            yield url


@pytest.fixture
def prefix():
    return f"test-{uuid.uuid4().hex[:12]}"


@pytest.fixture
def closed_address():
    """A loopback host:port that the test holds, and on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{held.getsockname()[1]}"

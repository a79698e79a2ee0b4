import pytest

from tests.workers import Deployment


@pytest.fixture
def deployment(tmp_path, broker, redis_url, prefix):
    with Deployment(tmp_path, broker=broker, redis=redis_url, prefix=prefix) as deployment:
        yield deployment

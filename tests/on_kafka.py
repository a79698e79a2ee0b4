"""`python -m tests.on_kafka [pytest arguments]`: the stream tests, on Apache Kafka and redis-server."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from tests.servers import KAFKA_SCRIPT, KafkaServer, RedisServer, program


def main():
    try:
        program("java"), program("redis-server")
    except pytest.skip.Exception as missing:
        return str(missing)
    if status := subprocess.call([KAFKA_SCRIPT, "fetch"]):
        return status
    with (
        tempfile.TemporaryDirectory(prefix="spreadstream-kafka-") as folder,
        KafkaServer(Path(folder, "kafka")) as kafka,
        RedisServer(Path(folder, "redis")) as redis,
    ):
        variables = os.environ | {"TEST_KAFKA": kafka.address, "TEST_REDIS": redis.url}
        return subprocess.call([sys.executable, "-m", "pytest", "-m", "stream", *sys.argv[1:]], env=variables)


if __name__ == "__main__":
    sys.exit(main())

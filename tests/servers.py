"""Private servers, for tests that kill or secure their own. Each is a context manager on free loopback ports.

Start and restart them from a thread that outlives them: on Linux they die with it.
"""

import asyncio
import os
import shutil
import subprocess
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest
import redis

from streams.demo.processes import LOOPBACK, Child, free_port, is_listening
from streams.errors import UserError
from streams.kafka.connection import admin
from streams.settings import Settings

KAFKA_SCRIPT = Path(__file__).resolve().parents[1] / "scripts" / "kafka"


def program(name):
    return shutil.which(name) or pytest.skip(f"{name} is not installed")


class Certificates:
    """A new authority (`ca`), and a certificate and key for 127.0.0.1 that it has signed."""

    def __init__(self, folder):
        folder.mkdir(parents=True, exist_ok=True)
        self.ca, ca_key, self.cert, self.key = (
            folder / n for n in ("ca.pem", "ca.key", "cert.pem", "cert.key")
        )
        self._make("/CN=Test authority", self.ca, ca_key, "-addext", "keyUsage=critical,keyCertSign")
        self._make(
            f"/CN={LOOPBACK}", self.cert, self.key, "-CA", self.ca, "-CAkey", ca_key,
            "-addext", f"subjectAltName=IP:{LOOPBACK}", "-addext", "basicConstraints=CA:FALSE",
        )  # fmt: skip

    @staticmethod
    def _make(subject, cert, key, *more):
        request = ["req", "-x509", "-newkey", "rsa:2048", "-nodes", "-days", "2"]
        arguments = [program("openssl"), *request, "-subj", subject, "-out", cert, "-keyout", key, *more]
        subprocess.run(arguments, check=True, capture_output=True)


class _Server:
    """`settings` holds the Settings fields that reach it. Its data outlive `stop` and `kill`."""

    def __init__(self, folder):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.port, self.child = folder, free_port(), None

    def start(self):
        self.child = self._launch()
        try:
            self.child.wait_until(lambda: is_listening(self.port) and self._answers(), seconds=240)
        except BaseException:
            self.kill()
            raise

    def stop(self):
        self.child.stop(grace=30)

    def kill(self):
        self.child.kill()

    def restart(self):
        self.stop()
        self.start()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()


class KafkaServer(_Server):
    """Apache Kafka at `address`. With certificates it asks for TLS and a login, by PLAIN or SCRAM-SHA-512.

    Mark its tests `kafka`.
    """

    USER, PASSWORD = "desk", "kafka-test-secret"

    def __init__(self, folder, certificates=None):
        super().__init__(folder)
        program("java")
        self.address, self._controller = f"{LOOPBACK}:{self.port}", free_port()
        self.settings = {"broker": self.address}
        if certificates:
            self._secure(certificates)

    def _secure(self, certificates):
        store = self.folder / "store.pem"
        store.write_text(certificates.key.read_text() + certificates.cert.read_text())
        listener, modules = "listener.name.sasl_ssl", "org.apache.kafka.common.security"
        lines = [
            f"listeners=SASL_SSL://{self.address},PLAINTEXT://{LOOPBACK}:{free_port()},"
            f"CONTROLLER://{LOOPBACK}:{self._controller}",
            "ssl.keystore.type=PEM",
            f"ssl.keystore.location={store}",
            "sasl.enabled.mechanisms=PLAIN,SCRAM-SHA-512",
            f"{listener}.plain.sasl.jaas.config={modules}.plain.PlainLoginModule required "
            f'user_{self.USER}="{self.PASSWORD}";',
            f"{listener}.scram-sha-512.sasl.jaas.config={modules}.scram.ScramLoginModule required;",
        ]
        (self.folder / "extra.properties").write_text("\n".join(lines) + "\n")
        self.settings |= {
            "kafka_tls": True,
            "kafka_ca_file": str(certificates.ca),
            "kafka_sasl_mechanism": "PLAIN",
            "kafka_username": self.USER,
            "kafka_password": self.PASSWORD,
        }

    def _launch(self):
        arguments = [KAFKA_SCRIPT, "run", self.folder, str(self.port), str(self._controller)]
        user = {"KAFKA_SCRAM": f"SCRAM-SHA-512=[name={self.USER},password={self.PASSWORD}]"}
        return Child("Kafka server", arguments, self.folder / "kafka.log", os.environ | user)

    def _answers(self):
        async def brokers():
            async with admin(Settings(**self.settings)) as client:
                return (await client.describe_cluster())["brokers"]

        with suppress(UserError):
            return asyncio.run(brokers())


class RedisServer(_Server):
    """redis-server at `url`. It keeps an append-only file, so acknowledged writes outlive `kill`."""

    def __init__(self, folder, certificates=None, password=None, options=()):
        super().__init__(folder)
        self.url = f"{'rediss' if certificates else 'redis'}://{LOOPBACK}:{self.port}"
        self.settings = {"redis": self.url}
        self._options = ["--bind", LOOPBACK, "--save", "", "--appendonly", "yes", *options]
        self._login = {"password": password}
        if certificates:
            self._options += ["--port", "0", "--tls-port", str(self.port), "--tls-auth-clients", "no"]
            self._options += ["--tls-cert-file", certificates.cert, "--tls-key-file", certificates.key]
            self.settings["redis_ca_file"] = self._login["ssl_ca_certs"] = str(certificates.ca)
        else:
            self._options += ["--port", str(self.port)]
        if password:
            self._options += ["--requirepass", password]
            self.settings["redis_password"] = password

    def client(self):
        return redis.Redis.from_url(self.url, **self._login)

    def _launch(self):
        return Child("Redis server", [program("redis-server"), *self._options], self.folder / "redis.log")

    def _answers(self):
        with suppress(redis.ConnectionError), self.client() as client:
            return client.ping()


class RedisCluster:
    """Three `nodes` that share the slots."""

    def __init__(self, folder):
        self._buses = [free_port() for _ in range(3)]
        self.nodes = [
            RedisServer(folder / str(bus), options=["--cluster-enabled", "yes", "--cluster-port", str(bus)])
            for bus in self._buses
        ]
        self.url = self.nodes[0].url
        self.settings = {"redis": self.url}

    def __enter__(self):
        with ExitStack() as stack:
            clients = [stack.enter_context(stack.enter_context(node).client()) for node in self.nodes]
            for index, client in enumerate(clients):
                slots = (16384 * index // 3, 16384 * (index + 1) // 3 - 1)
                client.execute_command("CLUSTER", "ADDSLOTSRANGE", *slots)
                client.execute_command("CLUSTER", "MEET", LOOPBACK, self.nodes[0].port, self._buses[0])
            self.nodes[0].child.wait_until(
                lambda: all(c.cluster("INFO")["cluster_state"] == "ok" for c in clients)
            )
            self._running = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._running.close()

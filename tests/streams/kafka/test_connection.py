import asyncio
import socket

import pytest

from streams.errors import UserError
from streams.kafka.connection import check_broker, client_options
from streams.settings import Settings


@pytest.mark.parametrize("form", ["{}:port", "{}:99999", "kafka://{}:1", "user:secret@{}:1"])
def test_a_malformed_broker_address_is_explained_and_not_quoted(form):
    with pytest.raises(UserError, match="must be HOST:PORT") as raised:
        asyncio.run(check_broker(Settings(broker=form.format("127.0.0.1"))))
    assert "secret" not in str(raised.value)


def test_a_server_that_never_answers_is_given_up():
    with socket.create_server(("127.0.0.1", 0)) as silent, pytest.raises(UserError, match="no answer"):
        asyncio.run(
            check_broker(Settings(broker=f"127.0.0.1:{silent.getsockname()[1]}", connect_timeout=0.2))
        )


def test_one_live_bootstrap_server_is_enough(closed_address, broker):
    with pytest.raises(UserError, match="connection refused"):
        asyncio.run(check_broker(Settings(broker=closed_address)))
    asyncio.run(check_broker(Settings(broker=f"{closed_address}, {broker}")))


@pytest.mark.parametrize(
    ("given", "named"),
    [
        ({"kafka_password": "secret"}, "kafka_sasl_mechanism"),
        ({"kafka_ca_file": "missing.pem"}, "missing.pem"),
        ({"kafka_cert_file": __file__}, "kafka_cert_file"),
        ({"kafka_key_file": "key.pem"}, "kafka_cert_file"),
    ],
)
def test_incomplete_security_settings_are_refused_before_connecting(given, named):
    with pytest.raises(UserError, match=named):
        client_options(Settings(**given))

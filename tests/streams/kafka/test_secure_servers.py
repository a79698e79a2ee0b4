"""The real worker against real servers that demand TLS and a login."""

import pytest

from streams.messages.treasury import treasury_message
from streams.rules.bonds import bond_fields
from tests.commands import refusal, run
from tests.servers import Certificates, KafkaServer, RedisServer
from tests.small_market import BONDS, CURVES, DATES, DAYS, five_year, trades
from tests.workers import Deployment

pytestmark = pytest.mark.kafka
REDIS_PASSWORD, WRONG = "redis-test-secret", "wrong-test-secret"


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    folder = tmp_path_factory.mktemp("secured")
    certificates = Certificates(folder)
    with (
        KafkaServer(folder / "kafka", certificates) as kafka,
        RedisServer(folder / "redis", certificates, REDIS_PASSWORD) as redis,
    ):
        yield kafka.settings | redis.settings


def shows_a_secret(text):
    return any(secret in text for secret in (KafkaServer.PASSWORD, REDIS_PASSWORD, WRONG))


@pytest.mark.parametrize("mechanism", ["PLAIN", "SCRAM-SHA-512"])
def test_curves_flow_and_no_secret_is_logged(secured, prefix, tmp_path, mechanism):
    settings = secured | {"prefix": prefix, "kafka_sasl_mechanism": mechanism, "log_level": "debug"}
    with Deployment(tmp_path, **settings) as deployment:
        worker = deployment.start()
        deployment.send("bonds", map(bond_fields, BONDS))
        deployment.send("treasury", [treasury_message(CURVES[0])])
        deployment.send("prints", trades("ACME", DAYS[0], spread_bp=150))
        deployment.close(DATES[0])
        worker.ready()
        deployment.settle(DATES[0])
        assert five_year(deployment.read("spreads")[-1]) == pytest.approx(150, abs=15)
        assert worker.stop() == 0
    assert not shows_a_secret(worker.log.read_text())


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        ({"kafka_password": WRONG}, "refused the login"),
        ({"kafka_password": WRONG, "kafka_sasl_mechanism": "SCRAM-SHA-512"}, "refused the login"),
        ({"kafka_sasl_mechanism": "SCRAM-SHA-256"}, "does not offer"),
        ({"kafka_ca_file": ""}, "certificate is not trusted"),
        ({"kafka_ca_file": "", "kafka_tls": False}, "TLS and SASL settings"),
        ({"redis_password": WRONG}, "refused the login"),
        ({"redis_ca_file": ""}, "certificate"),
    ],
)
def test_a_wrong_setting_is_one_clear_message_with_no_secret(secured, prefix, wrong, cause):
    result = run("worker", "--port", "0", "--prefix", prefix, settings=secured | wrong, timeout=120)
    assert cause in refusal(result)
    assert not shows_a_secret(result.stdout + result.stderr)

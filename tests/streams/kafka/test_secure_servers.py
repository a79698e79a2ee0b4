"""The real worker against real servers that demand TLS and a login."""

import asyncio
from types import SimpleNamespace

import pytest

from streams.errors import UserError
from streams.kafka.connection import check_broker
from streams.redis_connection import connect
from streams.settings import Settings
from tests.commands import refusal, run
from tests.feeds import standing
from tests.identity_provider import IdentityProvider, unsigned_token
from tests.servers import Certificates, KafkaServer, RedisServer
from tests.small_market import DATES, five_year
from tests.streams.worker.small_feed import send_days
from tests.workers import Deployment, until

pytestmark = pytest.mark.kafka
REDIS_PASSWORD, WRONG = "redis-test-secret", "wrong-test-secret"


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    """`logins` holds the settings for each way in."""
    folder = tmp_path_factory.mktemp("secured")
    certificates = Certificates(folder)
    (folder / "token").write_text(unsigned_token(3600))
    (folder / "expired").write_text(unsigned_token(-50))
    with (
        KafkaServer(folder / "kafka", certificates, brief=True) as kafka,
        RedisServer(folder / "redis", certificates, REDIS_PASSWORD) as redis,
        IdentityProvider(seconds=5) as provider,
    ):
        base = kafka.settings | redis.settings
        logins = {name: base | {"kafka_sasl_mechanism": name} for name in KafkaServer.MECHANISMS}
        logins["token file"] = logins["OAUTHBEARER"] | {"kafka_oauth_token_file": str(folder / "token")}
        logins["OAUTHBEARER"] |= provider.settings
        logins["certificate"] = redis.settings | {
            "broker": kafka.mutual_address,
            "kafka_ca_file": str(certificates.ca),
            "kafka_cert_file": str(certificates.cert),
            "kafka_key_file": str(certificates.key),
        }
        yield SimpleNamespace(logins=logins, provider=provider, folder=folder)


def shows_a_secret(secured, text):
    passwords = KafkaServer.PASSWORD, IdentityProvider.SECRET, REDIS_PASSWORD, WRONG
    return any(secret in text for secret in (*passwords, *secured.provider.tokens))


@pytest.mark.parametrize("login", ["SCRAM-SHA-256", "OAUTHBEARER", "certificate"])
def test_curves_flow_and_no_secret_is_logged(secured, prefix, tmp_path, login):
    with Deployment(tmp_path, **secured.logins[login], prefix=prefix, log_level="debug") as deployment:
        worker = deployment.start().ready()
        if login == "OAUTHBEARER":  # the broker ends each session with its token
            issued = len(secured.provider.tokens)
            until(lambda: len(secured.provider.tokens) >= issued + 2, what="the worker to renew its token")
        send_days(deployment, [0])
        deployment.settle(DATES[0])
        assert five_year(standing(deployment.read("spreads"))["BOLT", DATES[0]]) == pytest.approx(200, abs=20)
        assert worker.stop() == 0
    assert not shows_a_secret(secured, worker.log.read_text())


def log_in(settings):
    async def both():
        await check_broker(settings)
        async with connect(settings) as client:
            return await client.ping()

    return asyncio.run(both())


@pytest.mark.parametrize("login", ["PLAIN", "SCRAM-SHA-512", "token file"])
def test_the_other_logins_are_taken(secured, login):
    assert log_in(Settings(**secured.logins[login]))


@pytest.mark.parametrize(
    ("login", "wrong", "cause"),
    [
        ("PLAIN", {"kafka_password": WRONG}, "refused the login"),
        ("SCRAM-SHA-256", {"kafka_password": WRONG}, "refused the login"),
        ("SCRAM-SHA-512", {"kafka_password": WRONG}, "refused the login"),
        ("OAUTHBEARER", {"kafka_password": WRONG}, "kafka_oauth_url answered 401"),
        ("certificate", {"kafka_cert_file": None, "kafka_key_file": None}, "TLS and SASL settings"),
        ("PLAIN", {"kafka_ca_file": None}, "certificate is not trusted"),
        ("PLAIN", {"kafka_ca_file": None, "kafka_tls": False}, "TLS and SASL settings"),
        ("PLAIN", {"redis_password": WRONG}, "refused the login"),
        ("PLAIN", {"redis_ca_file": None}, "certificate"),
    ],
)
def test_a_wrong_setting_is_explained_with_no_secret(secured, login, wrong, cause):
    with pytest.raises(UserError, match=cause) as raised:
        log_in(Settings(**secured.logins[login] | wrong))
    assert not shows_a_secret(secured, str(raised.value))


def test_a_worker_with_an_expired_token_stops_with_one_message(secured, prefix):
    expired = secured.folder / "expired"
    settings = secured.logins["token file"] | {"kafka_oauth_token_file": expired}
    said = refusal(run("worker", "--port", "0", "--prefix", prefix, settings=settings, timeout=120))
    assert "refused the token" in said
    assert expired.read_text() not in said

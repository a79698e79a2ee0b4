import asyncio
from types import SimpleNamespace

import pytest

from streams.errors import UserError
from streams.kafka import oauth
from streams.kafka.connection import client_options
from streams.settings import Settings
from tests.identity_provider import IdentityProvider


def token(**settings):
    return asyncio.run(oauth.token_provider(Settings(**settings)).token())


def test_a_token_is_shared_renewed_early_and_kept_while_the_provider_is_down(monkeypatch):
    def token_at(seconds):
        monkeypatch.setattr(oauth, "time", SimpleNamespace(time=lambda: seconds))
        return token(**provider.settings, kafka_oauth_scope="kafka desk")

    with IdentityProvider(seconds=100) as provider:
        assert [token_at(0), token_at(70), token_at(90)] == [provider.tokens[i] for i in (0, 0, 1)]
        assert provider.forms == [{"grant_type": ["client_credentials"], "scope": ["kafka desk"]}] * 2
        provider.down = True
        assert token_at(180) == provider.tokens[1]
        with pytest.raises(oauth.NoToken, match="answered 503"):
            token_at(191)


def test_a_token_file_is_read_for_each_connection(tmp_path):
    path = tmp_path / "token"
    settings = Settings(kafka_oauth_token_file=str(path), kafka_oauth_extensions="cluster=a-1, pool=b=2")
    provider = oauth.token_provider(settings)
    assert provider.extensions() == {"cluster": "a-1", "pool": "b=2"}
    for text in "first", "second":
        path.write_text(text + "\n")
        assert asyncio.run(provider.token()) == text
    path.write_text("")
    with pytest.raises(oauth.NoToken, match="must hold one token"):
        asyncio.run(provider.token())


@pytest.mark.parametrize(
    ("given", "named"),
    [
        ({}, "needs either"),
        ({"kafka_oauth_url": "https://login.invalid/", "kafka_password": None}, "kafka_password"),
        ({"kafka_oauth_url": "https://login.invalid/", "kafka_oauth_token_file": "token"}, "needs either"),
        ({"kafka_oauth_url": "http://login.invalid/"}, "https://"),
        ({"kafka_oauth_url": "https://["}, "https://"),
        ({"kafka_oauth_token_file": "token", "kafka_sasl_mechanism": "PLAIN"}, "OAUTHBEARER"),
    ],
)
def test_unusable_settings_are_refused_before_anything_is_sent(given, named):
    login = {"kafka_sasl_mechanism": "OAUTHBEARER", "kafka_username": "desk", "kafka_password": "secret"}
    with pytest.raises(UserError, match=named):
        client_options(Settings(**login | given))

"""Tokens for a login by OAUTHBEARER: from a file that something else renews, or from an identity provider."""

import asyncio
import base64
import time
import urllib.error
import urllib.request
from functools import cache
from http.client import HTTPException
from pathlib import Path
from urllib.parse import quote_plus, urlencode, urlsplit

import msgspec
from aiokafka.abc import AbstractTokenProvider
from aiokafka.errors import KafkaConnectionError

from streams.errors import UserError
from streams.settings import Settings

_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_USED_SHARE = 0.8  # of a token's life, before the next is fetched


class NoToken(KafkaConnectionError):  # type: ignore[misc]
    """A kind of connection error, so that the clients try again once they are running."""


class _Grant(msgspec.Struct):
    access_token: str
    expires_in: float = 60


class _Tokens(AbstractTokenProvider):  # type: ignore[misc]
    """The clients ask for a token with each new connection."""

    def __init__(self, extensions: str | None) -> None:
        pairs = (pair.strip().partition("=") for pair in extensions.split(",")) if extensions else ()
        self._extensions = {name: value for name, _, value in pairs}

    def extensions(self) -> dict[str, str]:
        return self._extensions


class _TokenFile(_Tokens):
    def __init__(self, path: str, extensions: str | None) -> None:
        super().__init__(extensions)
        self._path = Path(path)

    async def token(self) -> str:
        try:
            words = self._path.read_text("utf-8-sig", errors="replace").split()
        except OSError as error:
            raise NoToken(f"kafka_oauth_token_file {self._path}: {error.strerror}") from error
        if len(words) != 1:
            raise NoToken(f"kafka_oauth_token_file {self._path} must hold one token and nothing else")
        return words[0]


class _ClientCredentials(_Tokens):
    """The grant of RFC 6749, section 4.4."""

    def __init__(
        self, url: str, client: str, secret: str, scope: str | None, extensions: str | None, timeout: float
    ) -> None:
        super().__init__(extensions)
        form = {"grant_type": "client_credentials"} | ({"scope": scope} if scope else {})
        self._url, self._form, self._timeout = url, urlencode(form).encode(), timeout
        self._login = base64.b64encode(f"{quote_plus(client)}:{quote_plus(secret)}".encode()).decode()
        self._token, self._renew_at, self._expires_at = "", 0.0, 0.0

    async def token(self) -> str:
        if (now := time.time()) >= self._renew_at:
            try:
                grant = await asyncio.to_thread(self._ask)
            except NoToken:
                if now >= self._expires_at:
                    raise
            else:
                self._token, self._expires_at = grant.access_token, now + grant.expires_in
                self._renew_at = now + _USED_SHARE * grant.expires_in
        return self._token

    def _ask(self) -> _Grant:
        request = urllib.request.Request(self._url, self._form)
        request.add_unredirected_header("Authorization", f"Basic {self._login}")
        try:
            with urllib.request.urlopen(request, timeout=self._timeout) as reply:
                return msgspec.json.decode(reply.read(), type=_Grant, strict=False)
        except urllib.error.HTTPError as error:
            advice = "Check kafka_username, kafka_password and kafka_oauth_scope"
            raise NoToken(f"kafka_oauth_url answered {error.code}. {advice}") from error
        except (OSError, HTTPException) as error:
            raise NoToken(f"kafka_oauth_url did not answer: {getattr(error, 'reason', error)}") from error
        except ValueError:
            raise NoToken("kafka_oauth_url answered with no access_token") from None


_shared_grant = cache(_ClientCredentials)  # one token serves all the clients of a process


def token_provider(settings: Settings) -> AbstractTokenProvider:
    """Raises UserError if the settings name no source of tokens, or both."""
    url, client, secret = settings.kafka_oauth_url, settings.kafka_username, settings.kafka_password
    extensions = settings.kafka_oauth_extensions
    if settings.kafka_oauth_token_file and not url:
        return _TokenFile(settings.kafka_oauth_token_file, extensions)
    if settings.kafka_oauth_token_file or not (url and client and secret):
        raise UserError(
            "OAUTHBEARER needs either kafka_oauth_token_file, "
            "or kafka_oauth_url with kafka_username and kafka_password"
        )
    if not _is_private(url):
        raise UserError("kafka_oauth_url must look like https://HOST/PATH, since the secret is sent to it")
    scope = settings.kafka_oauth_scope
    return _shared_grant(url, client, secret, scope, extensions, settings.connect_timeout)


def _is_private(url: str) -> bool:
    try:
        parts = urlsplit(url)
    except ValueError:
        return False
    secure = parts.scheme == "https" or (parts.scheme == "http" and parts.hostname in _LOOPBACK)
    return secure and bool(parts.hostname) and "@" not in parts.netloc

"""A client of Confluent's schema registry API, which Apicurio, Karapace and Redpanda also speak."""

import base64
import ssl
from contextlib import suppress
from typing import TypeVar
from urllib.parse import quote, unquote, urlsplit

import aiohttp
import msgspec

from streams.faults import Refused, Unavailable
from streams.registry.schema import Schema, UnknownSchema, bare
from streams.settings import Settings
from streams.tls import strict_tls_advice

T = TypeVar("T")
_MEDIA_TYPE = "application/vnd.schemaregistry.v1+json"
_NO_SUCH = (40401, 40402, 40403)  # subject, version and schema. Any other 404 is from a wrong address.
_MOST_REPLY_BYTES = 4 * 2**20
_MOST_REFERENCES = 200
_CHECK_URL = "Check schema_registry_url, with its path"


class _Forbidden(Refused):
    """The login is sound, and lacks the right."""


class _Reference(msgspec.Struct, frozen=True):
    subject: str
    version: int


class _Registered(msgspec.Struct, rename="camel"):
    schema: str
    id: int = 0
    schema_type: str | None = None
    references: list[_Reference] | None = None


class _Id(msgspec.Struct):
    id: int


class _Error(msgspec.Struct):
    error_code: int = 0
    message: str | None = None


class Registry:
    """Any call may raise Unavailable or Refused. Calls are rare, so each has a connection of its own."""

    def __init__(self, settings: Settings) -> None:
        """Raises Refused if the settings do not say how to reach one."""
        if not settings.schema_registry_url:
            raise Refused("Avro needs a schema registry. Set schema_registry_url")
        self._url, user, password = _split_url(settings.schema_registry_url)
        user = settings.schema_registry_username or user
        password = settings.schema_registry_password or password
        self._headers = {"Accept": f"{_MEDIA_TYPE}, application/json", "Content-Type": _MEDIA_TYPE}
        self._secrets = settings.secrets()
        if user or password:
            login = base64.b64encode(f"{user}:{password}".encode()).decode()
            self._headers["Authorization"] = f"Basic {login}"
            self._secrets.append(login)
        self._timeout, self._tls = settings.connect_timeout, _tls(settings.schema_registry_ca_file)
        self._schemas: dict[int, Schema] = {}

    async def schema(self, schema_id: int) -> Schema:
        """An id never changes its meaning, so each is fetched once. Raises UnknownSchema."""
        if schema_id not in self._schemas:
            found = await self._ask(f"schemas/ids/{schema_id}", _Registered) if schema_id >= 0 else None
            if found is None:
                raise UnknownSchema(f"the registry has no schema with id {schema_id}")
            if found.schema_type not in (None, "AVRO"):
                raise UnknownSchema(f"schema {schema_id} is {found.schema_type}, and only Avro is read")
            try:
                self._schemas[schema_id] = Schema(found.schema, await self._referred(found, set()))
            except ValueError as error:
                raise UnknownSchema(f"schema {schema_id} cannot be used: {error}") from error
        return self._schemas[schema_id]

    async def register(self, subject: str, schema: str) -> int:
        """The schema's id. A login that may not register is enough if the subject already has the schema."""
        try:
            if found := await self._ask(f"{_path(subject)}/versions", _Id, schema):
                return found.id
            raise Refused(f"the schema registry does not take the subject {subject}. {_CHECK_URL}")
        except Refused as refusal:
            with suppress(Refused):
                if (known := await self.find(subject, schema)) is not None:
                    return known
            raise Refused(f"cannot register {subject}: {refusal}") from None

    async def find(self, subject: str, schema: str) -> int | None:
        """The id of the subject's newest version that differs from this at most in wording and defaults."""
        for version in sorted(await self._ask(f"{_path(subject)}/versions", list[int]) or [], reverse=True):
            found = await self._ask(f"{_path(subject)}/versions/{version}", _Registered)
            with suppress(ValueError):  # it is not Avro
                if found and bare(found.schema) == bare(schema):
                    return found.id
        return None

    async def try_login(self) -> None:
        with suppress(_Forbidden):  # the workers never list subjects
            await self._ask("subjects", list[str])

    async def _referred(self, schema: _Registered, seen: set[_Reference]) -> list[str]:
        texts = []
        for reference in schema.references or ():
            if reference in seen:
                continue
            seen.add(reference)
            if len(seen) > _MOST_REFERENCES:
                raise ValueError(f"it refers to over {_MOST_REFERENCES} others")
            path = f"{_path(reference.subject)}/versions/{reference.version}?deleted=true"
            if (found := await self._ask(path, _Registered)) is None:
                raise ValueError(f"the registry has no version {reference.version} of {reference.subject}")
            texts += [*await self._referred(found, seen), found.schema]
        return texts

    async def _ask(self, path: str, kind: type[T], schema: str | None = None) -> T | None:
        """None if the registry says that there is no such thing. With a schema, it is posted."""
        status, reply = await self._request(path, schema)
        error = _Error()
        with suppress(ValueError, RecursionError):
            if status == 200:
                return msgspec.json.decode(reply, type=kind)
            error = msgspec.json.decode(reply, type=_Error)
        if status == 404 and error.error_code in _NO_SUCH:
            return None
        said = self._hidden(error.message or "")[:300].rstrip(". ")
        answer = f"the schema registry answers {status}" + (f" ({said})" if said else "")
        if status >= 500 or status in (408, 429):
            raise Unavailable(answer)
        if status == 401:
            raise Refused(f"{answer}. Check schema_registry_username and schema_registry_password")
        if status == 403:
            raise _Forbidden(f"{answer}. Grant its login the right to {'write' if schema else 'read'} {path}")
        if status in (409, 422):
            raise Refused(answer)
        raise Refused(f"{answer}, and not as a registry does. {_CHECK_URL}")

    async def _request(self, path: str, schema: str | None) -> tuple[int, bytes]:
        method, body = ("POST", msgspec.json.encode({"schema": schema})) if schema else ("GET", None)
        url, reply = f"{self._url}/{path}", bytearray()
        try:
            async with (
                aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(self._timeout)) as session,
                session.request(
                    method, url, data=body, headers=self._headers, ssl=self._tls, allow_redirects=False
                ) as response,
            ):
                async for chunk in response.content.iter_any():
                    reply += chunk
                    if len(reply) > _MOST_REPLY_BYTES:
                        raise Refused(f"the schema registry's answer is too long. {_CHECK_URL}")
                return response.status, bytes(reply)
        except aiohttp.ClientConnectorCertificateError as error:
            cause = getattr(error.certificate_error, "verify_message", "it is not valid")
            advice = strict_tls_advice(cause, "schema_registry_ca_file") or " Check schema_registry_ca_file"
            raise Refused(f"the schema registry's certificate is not trusted: {cause}.{advice}") from None
        except (aiohttp.ClientError, OSError) as error:  # a time-out is one
            cause = self._hidden(str(error))[:200] or f"no answer in {self._timeout:g} s"
            raise Unavailable(f"the schema registry at {self._url} does not answer: {cause}") from None

    def _hidden(self, text: str) -> str:
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return text


def _path(subject: str) -> str:
    return f"subjects/{quote(subject, safe='')}"


def _split_url(url: str) -> tuple[str, str, str]:
    """The address without its login, the user and the password."""
    with suppress(ValueError):
        parts = urlsplit(url)
        host, path = parts.netloc.rpartition("@")[2], parts.path.rstrip("/")
        is_plain = parts.hostname and parts.port != 0 and not (parts.query or parts.fragment or "@" in path)
        if parts.scheme in ("http", "https") and is_plain and "," not in host:
            return (
                f"{parts.scheme}://{host}{path}",
                unquote(parts.username or ""),
                unquote(parts.password or ""),
            )
    raise Refused("schema_registry_url must be one address, like https://HOST:8081")


def _tls(ca_file: str | None) -> ssl.SSLContext | bool:
    try:
        return ssl.create_default_context(cafile=ca_file) if ca_file else True
    except OSError as error:
        raise Refused(f"schema_registry_ca_file {ca_file}: {error.strerror}") from error

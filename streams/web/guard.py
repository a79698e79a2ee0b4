"""Who may ask: the Host check on loopback, and the token."""

import base64
import hashlib
import hmac
import ipaddress
import re

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from streams.errors import UserError

_OPEN_PATHS = {"/health"}
_HOST_HEADER = re.compile(r"(?:\[([^\]]+)\]|([^:]+))(?::\d+)?")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def guard(host: str, token: str | None) -> Middleware:
    """The checks for a server bound to `host`. Raises UserError if it would be open to the network."""
    loopback, token = is_loopback(host), (token or "").strip()
    if not loopback and not token:
        raise UserError(
            f"refusing to serve on {host!r} without a token: set SPREADSTREAM_TOKEN, or use --host 127.0.0.1"
        )
    expected = _digest(token.encode(errors="surrogateescape"))

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        # A foreign page can point its own name at 127.0.0.1, but its requests still carry that name.
        if loopback and not _names_loopback(request.headers.get("Host", "")):
            raise web.HTTPForbidden(text="the Host header must be localhost or a loopback address")
        if token and request.path not in _OPEN_PATHS:
            offered = _offered_token(request.headers.get("Authorization", ""))
            if not hmac.compare_digest(_digest(offered), expected):
                raise web.HTTPUnauthorized(
                    text="give the token as a bearer token, or as the password with any user name",
                    headers={"WWW-Authenticate": 'Basic realm="Spreadstream", charset="UTF-8"'},
                )
        return await handler(request)

    return check


def _names_loopback(header: str) -> bool:
    match = _HOST_HEADER.fullmatch(header)
    return match is not None and is_loopback(match[1] or match[2])


def _offered_token(authorization: str) -> bytes:
    scheme, _, value = authorization.encode(errors="surrogateescape").partition(b" ")
    if scheme.lower() == b"bearer":
        return value.strip()
    try:
        return base64.b64decode(value).partition(b":")[2] if scheme.lower() == b"basic" else b""
    except ValueError:
        return b""


def _digest(secret: bytes) -> bytes:
    """Digests have one length, so comparing them does not show the token's."""
    return hashlib.sha256(secret).digest()

"""The listening socket."""

import logging
import os
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiohttp import web
from aiohttp.http import HttpProcessingError

from streams.errors import UserError


@asynccontextmanager
async def listening(app: web.Application, host: str, port: int) -> AsyncIterator[str]:
    """Serve `app`, and yield its URL."""
    # There is no access log, and no report of a malformed request: either could quote a token.
    logging.getLogger("aiohttp.server").addFilter(_is_not_about_a_bad_request)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except (OSError, UnicodeError) as error:
            number = getattr(error, "errno", None) or 0
            cause = os.strerror(number) if number > 0 else "no such host"
            raise UserError(
                f"Cannot listen on {host} port {port}: {cause}. Check --host and --port"
            ) from error
        address, port = runner.addresses[0][:2]
        yield f"http://{f'[{address}]' if ':' in address else address}:{port}/"
    finally:
        await runner.cleanup()


def _is_not_about_a_bad_request(record: logging.LogRecord) -> bool:
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError))

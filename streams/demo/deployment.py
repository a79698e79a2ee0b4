"""The demo's processes: the embedded servers, a worker and the dashboard."""

import asyncio
import os
import re
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from models.days import iso
from streams.demo.processes import Child, running
from streams.demo.servers import SESSION_TIMEOUT, embedded_broker, embedded_redis
from streams.kafka.topics import ensure_topics
from streams.operations.status import read_status
from streams.settings import Settings

_POLL_SECONDS = 0.2


@dataclass(frozen=True, slots=True)
class Deployment:
    settings: Settings
    worker: Child
    dashboard: Child

    async def supervise(self) -> None:
        """Never returns. Raises UserError if a process has ended."""
        while True:
            self.worker.check()
            self.dashboard.check()
            await asyncio.sleep(_POLL_SECONDS)

    async def ready(self) -> str:
        """The dashboard's URL, once it serves and the worker has joined."""
        await _said(self.worker, r'"event": ?"ready"')
        return (await _said(self.dashboard, r"Dashboard: (\S+)\n"))[1]

    async def caught_up(self, day: int | None) -> dict[str, Any]:
        """The status, once the worker has read everything and closed `day`, for the market too."""
        while True:
            status = await read_status(self.settings)
            closed = min(status[name] or "" for name in ("closed_through", "market_closed_through"))
            if not status["lag"] and (day is None or closed >= iso(day)):
                return status
            await asyncio.sleep(_POLL_SECONDS)

    async def published(self, day: int | None) -> dict[str, Any]:
        """The same, once every result is on its topic: a partition writes again only after publishing."""
        await self.caught_up(day)
        since = time.monotonic()
        while True:
            status = await self.caught_up(day)
            ages = [row["seconds_since_write"] for row in status["partitions"]]
            if all(age is not None and age < time.monotonic() - since - _POLL_SECONDS for age in ages):
                return status
            await asyncio.sleep(_POLL_SECONDS)


@contextmanager
def deploy(folder: Path, model: str | None, port: int) -> Iterator[Deployment]:
    """Nothing is taken from the user's SPREADSTREAM_ variables, which may name a real deployment."""
    with ExitStack() as stack:
        chosen: dict[str, Any] = {
            "broker": stack.enter_context(embedded_broker(folder)),
            "redis": stack.enter_context(embedded_redis(folder)),
            "partitions": 2,
            "session_timeout": SESSION_TIMEOUT,
            **({"model": model} if model else {}),
        }
        settings = Settings(**chosen)
        asyncio.run(ensure_topics(settings))
        variables = {name: text for name, text in os.environ.items() if not name.startswith("SPREADSTREAM_")}
        variables |= {f"SPREADSTREAM_{name.upper()}": str(value) for name, value in chosen.items()}

        def start(name: str, command: str, port: int) -> Child:
            arguments = [sys.executable, "-P", "-m", "streams", command, "--port", str(port)]
            # No grace: all their state goes with the embedded servers.
            return stack.enter_context(running(Child(name, arguments, folder / f"{name}.log", variables), 0))

        yield Deployment(settings, start("worker", "worker", 0), start("dashboard", "serve", port))


async def _said(child: Child, pattern: str) -> re.Match[str]:
    while not (found := re.search(pattern, child.output())):
        await asyncio.sleep(_POLL_SECONDS)
    return found

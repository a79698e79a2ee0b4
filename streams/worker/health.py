"""The worker's HTTP routes: /health and /metrics."""

import math
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiohttp import web
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from models.days import NO_DAY
from streams.errors import UserError
from streams.new_york import today
from streams.worker.assignment import Assignment
from streams.worker.owner import Services

DEFAULT_PORT = 6066


def problems(assignment: Assignment, stuck_seconds: float, now: float) -> list[str]:
    found = [] if assignment.joined.is_set() else ["it has not joined the consumer group yet"]
    if now - assignment.broker_seen_at > stuck_seconds:
        found.append(f"Kafka has taken no offsets for {now - assignment.broker_seen_at:.0f} s")
    for key, owner in assignment.owners.items():
        if now - owner.healthy_at > stuck_seconds:
            found.append(
                f"{key.topic} partition {key.partition} has not moved for {now - owner.healthy_at:.0f} s"
            )
    return found


@asynccontextmanager
async def health_server(assignment: Assignment, services: Services) -> AsyncIterator[int]:
    """Yields the port."""
    settings, metrics = services.context.settings, services.metrics

    async def health(_: web.Request) -> web.Response:
        found = problems(assignment, settings.stuck_seconds, time.time())
        return web.json_response({"healthy": not found, "problems": found}, status=503 if found else 200)

    async def measures(_: web.Request) -> web.Response:
        metrics.lag.clear()
        for key, owner in assignment.owners.items():
            metrics.lag.labels(key.role, key.partition).set(math.nan if owner.lag is None else owner.lag)
        metrics.waiting.set(sum(owner.head.status.get("waiting", 0) for owner in assignment.owners.values()))
        newest = services.context.reference.newest_curve(today())
        metrics.treasury_age.set(math.inf if newest == NO_DAY else today() - newest)
        return web.Response(
            body=generate_latest(metrics.registry), headers={"Content-Type": CONTENT_TYPE_PLAIN_0_0_4}
        )

    app = web.Application()
    app.add_routes([web.get("/health", health), web.get("/metrics", measures)])
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        port = DEFAULT_PORT if settings.port is None else settings.port
        try:
            await web.TCPSite(runner, settings.host, port).start()
        except OSError as error:
            raise UserError(
                f"Cannot listen on {settings.host}:{port}: {error.strerror}. `--port 0` takes any free port"
            ) from error
        yield runner.addresses[0][1]
    finally:
        await runner.cleanup()

"""Whether a worker is well: what it says in /health, /metrics and `status`."""

import asyncio
import logging
import math
import time
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiohttp import web
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from models.days import NO_DAY
from streams.errors import UserError
from streams.kafka.topic_checks import MARKET_OFF, Findings, check_topics
from streams.new_york import today
from streams.troubles import Trouble
from streams.worker.assignment import Assignment
from streams.worker.owner import Owner
from streams.worker.services import Services

log = logging.getLogger(__name__)
DEFAULT_PORT = 6066
_CHECK_SECONDS, _RECHECK_SECONDS = 300, 15  # between checks of the topics, and while they have a fault


class Health:
    def __init__(self, assignment: Assignment, services: Services, findings: Findings) -> None:
        self._assignment, self._metrics, self._context = assignment, services.metrics, services.context
        self._settings, self._reference = services.context.settings, services.context.reference
        self._findings = findings
        # Mending the topics does not start the market stage, so this stands until the worker starts again.
        self._standing = [text for text in findings.warnings if text.startswith(MARKET_OFF)]

    @asynccontextmanager
    async def served(self) -> AsyncIterator[int]:
        """Yields the port."""
        app = web.Application()
        app.add_routes([web.get("/health", self._answer_health), web.get("/metrics", self._answer_metrics)])
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
        await runner.setup()
        try:
            host, port = (
                self._settings.host,
                DEFAULT_PORT if self._settings.port is None else self._settings.port,
            )
            try:
                await web.TCPSite(runner, host, port).start()
            except OSError as error:
                raise UserError(
                    f"Cannot listen on {host}:{port}: {error.strerror}. `--port 0` takes any free port"
                ) from error
            yield runner.addresses[0][1]
        finally:
            await runner.cleanup()

    async def keep_checking_topics(self) -> None:
        """Rights and retention change under a running worker."""
        while True:
            await asyncio.sleep(_RECHECK_SECONDS if self._findings.faults else _CHECK_SECONDS)
            try:
                self._findings = await check_topics(self._settings)
            except Exception as error:
                self._context.troubles.note("topics", "The topics went unchecked", error, optional=True)
            else:
                self._context.troubles.clear("topics")

    def problems(self) -> list[str]:
        return [trouble.text for trouble in self._troubles() if trouble.is_problem]

    def warnings(self) -> list[str]:
        return [trouble.text for trouble in self._troubles() if not trouble.is_problem]

    def stalled(self) -> list[Owner]:
        oldest = time.time() - self._settings.stuck_seconds
        return [owner for owner in self._assignment.owners.copy().values() if owner.healthy_at < oldest]

    def _troubles(self) -> list[Trouble]:
        found, findings = self._context.troubles.listed(), self._findings
        if not self._assignment.joined.is_set():
            found.append(Trouble("group", "it has not joined the consumer group yet", True))
        for owner in self.stalled():
            place, still = (
                f"{owner.key.topic} partition {owner.key.partition}",
                time.time() - owner.healthy_at,
            )
            state = "has been opening" if owner.activity == "opening" else "has not moved"
            found.append(Trouble(f"stalled:{owner.role}", f"{place} {state} for {still:.0f} s", True))
        found += [Trouble("expired", text, True) for text in self._losses()]
        found += [Trouble("topics", text, True) for text in findings.refusals + findings.faults]
        return found + [
            Trouble("topics", text, False) for text in dict.fromkeys(self._standing + findings.warnings)
        ]

    def _losses(self) -> list[str]:
        """A feed may send its terms again faster than they expire, so a trimmed topic alone is no problem."""
        topics, findings = self._context.topics, self._findings
        held = {topics.bonds: bool(self._reference.bonds), topics.treasury: self._treasury_age() < math.inf}
        return [
            f"messages of {name} have expired, and prints need them. Publish them again"
            for name in sorted(findings.trimmed)
            if not held[name] or (name in findings.expiring and self._waiting())
        ]

    def _waiting(self) -> int:
        return sum(owner.head.status.get("waiting", 0) for owner in self._assignment.owners.copy().values())

    def _treasury_age(self) -> float:
        newest = self._reference.newest_curve(today())
        return math.inf if newest == NO_DAY else today() - newest

    async def _answer_health(self, _: web.Request) -> web.Response:
        problems = self.problems()
        answer = {"healthy": not problems, "problems": problems, "warnings": self.warnings()}
        return web.json_response(answer, status=503 if problems else 200)

    async def _answer_metrics(self, _: web.Request) -> web.Response:
        metrics, set_aside, troubles = self._metrics, Counter[str](), self._troubles()
        metrics.lag.clear()
        for key, owner in self._assignment.owners.items():
            metrics.lag.labels(owner.role, key.partition).set(math.nan if owner.lag is None else owner.lag)
            set_aside.update(owner.head.status.get("set_aside", {}))
        metrics.show_set_aside(set_aside)
        metrics.show_troubles(troubles)
        metrics.waiting.set(self._waiting())
        metrics.treasury_age.set(self._treasury_age())
        return web.Response(
            body=generate_latest(metrics.registry), headers={"Content-Type": CONTENT_TYPE_PLAIN_0_0_4}
        )

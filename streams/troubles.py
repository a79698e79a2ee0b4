"""What has stopped in this process, by name. `/health`, `status` and the metrics all read it here."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Hashable, Iterable
from typing import NamedTuple

from streams.faults import Fault, Remedy, sort

log = logging.getLogger(__name__)
RETRY_SECONDS = 2.0


class Trouble(NamedTuple):
    part: str  # a short, fixed name, such as `webhook` or `write:rejects`. It is a metric's label.
    text: str
    is_problem: bool  # or else a warning, which leaves the process healthy


class _Entry(NamedTuple):
    text: str
    since: float
    remedy: Remedy
    patience: float  # after which it is a problem


class Troubles:
    """A part is listed from its first failure until its next success. Any thread may call.

    Where several depend on one part, `by` tells them apart, and it is listed while any of them fails.
    """

    def __init__(
        self, patience: float = 0, secrets: Iterable[str | None] = (), now: Callable[[], float] = time.time
    ) -> None:
        """A fault that may pass by itself is only a warning for `patience` seconds."""
        self._patience, self._secrets, self._now = patience, [secret for secret in secrets if secret], now
        self._entries: dict[tuple[str, Hashable], _Entry] = {}

    def report(self, part: str, what: str, fault: Fault, optional: bool = False, by: Hashable = None) -> None:
        """`what` says which work has stopped. Trouble with an `optional` part stays a warning."""
        text, known = f"{what}: {fault.cause}", self._entries.get((part, by))
        for secret in self._secrets:
            text = text.replace(secret, "***")
        patience = float("inf") if optional else self._patience if fault.remedy is Remedy.WAIT else 0
        self._entries[part, by] = _Entry(text, known.since if known else self._now(), fault.remedy, patience)
        if not known or known.text != text:
            log.warning("trouble", extra={"part": part, "remedy": fault.remedy.value, "error": text})

    def note(
        self, part: str, what: str, error: Exception, optional: bool = False, by: Hashable = None
    ) -> Fault:
        """As `report`, but raises the error again if it is one to stop for."""
        if (fault := sort(error)).remedy is Remedy.STOP:
            raise error
        self.report(part, what, fault, optional, by)
        return fault

    def clear(self, part: str, by: Hashable = None) -> None:
        if self._entries.pop((part, by), None):
            log.info("mended", extra={"part": part})

    def forget(self, by: Hashable) -> None:
        """Of one that has stopped trying."""
        self._entries = {key: entry for key, entry in self._entries.copy().items() if key[1] != by}

    def has(self, *parts: str) -> bool:
        return any(part in parts for part, _ in list(self._entries))

    def needs_a_person(self, part: str) -> bool:
        entries = self._entries.copy().items()
        return any(key[0] == part and entry.remedy is Remedy.SET_ASIDE for key, entry in entries)

    def listed(self) -> list[Trouble]:
        """Each part once, with its gravest trouble."""
        now, entries = self._now(), self._entries.copy()
        # The one that is first to become a problem comes last, and so stands for its part.
        by_gravity = sorted(entries.items(), key=lambda item: -(item[1].since + item[1].patience))
        found = {
            part: Trouble(part, entry.text, now - entry.since >= entry.patience)
            for (part, _), entry in by_gravity
        }
        return sorted(found.values())

    async def keep_running(
        self, part: str, what: str, work: Callable[[], Awaitable[object]], optional: bool = False
    ) -> None:
        """Start `work` afresh after each fault, until cancelled. It calls `clear` once it is well again."""
        try:
            while True:
                try:
                    await work()
                except Exception as error:
                    self.note(part, what, error, optional)
                await asyncio.sleep(RETRY_SECONDS)
        finally:
            self._entries.pop((part, None), None)

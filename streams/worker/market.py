"""The market stage: keeps the market and marks topics in line with the partitions' stored curves.

Each of the two topics has an owner, which works the market out for itself and publishes its own part. What it
consumes is that same topic, and so it meets any message that Redis has forgotten, and puts it right.

Its rule: no day is published, judged or frozen until the topic has been read to its end, and none leaves the
window until every day that was published has run again.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from models.bonds.table import BondTable
from models.days import NO_DAY, iso
from models.market.curves import issuer_sectors
from state.issuers.step import Step
from state.market.carries import encode_carries
from state.market.days import DayReader, Read, curves_of_steps
from state.market.stored import ROLES
from state.market.window import Window
from state.storage.redis_store import Changes, Stored
from streams.worker.market_alerts import MarketAlerts
from streams.worker.market_topic import MarketTopic
from streams.worker.stage import Commit, Context

_LOOK_SECONDS = 1.0
_REVISED_A_SECOND = 2000  # issuer-days: one late print moves every later mark, and late prints never stop


class MarketStage:
    def __init__(
        self,
        context: Context,
        role: str,
        partition: int,
        stored: Stored,
        now: float,
        alerts: Sequence[bytes] = (),
    ) -> None:
        """`role` is the topic, and `alerts` is what the alerts topic holds. Only partition 0 has work."""
        settings, self._role, self._idle = context.settings, role, partition != 0
        self.window = Window(settings.tenors, stored.state)
        self._reader = DayReader(context.stamp.batch_partitions, len(settings.tenors), self.window)
        self._topic = MarketTopic(settings, role, stored.state, self.window)
        self._published = self._topic.published
        self._alerts = None
        if role == "market":
            self._alerts = MarketAlerts(context, stored.state, alerts, self._published, self.window.closed)
        self._heard_all = False
        self._look_at = self._revise_at = now

    def status(self) -> dict[str, Any]:
        return {"closed_through": None if self.window.closed == NO_DAY else iso(self.window.closed)}

    async def look(self, read: Read, now: float) -> None:
        """Take up what the estimate stages have stored. Call it before `process`; it is safe to retry."""
        if not self._idle and (now >= self._look_at or (self._reader.behind and self.window.caught_up)):
            await self._reader.look(read, revisions=now >= self._revise_at)
            # The two topics take turns, so that no print waits for both.
            self._look_at = now + _LOOK_SECONDS - (now - ROLES.index(self._role) / len(ROLES)) % _LOOK_SECONDS

    def process(self, records: Sequence[Any], offset: int, lag: int | None, now: float) -> Commit | None:
        if self._idle:
            return None
        window, commit = self.window, Commit()
        self._topic.hear(records)
        self._heard_all |= lag == 0  # or a day could leave the window with a forgotten message standing
        before = window.floor, window.closed
        working = self._heard_all and window.ready and not window.caught_up
        for day in window.due(self._published.days) if working else ():
            self._topic.publish(day, self._reader.level, commit, now)
            if self._alerts:
                self._alerts.add(day)
        self._revise_at = max(self._revise_at, now) + window.repeated / _REVISED_A_SECOND
        window.repeated = 0
        fields: dict[str, bytes | None] = {}
        # While days that have been published have yet to run again, alerts on them would seem to be gone.
        all_run = window.caught_up or window.through >= max(self._published.days, default=NO_DAY)
        if self._heard_all and all_run:
            if self._alerts:
                self._alerts.announce(window.through, commit, now)
            fields |= window.freeze()
        upgraded = self._alerts and self._alerts.unwritten
        if not (records or working or upgraded or commit.outbox or before != (window.floor, window.closed)):
            return None
        if self._alerts:
            fields |= self._alerts.changes(window.floor)
        elif working and window.caught_up:
            fields["carries"] = encode_carries(window.newest)
        fields |= self._published.changes(window.floor)
        commit.changes |= {("state", name): value for name, value in fields.items()}
        return commit


class WarmMarket:
    """The stage's first state, from a history of closed days. Nothing is published."""

    def __init__(self, context: Context) -> None:
        self._stages = {role: MarketStage(context, role, 0, Stored({}, {}), 0.0) for role in ROLES}
        self._changes: dict[str, Changes] = {role: {} for role in ROLES}
        self._sectors: dict[str, str] | None = None

    def add(self, day: int, steps: Sequence[Mapping[str, Step]], tables: Sequence[BondTable]) -> None:
        """Each partition's steps on the day, and its terms."""
        if self._sectors is None:
            self._sectors = issuer_sectors(bond for table in tables for bond in table.bonds)
        joined = {issuer: step for part in steps for issuer, step in part.items()}
        curves = curves_of_steps(day, joined, self._sectors) if joined else None
        for role, stage in self._stages.items():
            stage.window.put(day, curves)
            stage.window.reach(day, day)
            if commit := stage.process([], 0, 0, 0.0):
                self._changes[role] |= commit.changes

    def changes(self) -> dict[str, Changes]:
        return {
            role: {field: value for field, value in changes.items() if value}
            for role, changes in self._changes.items()
        }

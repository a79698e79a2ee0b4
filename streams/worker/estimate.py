"""The estimate stage: keeps one partition's issuers up to date with the batches that reach it."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

import msgspec
import numpy as np

from models.arrays import Flags, Records
from models.bonds.calendar import add_trading_days
from models.days import NO_DAY, iso
from state.entries import CANCEL, NO_ITEM, join
from state.shard import Shard
from state.storage.encoding import decode_entries, pack
from state.storage.redis_store import Stored
from state.storage.shard_storage import ShardStorage
from state.storage.stamp import Incompatible
from state.watermarks import Progress, Watermarks
from streams.messages.rejects import reject_message
from streams.new_york import NEW_YORK, new_york_day, today
from streams.worker.batches import Batch, read_batch
from streams.worker.forgotten_alerts import ForgottenAlerts
from streams.worker.outcome_writer import OutcomeWriter
from streams.worker.stage import Commit, Context

_BACKLOG = 100  # batches
_LONGEST_SILENCE = 5.0  # seconds without provisional curves, under a backlog


class Estimate:
    def __init__(
        self, context: Context, partition: int, stored: Stored, now: float, published: Sequence[bytes] = ()
    ) -> None:
        """`published` is what the alerts topic holds."""
        settings = self._settings = context.settings
        self._reference, self._partition = context.reference, partition
        self.shard = Shard(partition, context.stamp.model, settings.alerts)
        self._storage = ShardStorage(self.shard, settings.history_days)
        self._storage.restore(stored)
        sequence, sources = 0, [Progress()] * context.stamp.print_partitions
        if saved := stored.state.get("progress"):
            sequence, sources = msgspec.msgpack.decode(saved, type=tuple[int, list[Progress]])
        self._watermarks = Watermarks(sources, settings.idle_seconds, settings.absent_seconds)
        self._forgotten = ForgottenAlerts(self.shard, stored.state.get("forgotten"))
        self._forgotten.find(published, sequence, partition, context.stamp.batch_partitions)
        self._writer = OutcomeWriter(context, self.shard, sequence, self._forgotten)
        self._up_to_date_at = now

    def status(self) -> dict[str, Any]:
        days = {
            "closed_through": self.shard.closed,
            "newest_date": max(self.shard.ledger.days(), default=NO_DAY),
            "treasury_date": self._reference.newest_curve(today()),
        }
        return {name: None if day == NO_DAY else iso(day) for name, day in days.items()}

    def process(self, records: Sequence[Any], offset: int, lag: int | None, now: float) -> Commit | None:
        shard, watermarks, commit = self.shard, self._watermarks, Commit()
        shard.follow(self._reference)
        self._post(self._batches(records, commit))
        shard.follow(self._reference)  # a new day needs its Treasury curve
        behind = (lag or 0) > _BACKLOG or any(source.behind for source in watermarks.sources)
        provisional = not behind or now - self._up_to_date_at >= _LONGEST_SILENCE
        if provisional:
            self._up_to_date_at = now
        anchor, window = watermarks.window_anchor(now), (shard.closed, shard.floor)
        floor = NO_DAY if anchor == NO_DAY else add_trading_days(anchor, -self._settings.revision_days) - 1
        shard.advance(max(watermarks.closed(now), self._closed_by_clock(now)), floor, provisional)
        if not behind:
            shard.expire_cancels()
        self.collect(commit, now, caught_up=lag == 0 and not behind)
        # The three fields that are always written say nothing new by themselves.
        changed = commit.outbox or len(commit.changes) > 3 or window != (shard.closed, shard.floor)
        return commit if records or changed else None

    def collect(self, commit: Commit, now: float, caught_up: bool = False) -> None:
        """Turn all that has happened in the shard into messages and writes."""
        outcome = self.shard.take()
        commit.changes |= self._storage.changes(outcome)
        self._writer.write(outcome, commit, now)
        if caught_up:
            self._writer.retract_forgotten(commit, now)
        commit.changes["state", "forgotten"] = self._forgotten.encode()
        commit.changes["state", "progress"] = pack((self._writer.sequence, self._watermarks.sources))

    def _batches(self, records: Sequence[Any], commit: Commit) -> Iterator[Batch]:
        for record in records:
            try:
                batch = read_batch(record.value)
            except ValueError:
                place = f"{self._settings.prefix}.batches", self._partition, record.offset, NO_ITEM
                detail = "only workers may write to this topic"
                commit.reject("not_a_batch", reject_message("not_a_batch", detail, *place, record.value))
                continue
            if batch.warm_start:
                raise Incompatible(
                    "Redis has lost state that came from `warm-start`, and the topics cannot rebuild it. "
                    "Restore Redis, or stop the workers, then run `spreadstream reset` and `warm-start`."
                )
            yield batch

    def _post(self, batches: Iterator[Batch]) -> None:
        """Post them together, but a cancel after the batches before it: their prints may have made curves."""
        parts: list[tuple[Records, Flags]] = []
        for batch in batches:
            if batch.entries:
                entries = decode_entries(batch.entries)
                if entries["fate"].max() >= CANCEL or batch.handed_over:
                    self._post_together(parts)
                seen = 0 if batch.source is None else self._watermarks.sources[batch.source].offset
                parts.append((entries, entries["offset"] < seen))
                if batch.handed_over:
                    self._post_together(parts, if_late="moved_too_late")
            if batch.source is not None and batch.progress:
                self._watermarks.report(batch.source, batch.progress)
        self._post_together(parts)

    def _post_together(self, parts: list[tuple[Records, Flags]], if_late: str = "too_late") -> None:
        if parts:
            entries, replayed = join([part[0] for part in parts]), np.concatenate([part[1] for part in parts])
            self.shard.post(entries, replayed, self._reference, self._watermarks.newest(), if_late)
            parts.clear()

    def _closed_by_clock(self, now: float) -> int:
        """The clock closes a quiet live market, but not a paused replay of the past."""
        if not all(source.idle for source in self._watermarks.sources):
            return NO_DAY
        this_day, clock = new_york_day(now), f"{datetime.fromtimestamp(now, NEW_YORK):%H:%M}"
        ended = this_day if clock >= self._settings.close_time else this_day - 1
        recent = add_trading_days(this_day, -self._settings.revision_days)
        return max((day for day in self.shard.ledger.days() if recent <= day <= ended), default=NO_DAY)

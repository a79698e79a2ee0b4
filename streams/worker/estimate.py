"""The estimate stage: keeps one partition's issuers up to date with the batches that reach it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from functools import lru_cache
from typing import Any

import msgspec
import numpy as np

from models.arrays import Flags, Records
from models.calendar import add_trading_days
from models.days import NO_DAY, iso
from state.issuers.migration import migrate
from state.issuers.outcome import Outcome
from state.issuers.shard import Shard
from state.issuers.shard_storage import ShardStorage
from state.issuers.step import Step
from state.market.days import DayWriter
from state.prints.entries import NO_ITEM, join
from state.prints.watermarks import Progress, Watermarks
from state.storage.encoding import pack
from state.storage.redis_store import Changes, Stored
from state.storage.stamp import Incompatible
from state.views.change_log import ChangeLog
from streams.messages.rejects import reject_message
from streams.new_york import NEW_YORK, new_york_day, today
from streams.worker.batches import Batch, address_receipt, read_batch
from streams.worker.outcome_writer import OutcomeWriter
from streams.worker.receipts import Receipts
from streams.worker.stage import Commit, Context

_BACKLOG = 100  # batches
_LONGEST_SILENCE = 5.0  # seconds without curves, under a backlog
_REFRESHED_A_SECOND = 10_000  # prints: running a vast open day every few seconds would leave time for no more
_UNUSED_SECONDS = 1.0  # after which an old day is compressed
_MOST_HELD = 8 * 2**20  # bytes of batches, or about 200,000 prints


class Estimate:
    def __init__(
        self, context: Context, partition: int, stored: Stored, now: float, ahead: Sequence[bytes] = ()
    ) -> None:
        """`ahead` holds the partition's receipts from the stored offset on."""
        settings = self._settings = context.settings
        self._context, self._reference, self._partition = context, context.reference, partition
        stored, self._unwritten = migrate(stored, context.stamp)
        self.shard = Shard(partition, context.stamp.model, settings.alerts, context.market.levels)
        self._storage = ShardStorage(self.shard, settings.history_days)
        self._storage.restore(stored, context.reference)
        self._days, self._market = DayWriter(stored.state), context.market if context.market_on else None
        self._log = ChangeLog(stored.state)
        sequence, sources = 0, [Progress()] * context.stamp.print_partitions
        if saved := stored.state.get("progress"):
            sequence, sources = msgspec.msgpack.decode(saved, type=tuple[int, list[Progress]])
        self._watermarks = Watermarks(sources, settings.idle_seconds, settings.absent_seconds)
        self._writer = OutcomeWriter(context, self.shard, sequence)
        self._receipts = Receipts(stored.state, self.shard.engine.watch.rules, now)
        self._lost: Counter[str] = Counter()
        for value in ahead:
            with suppress(ValueError):  # it is rejected in its turn
                self._read_receipt(read_batch(value))
        self._heard_at = now  # when curves were last brought up to date, or a day closed
        self._taken_at = self._compress_at = now

    def status(self) -> dict[str, Any]:
        days = {
            "closed_through": self.shard.closed,
            "newest_date": max(self.shard.ledger.days(), default=NO_DAY),
            "treasury_date": self._reference.newest_curve(today()),
        }
        return {name: None if day == NO_DAY else iso(day) for name, day in days.items()}

    def awaits_more(self, records: Sequence[Any], now: float) -> bool:
        """Whether to put these off, as the routers are in a backlog.

        Each late print runs its issuer's later days again, so days cost far less together than one by one.
        """
        if now - self._taken_at >= _LONGEST_SILENCE or self._is_refresh_due(now):
            return False
        for record in reversed(records):
            with suppress(ValueError):  # it is rejected in its turn
                if progress := read_batch(record.value).progress:
                    return progress.behind and sum(len(held.value or b"") for held in records) < _MOST_HELD
        return False

    def process(self, records: Sequence[Any], offset: int, lag: int | None, now: float) -> Commit | None:
        shard, watermarks, commit = self.shard, self._watermarks, Commit()
        shard.follow(self._reference)
        self._post(self._batches(records, commit))
        shard.follow(self._reference)  # a new day needs its Treasury curve
        behind = (lag or 0) > _BACKLOG or any(source.behind for source in watermarks.sources)
        closed = max(shard.closed, watermarks.closed(now), self._closed_by_clock(now))
        floor = _floor(watermarks.window_anchor(now), self._settings.revision_days)
        if self._context.lacks_reference:  # terms or curves of these days may be among what it has not read
            closed, floor = shard.closed, shard.floor
        provisional = not behind or (closed == shard.closed and self._is_refresh_due(now))
        self._taken_at = now
        if provisional or closed > shard.closed:
            self._heard_at = now
        self._receipts.settle(shard, closed, min(floor, closed), caught_up=lag == 0 and not behind)
        shard.advance(closed, floor, provisional)
        if not behind:
            shard.expire_cancels()
        outcome = self._collect(commit, now)
        if now >= self._compress_at:
            shard.ledger.compress(shard.closed)
            self._compress_at = now + (_LONGEST_SILENCE if behind else _UNUSED_SECONDS)
        commit.changes |= self._days.changes(
            shard, outcome, now, self._market.floor if self._market else None
        )
        whole = all(source.offset or source.idle for source in watermarks.sources)
        commit.changes |= self._log.note(commit.changes, behind, whole)
        # Progress, which is always written, is nothing new by itself.
        return commit if records or commit.outbox or len(commit.changes) > 1 else None

    def take_history(self, day: int, entries: Records, now: float) -> tuple[Changes, dict[str, Step]]:
        """Run a whole day for a warm start, and freeze it. Returns what to store, and the day's steps."""
        shard, commit = self.shard, Commit()
        shard.follow(self._reference)
        shard.post(entries, np.zeros(len(entries), bool), self._reference, day)
        shard.follow(self._reference)
        shard.advance(day, day, provisional=False)
        outcome = self._collect(commit, now)
        return commit.changes, outcome.closed_days.get(day, {})

    def _is_refresh_due(self, now: float) -> bool:
        ledger, closed = self.shard.ledger, self.shard.closed
        open_prints = sum(len(ledger.rows(day)) for day in ledger.days() if day > closed)
        return now - self._heard_at >= max(_LONGEST_SILENCE, open_prints / _REFRESHED_A_SECOND)

    def _collect(self, commit: Commit, now: float) -> Outcome:
        """Turn all that has happened in the shard into messages and writes."""
        outcome = self.shard.take()
        commit.changes |= self._unwritten | self._storage.changes(outcome)
        commit.counts.update(self._lost)
        self._unwritten, self._lost = {}, Counter()
        self._writer.write(outcome, commit, now)
        receipts = self._receipts.write(outcome, self._writer.sequence)
        commit.outbox[:0] = [address_receipt(receipt, self._partition) for receipt in receipts]
        commit.changes |= self._receipts.changes()
        commit.changes["state", "progress"] = pack((self._writer.sequence, self._watermarks.sources))
        return outcome

    def _read_receipt(self, batch: Batch) -> None:
        if batch.receipt and self._receipts.read(batch.receipt):
            self._writer.sequence = max(self._writer.sequence, batch.receipt.sequence)
            self._lost.update(
                {"forgotten:curves": len(batch.receipt.curves), "forgotten:alerts": len(batch.receipt.alerts)}
            )

    def _batches(self, records: Sequence[Any], commit: Commit) -> Iterator[Batch]:
        for record in records:
            try:
                batch = read_batch(record.value)
            except ValueError:
                place = self._context.topics.batches, self._partition, record.offset, NO_ITEM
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
        """Post them together, as far as the next hand-over."""
        parts: list[tuple[Records, Flags]] = []
        for batch in batches:
            self._read_receipt(batch)
            if batch.handed_over:
                self._post_together(parts)
                self.shard.post(batch.read_entries(), None, self._reference, self._watermarks.newest())
            elif batch.entries:
                entries = batch.read_entries()
                seen = 0 if batch.source is None else self._watermarks.sources[batch.source].offset
                parts.append((entries, entries["offset"] < seen))
            if batch.source is not None and batch.progress:
                self._watermarks.report(batch.source, batch.progress)
        self._post_together(parts)

    def _post_together(self, parts: list[tuple[Records, Flags]]) -> None:
        if parts:
            entries, replayed = join([part[0] for part in parts]), np.concatenate([part[1] for part in parts])
            self.shard.post(entries, replayed, self._reference, self._watermarks.newest())
            parts.clear()

    def _closed_by_clock(self, now: float) -> int:
        """The clock closes a quiet live market, but not a paused replay of the past."""
        if not all(source.idle for source in self._watermarks.sources):
            return NO_DAY
        this_day, clock = new_york_day(now), f"{datetime.fromtimestamp(now, NEW_YORK):%H:%M}"
        ended = this_day if clock >= self._settings.close_time else this_day - 1
        recent = add_trading_days(this_day, -self._settings.revision_days)
        days = *self.shard.ledger.days(), self._watermarks.newest() + 1  # its own issuers may all be quiet
        return max((day for day in days if recent <= day <= ended), default=NO_DAY)


@lru_cache(maxsize=16)
def _floor(anchor: int, revision_days: int) -> int:
    """The last day before the window."""
    return NO_DAY if anchor == NO_DAY else add_trading_days(anchor, -revision_days) - 1

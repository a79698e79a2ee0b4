"""The estimate stage: keeps one partition's issuers, and publishes their curves and alerts."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import msgspec

from models.calendar import add_trading_days
from models.days import NO_DAY, iso
from state.encoding import decode_entries, encode_latest, pack
from state.redis_store import Stored
from state.shard import Outcome, Shard
from state.shard_storage import ShardStorage
from state.stamp import Incompatible
from state.watermarks import Progress, Watermarks
from streams.messages.alerts import alert_message
from streams.messages.print_fields import NEW_YORK
from streams.messages.rejects import entry_message, reject_message
from streams.messages.spreads import CurveWriter
from streams.worker.batches import address, read_batch
from streams.worker.stage import Context, Outgoing, Work, new_york_day

_BACKLOG = 100  # batches
_LONGEST_SILENCE = 5.0  # seconds without provisional curves, under a backlog
_REFUSALS = {
    "too_late": "its day has left the revision window",
    "id_reused": "a different print already has this CUSIP and id; send a correction to change it",
    "cancel_unmatched": "no print with this CUSIP and id came within the revision window",
    "numerical_failure": "the issuer's update failed on this day, so the day has no curve",
    "no_treasury_curve": "no Treasury curve came for its day within the revision window",
    "unknown_bond": "the bond's terms did not come within the revision window",
}


class Estimate:
    def __init__(self, context: Context, partition: int, stored: Stored, now: float) -> None:
        settings = self._settings = context.settings
        self._reference, self._partition = context.reference, partition
        self.shard = Shard(partition, context.stamp.model, settings.alerts)
        self._storage = ShardStorage(self.shard, settings.history_days)
        self._storage.restore(stored)
        self._sequence, sources = 0, [Progress()] * context.stamp.print_partitions
        if saved := stored.state.get("progress"):
            self._sequence, sources = msgspec.msgpack.decode(saved, type=tuple[int, list[Progress]])
        self._watermarks = Watermarks(sources, settings.idle_seconds, settings.absent_seconds)
        self._writer = CurveWriter(settings)
        self._up_to_date_at = now

    def status(self) -> dict[str, Any]:
        days = {
            "closed_through": self.shard.closed,
            "newest_date": max(self.shard.ledger.days(), default=NO_DAY),
            "treasury_date": self._reference.newest_curve or NO_DAY,
        }
        return {name: None if day == NO_DAY else iso(day) for name, day in days.items()}

    def process(self, records: Sequence[Any], offset: int, lag: int | None, now: float) -> Work | None:
        shard, watermarks, work = self.shard, self._watermarks, Work()
        shard.follow(self._reference)
        for record in records:
            self._post(record, work)
        shard.follow(self._reference)  # a new day needs its Treasury curve
        behind = (lag or 0) > _BACKLOG or any(source.behind for source in watermarks.sources)
        provisional = not behind or now - self._up_to_date_at >= _LONGEST_SILENCE
        if provisional:
            self._up_to_date_at = now
        anchor, window = watermarks.window_anchor(now), (shard.closed, shard.floor)
        floor = NO_DAY if anchor == NO_DAY else add_trading_days(anchor, -self._settings.revision_days) - 1
        shard.advance(max(watermarks.closed(now), self._closed_by_clock(now)), floor, provisional)
        self.collect(work, now)
        # The two fields that are always written say nothing new by themselves.
        return (
            work
            if records or work.outbox or len(work.changes) > 2 or window != (shard.closed, shard.floor)
            else None
        )

    def collect(self, work: Work, now: float) -> None:
        """Turn all that has happened in the shard into messages and writes."""
        outcome = self.shard.take()
        work.changes |= self._storage.changes(outcome)
        work.counts.update(outcome.counts)
        # Microseconds, so that sequences go on rising even if Redis forgets the last one.
        self._sequence = (
            max(self._sequence, int(now * 1e6)) if outcome.curves or outcome.alerts else self._sequence
        )
        self._write_curves(outcome, work)
        self._write_alerts(outcome, work)
        self._write_rejects(outcome, work)
        for entries in outcome.moved:
            work.outbox += address(entries, self._reference)
        work.changes["state", "progress"] = pack((self._sequence, self._watermarks.sources))

    def _post(self, record: Any, work: Work) -> None:
        try:
            batch = read_batch(record.value)
        except ValueError:
            topic, detail = f"{self._settings.prefix}.batches", "only workers may write to this topic"
            work.reject(
                "not_a_batch",
                reject_message(
                    "not_a_batch", detail, topic, self._partition, record.offset, -1, record.value
                ),
            )
            return
        if batch.warm_start:
            raise Incompatible(
                "Redis has lost state that came from `warm-start`, and the topics cannot rebuild it. "
                "Restore Redis, or stop the workers, then run `spreadstream reset` and `warm-start` again."
            )
        if batch.entries:
            seen = 0 if batch.source is None else self._watermarks.sources[batch.source].offset
            newest = max(self._watermarks.newest(), batch.progress.closed if batch.progress else NO_DAY)
            self.shard.post(decode_entries(batch.entries), self._reference, seen, newest)
        if batch.source is not None and batch.progress:
            self._watermarks.report(batch.source, batch.progress)

    def _closed_by_clock(self, now: float) -> int:
        """The clock closes a quiet live market, but not a paused replay of the past."""
        if not all(source.idle for source in self._watermarks.sources):
            return NO_DAY
        today = new_york_day(now)
        ended = (
            today
            if f"{datetime.fromtimestamp(now, NEW_YORK):%H:%M}" >= self._settings.close_time
            else today - 1
        )
        recent = add_trading_days(today, -self._settings.revision_days)
        return max((day for day in self.shard.ledger.days() if recent <= day <= ended), default=NO_DAY)

    def _write_curves(self, outcome: Outcome, work: Work) -> None:
        newest = {}
        for issuer, day, status, step in outcome.curves:
            self._sequence += 1
            message = self._writer.message(issuer, day, status, self._sequence, step)
            work.outbox.append(Outgoing("spreads", None, issuer.encode(), message))
            work.counts[f"curves:{status}"] += 1
            newest[issuer] = step, message
        for issuer, (step, message) in newest.items():
            steps = self.shard.engine.steps.get(issuer)
            if steps and step is None:  # its newest day may be gone, so fall back on the one before
                step = steps[-1]
                status = "final" if step.day <= self.shard.closed else "provisional"
                message = self._writer.message(issuer, step.day, status, self._sequence, step)
            if not steps:
                work.changes["latest", issuer] = None
            elif step and step.day == steps[-1].day:
                work.changes["latest", issuer] = encode_latest(message, step)

    def _write_alerts(self, outcome: Outcome, work: Work) -> None:
        for notice, prints in outcome.alerts:
            self._sequence += 1
            rule = self.shard.engine.watch.rules.get(notice.episode.rule)
            provisional = notice.episode.day > self.shard.closed
            message = alert_message(notice, rule, self._sequence, provisional, prints, self.shard.terms.bonds)
            work.outbox.append(Outgoing("alerts", None, notice.issuer.encode(), message))
            work.counts[f"alerts:{notice.episode.status if notice.step else 'retracted'}"] += 1

    def _write_rejects(self, outcome: Outcome, work: Work) -> None:
        topic = f"{self._settings.prefix}.prints"
        for reason, entries in outcome.refused:
            for entry in entries:
                bond = self._reference.bonds.get(int(entry["bond"]))
                position = int(entry["partition"]), int(entry["offset"]), int(entry["item"])
                original = entry_message(entry, bond.cusip if bond else None)
                work.reject(reason, reject_message(reason, _REFUSALS[reason], topic, *position, original))

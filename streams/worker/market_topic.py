"""One of the market's two topics.

Its rule: once a day has been given to `publish`, the last message of each key of that day is its row, or its
withdrawal. While the day is open, a row may wait until it has moved enough.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import orjson
from xxhash import xxh3_64_intdigest

from state.market.published import FORGOTTEN, WITHDRAWN, Published, Sent
from state.market.stored import History
from state.market.window import Day, Window
from streams.messages.market import NO_ROWS, MarketMessages, MarkMessages, message, read_message
from streams.settings import Settings
from streams.worker.stage import Commit, Outgoing


class MarketTopic:
    def __init__(self, settings: Settings, role: str, state: Mapping[str, bytes], window: Window) -> None:
        self.published = Published(state)
        self._role, self._window = role, window
        self._messages = MarketMessages() if role == "market" else MarkMessages(settings)
        self._history = History(state, settings.history_days if role == "market" else 1)

    def hear(self, records: Sequence[Any]) -> None:
        """Take the topic's own messages. The day of one that Redis has forgotten becomes due again."""
        for record in records:
            heard = read_message(record.value, self._messages.key)
            if heard and heard[0] > self._window.floor and self.published.hear(*heard):
                self._window.redo(heard[0])

    def publish(self, day: Day, level: bool, commit: Commit, now: float) -> None:
        """Send what differs from what stands. An open day waits until the partitions are `level`."""
        rows = self._messages.rows(day.before, day.market) if day.market else NO_ROWS
        sent = self.published.days.get(day.day, {})
        status = "revised" if day.again else "final" if day.closed else "provisional"
        standing = []
        for i, (key, gauge) in enumerate(zip(rows.keys, rows.gauges, strict=True)):
            last = sent.get(key)
            before = last.gauge if last and last.digest != WITHDRAWN else rows.starts[i]
            moved = abs(gauge - before) >= self._messages.enough
            if day.closed or (moved and level):
                fields = orjson.dumps(rows.fields(i))
                digest = xxh3_64_intdigest(fields, seed=day.closed)
                if last and last.digest == digest:
                    standing.append(message(day.day, "final", last.sequence, fields))
                else:
                    new = Sent(self.published.next_sequence(now), digest, gauge)
                    standing.append(self._send(day.day, key, status, fields, new, commit))
        # After a reset the topic may go back further than the prints do, and those days cannot be judged.
        left_alone = (WITHDRAWN,) if self._window.knows(day.day) else (WITHDRAWN, FORGOTTEN)
        for key in sorted(sent.keys() - set(rows.keys)):
            if sent[key].digest not in left_alone:
                fields = orjson.dumps(self._messages.withdrawn(key))
                new = Sent(self.published.next_sequence(now), WITHDRAWN, 0.0)
                self._send(day.day, key, "withdrawn", fields, new, commit)
        if day.closed:
            commit.changes |= self._history.put(day.day, standing)

    def _send(self, day: int, key: str, status: str, fields: bytes, sent: Sent, commit: Commit) -> bytes:
        value = message(day, status, sent.sequence, fields)
        if status == "provisional" or (status != "revised" and key in self.published.days.get(day, ())):
            commit.changes["latest", f"{day}:{key}"] = value if status == "provisional" else None
        self.published.note(day, key, sent)
        commit.outbox.append(Outgoing(self._role, 0, key.encode(), value))
        commit.counts[f"{self._role}:{status}"] += 1
        return value

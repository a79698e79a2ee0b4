"""The fields that every partition stores beside its stage's own: offset, outbox, counts and stamp."""

from typing import Any

import msgspec

from state.storage.encoding import compress, decompress, pack
from state.storage.redis_store import Changes, Stored
from state.storage.stamp import Stamp
from streams.worker.stage import Commit, Outgoing

HEARTBEAT_SECONDS = 2.0  # a quiet partition still writes, and so notices if Redis has lost its state


class Head(msgspec.Struct):
    """In JSON, so that `status` and people can read it."""

    offset: int  # the next to read
    written_at: float = 0.0
    counts: dict[str, int] = {}
    status: dict[str, Any] = {}

    def after(self, commit: Commit, offset: int, status: dict[str, Any], now: float) -> "Head":
        counts = self.counts | {name: self.counts.get(name, 0) + n for name, n in commit.counts.items() if n}
        return Head(offset, now, counts, status)


def read_head(value: bytes | None) -> Head | None:
    return msgspec.json.decode(value, type=Head) if value else None


def read_outbox(stored: Stored) -> list[Outgoing]:
    value = stored.state.get("outbox")
    return msgspec.msgpack.decode(decompress(value), type=list[Outgoing]) if value else []


def journal_changes(head: Head, outbox: list[Outgoing], stamp: Stamp | None) -> Changes:
    """`stamp` is given with an owner's first write."""
    changes: Changes = {
        ("state", "head"): msgspec.json.encode(head),
        ("state", "outbox"): compress(pack(outbox)) if outbox else None,
    }
    return changes | {("state", "stamp"): stamp.encode()} if stamp else changes

"""Bond terms and Treasury curves as last received, and a checkpoint of the curves in Redis.

The curves follow from their topic alone. The checkpoint only spares a new worker from reading months of them.
"""

from collections.abc import Mapping
from typing import NamedTuple

import msgspec
import numpy as np
import xxhash

from models.arrays import Ints
from models.bonds.bond import Bond, bond_key
from models.bonds.key_index import KeyIndex
from models.days import NO_DAY
from models.treasury.history import TreasuryHistory
from models.treasury.quote import TreasuryQuote
from models.treasury.timed import TimedCurves, TimedLog
from state.storage.encoding import pack
from state.storage.redis_store import Changes

NO_OWNER = -1
_FIELD = "checkpoint"
_MESSAGES_BETWEEN = 2000  # the most that a start reads again; three hours of a curve every five seconds

_unpack = msgspec.msgpack.decode


def owner(issuer: str, partitions: int) -> int:
    """The partition that holds an issuer. Stored state depends on this function."""
    return xxhash.xxh3_64_intdigest(issuer.encode()) % partitions


class Refusal(NamedTuple):
    """A Treasury message that did not fit the curves before it, and its message for the rejects topic."""

    partition: int
    offset: int
    reject: bytes


class Reference:
    """The versions count changes, so that a reader can tell when to look again."""

    def __init__(self, partitions: int) -> None:
        self.partitions = partitions
        self.bonds: dict[int, Bond] = {}  # by bond key
        self.owners: dict[int, int] = {}  # by bond key
        self.treasury = TreasuryHistory()
        self.treasury_offsets: dict[int, int] = {}  # by partition: the next message to read
        self.refusals: list[Refusal] = []  # kept until the partition's owner has reported them
        self.incomplete = False  # messages have come that cannot be read yet, for want of their schema
        self.bonds_version = 0
        self.treasury_version = 0
        self._owner_index: tuple[KeyIndex, Ints] | None = None

    def owners_of(self, keys: Ints) -> Ints:
        """The partition of each of these bonds, or NO_OWNER."""
        if self._owner_index is None:
            index = KeyIndex(np.fromiter(self.owners, np.int64))
            self._owner_index = index, np.array([*self.owners.values(), NO_OWNER])
        index, owners = self._owner_index
        return owners[index.find(keys)]

    def put_bond(self, bond: Bond) -> None:
        key = bond_key(bond.cusip)
        if self.bonds.get(key) != bond:
            self.bonds[key] = bond
            if self.owners.get(key) != (partition := owner(bond.issuer, self.partitions)):
                self.owners[key], self._owner_index = partition, None
            self.bonds_version += 1

    def put_curve(self, quote: TreasuryQuote) -> None:
        self.treasury.put(quote)
        self.treasury_version += 1

    def newest_curve(self, today: int) -> int:
        """Its day, or NO_DAY. One misdated in the future must not hide that the others are old."""
        quote = self.treasury.before(today + 1)
        return quote.day if quote else NO_DAY


class _Checkpoint(msgspec.Struct):
    offsets: dict[int, int]
    dropped_through: int
    digests: dict[int, int]  # of each day's timed curves, which have a field of their own
    quotes: msgspec.Raw  # every close, and each day's last timed curve


def restore_checkpoint(stored: Mapping[str, bytes], reference: Reference, needed_after: int) -> None:
    """Fill a new reference, unless the checkpoint lacks timed curves of the days after `needed_after`."""
    if _FIELD not in stored:
        return
    contents = _unpack(stored[_FIELD], type=_Checkpoint)
    if contents.dropped_through > needed_after:
        return
    history = TreasuryHistory(_unpack(contents.quotes, type=list[TreasuryQuote]))
    history.timed = {
        day: TimedLog(TimedCurves.from_bytes(*_unpack(stored[f"timed:{day}"], type=tuple[bytes, bytes])))
        for day in contents.digests
    }
    history.drop_timed(contents.dropped_through)
    reference.treasury, reference.treasury_offsets = history, contents.offsets


class CheckpointWriter:
    """Writes only the days that changed. A topic of closes alone is quick to read, and gets none."""

    def __init__(self, stored: Mapping[str, bytes], revision_days: int) -> None:
        self._most_days = 2 * revision_days + 14  # more are held only during a rebuild, and soon let go
        contents = _unpack(stored[_FIELD], type=_Checkpoint) if _FIELD in stored else None
        self._messages = sum(contents.offsets.values()) if contents else 0
        self._digests = contents.digests if contents else {}

    def changes(self, reference: Reference) -> Changes:
        history, messages = reference.treasury, sum(reference.treasury_offsets.values())
        if messages < self._messages + _MESSAGES_BETWEEN or not 0 < len(history.timed) <= self._most_days:
            return {}
        digests = {day: log.curves.digest for day, log in history.timed.items()}
        changes: Changes = {("state", f"timed:{day}"): None for day in self._digests.keys() - digests.keys()}
        for day, _ in digests.items() - self._digests.items():
            changes["state", f"timed:{day}"] = pack(history.timed[day].curves.to_bytes())
        quotes = msgspec.Raw(pack([*history.closes.values(), *history.last_timed.values()]))
        contents = _Checkpoint(reference.treasury_offsets, history.dropped_through, digests, quotes)
        changes["state", _FIELD] = pack(contents)
        self._messages, self._digests = messages, digests
        return changes

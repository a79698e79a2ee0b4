"""What a table's topic holds, as far as it has been read back, and what has been sent to it since."""

from collections.abc import Iterable, Iterator
from typing import Any

import msgspec
from xxhash import xxh3_64_intdigest

from state.storage.encoding import pack
from streams.kafka.sender import Message, partition_of
from streams.messages.tables import Codec

UNKNOWN = b""  # a record that equals no row
_ECHO_SECONDS = 30.0  # after which a message that has not been read back is taken for lost


class Held:
    """A row is held as `pack` gives its values, with None for `as_of`."""

    def __init__(self, codec: Codec, partitions: int) -> None:
        self._codec, self._partitions = codec, partitions
        self.rows: dict[bytes, bytes] = {}
        self.foreign: set[bytes] = set()  # keys last written by another, since it was last cleared
        self._strays: set[tuple[bytes, int]] = set()  # records on a partition that is not their key's
        self._unheard: dict[bytes, tuple[int, float]] = {}  # the last sent: its digest and time, oldest first

    def hear(self, records: Iterable[Any]) -> None:
        """Take the topic's next records."""
        for record in records:
            key, value = record.key, record.value
            if key is None:
                continue
            if record.partition != partition_of(key, self._partitions):
                (self._strays.discard if value is None else self._strays.add)((key, record.partition))
            elif key not in self._unheard:
                self._put(key, None if value is None else self._read(value))
                self.foreign.add(key)
            elif self._unheard[key][0] == _digest(value):  # any other lies before ours, which replaces it
                del self._unheard[key]

    def send(self, key: bytes, row: bytes | None, value: bytes | None, now: float) -> Message:
        """Note a message that is about to go out."""
        self._put(key, row)
        self._unheard.pop(key, None)
        self._unheard[key] = _digest(value), now
        return Message(key, value, partition_of(key, self._partitions))

    def give_up(self, now: float) -> None:
        """On the messages that were acknowledged and never came back."""
        while self._unheard and self._unheard[key := next(iter(self._unheard))][1] < now - _ECHO_SECONDS:
            del self._unheard[key]
            self._forget(key)

    def remove_strays(self) -> Iterator[Message]:
        """Their keys must then go out again, for readers that join all the partitions in one table."""
        while self._strays:
            key, partition = self._strays.pop()
            self._forget(key)
            yield Message(key, None, partition)

    def _forget(self, key: bytes) -> None:
        self.rows[key] = UNKNOWN
        self.foreign.add(key)

    def _put(self, key: bytes, row: bytes | None) -> None:
        if row is None:
            self.rows.pop(key, None)
        else:
            self.rows[key] = row

    def _read(self, value: bytes) -> bytes:
        try:
            return pack([*(self._codec.decode(value) | {"as_of": None}).values()])
        except (ValueError, OverflowError, RecursionError, msgspec.EncodeError):
            return UNKNOWN


def _digest(value: bytes | None) -> int:
    return 0 if value is None else xxh3_64_intdigest(value)

"""Bond terms and Treasury curves from their topics. Every worker reads all of both."""

from collections.abc import Sequence
from typing import Any

from models.bonds.bond import Bond
from models.treasury.quote import TreasuryQuote
from state.reference import Reference
from streams.messages.reading import BadMessage
from streams.messages.reference import read_reference
from streams.messages.rejects import reject_message
from streams.worker.stage import Work


class ReferenceFeed:
    """The last message for a CUSIP or a date stands: by offset in a partition, by timestamp across them."""

    def __init__(self, reference: Reference) -> None:
        self._reference = reference
        self._origins: dict[str | int, tuple[int, int]] = {}

    def apply(self, records: Sequence[Any]) -> None:
        for record in records:
            for _, _, found in read_reference(record.topic.rpartition(".")[2], record.value):
                if isinstance(found, Bond) and self._is_newest(found.cusip, record):
                    self._reference.put_bond(found)
                elif isinstance(found, TreasuryQuote) and self._is_newest(found.day, record):
                    self._reference.put_curve(found)

    def _is_newest(self, name: str | int, record: Any) -> bool:
        origin, known = (record.timestamp or 0, record.partition), self._origins.get(name)
        if known is None or known[1] == record.partition or origin > known:
            self._origins[name] = origin
            return True
        return False


class ReferenceChecker:
    """The stage that rejects bad reference messages, so that one worker does it and not all."""

    def __init__(self, topic: str) -> None:
        self._topic = topic

    def status(self) -> dict[str, Any]:
        return {}

    def process(self, records: Sequence[Any], offset: int, lag: int | None, now: float) -> Work | None:
        work = Work()
        for record in records:
            for item, original, found in read_reference(self._topic, record.value):
                if isinstance(found, BadMessage):
                    place = record.topic, record.partition, record.offset, item
                    work.reject(found.reason, reject_message(found.reason, found.detail, *place, original))
                else:
                    work.counts[self._topic] += 1
        return work if records else None

"""Messages of the internal topic, which takes prints to the partition that owns their issuer."""

import msgspec
import numpy as np

from models.arrays import Records
from state.issuers.migration import with_undated_cancels
from state.prints.entries import decode_entries, encode_entries, select
from state.prints.watermarks import Progress
from state.reference.received import Reference
from state.storage.encoding import pack
from state.storage.stamp import FORMAT_VERSION, Incompatible
from streams.worker.receipts import Receipt
from streams.worker.stage import RECEIPT_KEY, Outgoing

MAX_ENTRIES = 8000  # under 900 KB even if nothing compresses. A lower limit halves a batch as it is sent.


class Batch(msgspec.Struct, frozen=True, omit_defaults=True):
    """An older worker must be able to read `format`, so a field may be added but never changed."""

    format: int
    entries: bytes = b""
    source: int | None = None  # the input partition; None for prints that waited, or were handed over
    handed_over: bool = False  # by their bond's last owner
    progress: Progress | None = None  # holds once these entries are in
    warm_start: bool = False  # the state at this point came from files, not from this topic
    receipt: Receipt | None = None

    def read_entries(self) -> Records:
        entries = decode_entries(self.entries)
        return with_undated_cancels(entries) if self.format == 1 else entries


_decoder = msgspec.msgpack.Decoder(Batch)
WARM_START = pack(Batch(FORMAT_VERSION, warm_start=True))


def read_batch(value: bytes | None) -> Batch:
    """Raises ValueError for a message that no worker wrote."""
    try:
        batch = _decoder.decode(value or b"")
    except RecursionError as error:
        raise ValueError("it is nested too deeply") from error
    if batch.format > FORMAT_VERSION:
        raise Incompatible("A newer release is writing to the batches topic. Upgrade this worker.")
    return batch


def address_receipt(receipt: Receipt, partition: int) -> Outgoing:
    return Outgoing("batches", partition, RECEIPT_KEY, pack(Batch(FORMAT_VERSION, receipt=receipt)))


def address(
    entries: Records,
    reference: Reference,
    source: int | None = None,
    progress: Progress | None = None,
    everyone: bool = False,
    handed_over: bool = False,
) -> list[Outgoing]:
    """Batches for the owners of these entries, and with `everyone` an empty one for each other partition."""
    owners = reference.owners_of(entries["bond"])
    outbox = []
    for partition in range(reference.partitions) if everyone else np.bincount(owners).nonzero()[0].tolist():
        owned = select(entries, owners == partition)
        for start in range(0, max(len(owned), 1), MAX_ENTRIES):
            end = start + MAX_ENTRIES
            encoded, is_last = encode_entries(owned[start:end]), end >= len(owned)
            batch = Batch(FORMAT_VERSION, encoded, source, handed_over, progress if is_last else None)
            outbox.append(Outgoing("batches", partition, None, pack(batch)))
    return outbox

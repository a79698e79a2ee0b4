"""The quick way to read the commonest message: one ordinary trade, with an id and a time zone.

It only ever accepts. Whatever it leaves goes to `PrintReader`, which has the rules and the reasons.
"""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from operator import attrgetter
from typing import Annotated, Any, Literal

import msgspec
import numpy as np
from msgspec import Meta

from models.arrays import Records
from models.days import NO_DAY
from models.prints.record import MAX_PRICE
from state.entries import ENTRY, NO_ITEM, print_key, select
from streams.messages.print_fields import COUNTERPARTIES, MAX_QUANTITY, SIDES, read_bond
from streams.messages.reading import MAX_ITEM_BYTES, BadMessage
from streams.new_york import NEW_YORK

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_NO_BOND = -1


class _Trade(msgspec.Struct, gc=False):
    id: str
    cusip: str
    executed_at: str
    price: Annotated[float, Meta(gt=0, le=MAX_PRICE)]
    quantity: Annotated[float, Meta(ge=0, le=MAX_QUANTITY)] = 0.0
    side: Literal["buy", "sell"] | None = None
    counterparty: Literal["customer", "dealer"] | None = None
    action: Literal["trade"] | None = None
    replaces: None = None
    date: None = None
    settlement: None = None


_decode = msgspec.json.Decoder(_Trade).decode


def read_plain(records: Sequence[Any], partition: int, today: int) -> tuple[Records, list[Any]]:
    """The entries of the plain messages, and the other records."""
    taken, trades, moments, others = [], [], [], []
    for record in records:
        try:
            if len(record.value) > MAX_ITEM_BYTES:
                raise ValueError
            trade = _decode(record.value)
            moments.append(datetime.fromisoformat(trade.executed_at) - _EPOCH)  # TypeError with no zone
        except (ValueError, TypeError, RecursionError):
            others.append(record)
        else:
            taken.append(record)
            trades.append(trade)

    def field(name: str, of: Sequence[Any] = trades) -> Iterator[Any]:
        return map(attrgetter(name), of)

    def integers(values: Iterator[int]) -> np.ndarray:
        return np.fromiter(values, np.int64, len(trades))

    entries = np.zeros(len(trades), ENTRY)
    bonds, ids = list(map(_bond, field("cusip"))), list(map(str.encode, map(str.strip, field("id"))))
    seconds = integers(field("days", moments)) * 86_400 + integers(field("seconds", moments))
    in_range = (seconds > 2 * 86_400) & (seconds < (today + 1) * 86_400)
    seconds *= in_range
    seconds += integers(map(_new_york_offset, (seconds // 3600).tolist()))
    entries["day"], entries["time"] = np.divmod(seconds, 86_400)
    entries["bond"], entries["id"] = bonds, ids
    entries["key"] = np.fromiter(map(print_key, ids, bonds), np.uint64, len(trades))
    entries["price"], entries["quantity"] = list(field("price")), list(field("quantity"))
    entries["side"] = integers(map(SIDES.__getitem__, field("side")))
    entries["counterparty"] = integers(map(COUNTERPARTIES.__getitem__, field("counterparty")))
    entries["offset"] = integers(field("offset", taken))
    entries["settlement"], entries["partition"], entries["item"] = NO_DAY, partition, NO_ITEM
    sound = in_range & (entries["bond"] != _NO_BOND) & (entries["id"] != b"")
    if sound.all():
        return entries, others
    return select(entries, sound), others + [taken[index] for index in np.flatnonzero(~sound).tolist()]


@lru_cache(maxsize=2**18)
def _bond(cusip: str) -> int:
    try:
        return read_bond(cusip)
    except BadMessage:
        return _NO_BOND


@lru_cache(maxsize=4096)
def _new_york_offset(hour: int) -> int:
    """In seconds, during this hour since 1970. The clocks change only on the hour."""
    return int((datetime.fromtimestamp(hour * 3600, NEW_YORK).utcoffset() or timedelta()).total_seconds())

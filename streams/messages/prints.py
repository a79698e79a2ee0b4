"""Messages of the prints topic, read into one array of entries."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from operator import attrgetter
from typing import Annotated, Any, Literal

import msgspec
import numpy as np
from msgspec import Meta

from models.arrays import Records
from models.days import NO_DAY, iso
from models.prints.record import MAX_PRICE, NO_TIME
from state.entries import CANCEL, ENTRY, LIVE, NO_ITEM, join, print_key, select
from streams.messages.plain_prints import read_plain
from streams.messages.print_fields import (
    COUNTERPARTIES,
    MAX_QUANTITY,
    SIDES,
    read_bond,
    read_code,
    read_day,
    read_settlement,
)
from streams.messages.reading import BadMessage, check_size, explain, split
from streams.new_york import NEW_YORK

_EPOCH = date(1970, 1, 1).toordinal()
_WORTH_ARRAYS = 16  # messages


class _Message(msgspec.Struct, gc=False):
    action: Literal["trade", "new", "cancel", "correct", "close", ""] | None = None
    id: str | int | None = None
    replaces: str | int | None = None
    cusip: str | None = None
    executed_at: str | None = None
    date: str | None = None
    price: float | None = None
    quantity: Annotated[float, Meta(ge=0, le=MAX_QUANTITY)] | None = None
    side: str | None = None
    counterparty: str | None = None
    settlement: str | None = None


_decode = msgspec.json.Decoder(_Message).decode


@dataclass(slots=True)
class PrintReader:
    """Reads one partition's messages. A correction becomes a print and a cancel."""

    partition: int
    today: int
    closed: int = NO_DAY  # the latest day that a `close` named
    closes: int = 0
    items: int = 0  # prints, cancels, corrections, closes and rejects
    bad: list[tuple[int, int, BadMessage, bytes | None]] = field(default_factory=list)  # with offset and item
    _originals: dict[tuple[int, int], bytes] = field(default_factory=dict)  # by offset and item
    _rows: list[tuple[Any, ...]] = field(default_factory=list)
    _plain: Records = field(default_factory=lambda: np.empty(0, ENTRY))
    _records: Sequence[Any] = ()

    def entries(self) -> Records:
        """In the order of the log."""
        if not self._rows:
            return self._plain
        entries = join([self._plain, np.array(self._rows, ENTRY)])
        return select(entries, np.argsort(entries["offset"], kind="stable"))

    def original(self, offset: int, item: int) -> bytes:
        found = self._originals.get((offset, item))
        return found or self._records[bisect_left(self._records, offset, key=attrgetter("offset"))].value

    def read_messages(self, records: Sequence[Any]) -> None:
        """Call at most once."""
        self._records = others = records
        if len(records) >= _WORTH_ARRAYS:
            self._plain, others = read_plain(records, self.partition, self.today)
            self.items += len(self._plain)
        for record in others:
            try:
                items = split(record.value)
            except BadMessage as error:
                self.items += 1
                self.bad.append((record.offset, NO_ITEM, error, record.value))
                continue
            for index, item in [(NO_ITEM, record.value)] if items is None else enumerate(items):
                self.read_item(item, record.offset, index)

    def read_item(self, original: bytes, offset: int, item: int) -> None:
        self.items += 1
        try:
            check_size(original)
            try:
                message = _decode(original)
            except (ValueError, RecursionError) as error:
                raise explain(error, original) from error
            if message.action == "close":
                self.closed = max(self.closed, self._checked_day(read_day("date", message.date)))
                self.closes += 1
            else:
                self._read_print(message, offset, item)
                self._originals[offset, item] = original
        except BadMessage as error:
            self.bad.append((offset, item, error, original))

    def _read_print(self, message: _Message, offset: int, item: int) -> None:
        bond, action = read_bond(message.cusip), message.action
        name = b"" if message.id is None else str(message.id).strip().encode()
        replaced = b"" if message.replaces is None else str(message.replaces).strip().encode()
        if replaced and action != "correct" and not (action == "cancel" and replaced == name):
            raise BadMessage("bad_field", "`replaces` is given, but `action` is not `correct`")
        if action == "cancel":
            if not name:
                raise BadMessage("missing_field", "a cancel needs the `id` of its print")
            dated = message.executed_at or message.date
            self._cancel(bond, name, self._when(message)[0] if dated else NO_DAY, offset, item)
            return
        price = message.price
        if price is None:
            raise BadMessage("missing_field", "`price` is missing")
        if not 0 < price <= MAX_PRICE:
            raise BadMessage(
                "bad_price", f"`price` is {price:g}; it must be above 0 and at most {MAX_PRICE:g}, per 100"
            )
        day, time = self._when(message)
        settlement = read_settlement(message.settlement, day) if message.settlement else NO_DAY
        side, party = SIDES.get(message.side), COUNTERPARTIES.get(message.counterparty)
        if side is None or party is None:
            side, party = (
                read_code("side", message.side, SIDES),
                read_code("counterparty", message.counterparty, COUNTERPARTIES),
            )
        name = name or f"@{self.partition}:{offset}:{item}".encode()
        if action == "correct":
            if not replaced or replaced == name:
                raise BadMessage(
                    "bad_field", "a correction needs its own `id`, and the old print's in `replaces`"
                )
            self._cancel(bond, replaced, day, offset, item)
        self._rows.append((
            bond, price, message.quantity or 0.0, day, time, settlement, side, party,
            print_key(name, bond), offset, self.partition, item, LIVE, name,
        ))  # fmt: skip

    def _cancel(self, bond: int, name: bytes, day: int, offset: int, item: int) -> None:
        self._rows.append(
            (
                bond,
                0.0,
                0.0,
                day,
                NO_TIME,
                NO_DAY,
                0,
                0,
                print_key(name, bond),
                offset,
                self.partition,
                item,
                CANCEL,
                name,
            )
        )

    def _when(self, message: _Message) -> tuple[int, int]:
        """The day and the time of day, in New York."""
        text = message.executed_at
        if not text and not message.date:
            raise BadMessage("missing_field", "`executed_at` or `date` is needed")
        if not text or len(text) <= len("2000-01-01"):
            return self._checked_day(
                read_day("executed_at" if text else "date", text or message.date)
            ), NO_TIME
        try:
            moment = datetime.fromisoformat(text)
            if moment.tzinfo:
                moment = moment.astimezone(NEW_YORK)
        except (ValueError, OverflowError) as error:
            raise BadMessage("bad_field", f"`executed_at` is {text[:40]!r}, not an ISO 8601 time") from error
        return self._checked_day(
            moment.toordinal() - _EPOCH
        ), moment.hour * 3600 + moment.minute * 60 + moment.second

    def _checked_day(self, day: int) -> int:
        if day > self.today + 1:  # a day's grace for a slow clock
            raise BadMessage("future_date", f"{iso(day)} is in the future")
        if day <= 0:
            raise BadMessage("bad_field", f"the date {iso(day)} is not after 1970-01-01")
        return day

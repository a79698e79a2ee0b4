"""Messages of the prints topic, read into one array of entries."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import lru_cache
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

import msgspec
import numpy as np
from msgspec import Meta

from models.arrays import Records
from models.bond import bond_key
from models.days import NO_DAY, iso, to_day
from models.prints import BUY, CUSTOMER, DEALER, MAX_PRICE, NO_TIME, SELL
from state.entries import CANCEL, ENTRY, LIVE, NO_ITEM, print_key
from streams.identifiers import normalise_cusip
from streams.messages.reading import MAX_ITEM_BYTES, BadMessage, check_size, explain, split

NEW_YORK = ZoneInfo("America/New_York")
SIDES = {None: 0, "": 0, "buy": BUY, "b": BUY, "sell": SELL, "s": SELL}
COUNTERPARTIES = {
    None: 0, "": 0, "customer": CUSTOMER, "c": CUSTOMER,
    "dealer": DEALER, "d": DEALER, "affiliate": DEALER, "a": DEALER, "ats": DEALER, "t": DEALER,
}  # fmt: skip
_EPOCH = date(1970, 1, 1).toordinal()
_MAX_SETTLEMENT_DAYS = 366


class _Message(msgspec.Struct, gc=False):
    action: Literal["trade", "new", "cancel", "correct", "close", ""] | None = None
    id: str | int | None = None
    replaces: str | int | None = None
    cusip: str | None = None
    executed_at: str | None = None
    date: str | None = None
    price: float | None = None
    quantity: Annotated[float, Meta(ge=0, le=1e15)] | None = None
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
    originals: list[bytes] = field(default_factory=list)  # one for each entry
    _rows: list[tuple[Any, ...]] = field(default_factory=list)

    def entries(self) -> Records:
        return np.array(self._rows, ENTRY)

    def read_messages(self, records: Iterable[Any]) -> None:
        for record in records:
            value = record.value
            if value and value[0] == 123 and len(value) <= MAX_ITEM_BYTES:  # "{": nearly every message
                self.read_item(value, record.offset, NO_ITEM)
                continue
            try:
                items = split(value)
                if items is None:
                    check_size(value)
            except BadMessage as error:
                self.items += 1
                self.bad.append((record.offset, NO_ITEM, error, value))
                continue
            for index, item in [(NO_ITEM, value)] if items is None else enumerate(items):
                self.read_item(item, record.offset, index)

    def read_item(self, original: bytes, offset: int, item: int) -> None:
        self.items += 1
        try:
            if item != NO_ITEM:
                check_size(original)
            try:
                message = _decode(original)
            except (ValueError, RecursionError) as error:
                raise explain(error, original) from error
            if message.action == "close":
                self.closed = max(self.closed, self._checked_day(_day("date", message.date)))
                self.closes += 1
            else:
                self._read_print(message, original, offset, item)
        except BadMessage as error:
            self.bad.append((offset, item, error, original))

    def _read_print(self, message: _Message, original: bytes, offset: int, item: int) -> None:
        bond, action = _bond(message.cusip), message.action
        name = b"" if message.id is None else str(message.id).strip().encode()
        if action == "cancel":
            if not name:
                raise BadMessage("missing_field", "a cancel needs the `id` of its print")
            dated = message.executed_at or message.date
            self._cancel(bond, name, self._when(message)[0] if dated else NO_DAY, original, offset, item)
            return
        price = message.price
        if price is None:
            raise BadMessage("missing_field", "`price` is missing")
        if not 0 < price <= MAX_PRICE:
            raise BadMessage(
                "bad_price", f"`price` is {price:g}; it must be above 0 and at most {MAX_PRICE:g}, per 100"
            )
        day, time = self._when(message)
        settlement = _settlement(message.settlement, day) if message.settlement else NO_DAY
        side, party = SIDES.get(message.side), COUNTERPARTIES.get(message.counterparty)
        if side is None or party is None:
            side, party = (
                _code("side", message.side, SIDES),
                _code("counterparty", message.counterparty, COUNTERPARTIES),
            )
        name = name or f"@{self.partition}:{offset}:{item}".encode()
        if action == "correct":
            replaced = b"" if message.replaces is None else str(message.replaces).strip().encode()
            if not replaced or replaced == name:
                raise BadMessage(
                    "bad_field", "a correction needs its own `id`, and the old print's in `replaces`"
                )
            self._cancel(bond, replaced, day, original, offset, item)
        self.originals.append(original)
        self._rows.append((
            bond, price, message.quantity or 0.0, day, time, settlement, side, party,
            print_key(bond, name), offset, self.partition, item, LIVE, name,
        ))  # fmt: skip

    def _cancel(self, bond: int, name: bytes, day: int, original: bytes, offset: int, item: int) -> None:
        self.originals.append(original)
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
                print_key(bond, name),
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
            return self._checked_day(_day("executed_at" if text else "date", text or message.date)), NO_TIME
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


@lru_cache(maxsize=2**18)
def _bond(cusip: str | None) -> int:
    if not cusip:
        raise BadMessage("missing_field", "`cusip` is missing")
    try:
        return bond_key(normalise_cusip(cusip))
    except ValueError as error:
        raise BadMessage("bad_field", f"`cusip`: {error}") from error


@lru_cache(maxsize=1024)
def _day(name: str, text: str | None) -> int:
    if not text:
        raise BadMessage("missing_field", f"`{name}` is missing")
    try:
        return to_day(text)
    except ValueError as error:
        raise BadMessage("bad_field", f"`{name}` is {text[:40]!r}, not a date like 2024-01-31") from error


def _settlement(text: str, day: int) -> int:
    settlement = _day("settlement", text)
    if not day <= settlement <= day + _MAX_SETTLEMENT_DAYS:
        raise BadMessage(
            "bad_field", f"`settlement` is {text}, which is before the trade or over a year after it"
        )
    return settlement


def _code(name: str, text: str | None, codes: dict[str | None, int]) -> int:
    code = codes.get(text and text.strip().lower())
    if code is None:
        known = ", ".join(word for word in codes if word and len(word) > 1)
        raise BadMessage("bad_field", f"`{name}` is {(text or '')[:40]!r}; it must be one of {known}")
    return code

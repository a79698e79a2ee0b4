"""Messages of the prints topic, read into one array of entries.

`PrintReader` reads any message, and says why one is bad. `read_plain` is its short cut for the commonest
kind, which it takes a whole fetch at a time. Both apply the rules of `streams.rules.prints`.
"""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import lru_cache
from operator import attrgetter
from typing import Any, Literal

import msgspec
import numpy as np

from models.arrays import Records
from models.bonds.bond import bond_key
from models.days import NO_DAY, iso, to_day
from models.prints.record import NO_TIME
from state.prints.entries import CANCEL, ENTRY, LIVE, NO_ITEM, merge, print_key, select
from streams.iso_times import read_iso
from streams.messages.reading import MAX_ITEM_BYTES, BadMessage, check_size, explain, split
from streams.new_york import NEW_YORK
from streams.rules import prints as rules
from streams.rules.identifiers import normalise_cusip

_DAY = 86_400
_NO_BOND = -1
_WORTH_ARRAYS = 80  # messages
_AT_A_TIME = 512  # messages, whose objects then stay in the processor's cache
_MOST_BONDS = 2**18  # that are cached
_CLOSE = -1
_WORDS = {
    "action": rules.ACTIONS | {"close": _CLOSE},
    "side": rules.SIDES,
    "counterparty": rules.COUNTERPARTIES,
}
_CODES: dict[str, dict[str | None, int]] = {
    name: {None: 0, "": 0} | {word: code for words, code in codes.items() for word in words.split()}
    for name, codes in _WORDS.items()
}


class _Message(msgspec.Struct, gc=False):
    action: str | None = None
    id: str | int | None = None
    id_date: str | None = None
    replaces: str | int | None = None
    replaces_date: str | None = None
    cusip: str | None = None
    executed_at: str | None = None
    date: str | None = None
    price: float | None = None
    quantity: float | None = None
    side: str | None = None
    counterparty: str | None = None
    settlement: str | None = None


class _PlainTrade(msgspec.Struct, gc=False):
    id: str
    cusip: str
    executed_at: str
    price: float
    quantity: float = 0.0
    side: Literal["buy", "sell"] | None = None
    counterparty: Literal["customer", "dealer"] | None = None
    action: Literal["trade"] | None = None
    id_date: str | None = None
    replaces: None = None
    replaces_date: None = None
    date: None = None
    settlement: None = None


_decode = msgspec.json.Decoder(_Message).decode
_NOT_PLAIN = _PlainTrade(id="", cusip="", executed_at="", price=0.0)
_decode_plain = msgspec.json.Decoder(_PlainTrade).decode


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
        others = np.array(self._rows, ENTRY)
        return merge(self._plain, others) if len(self._plain) else others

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
            if (action := _code("action", message.action)) == _CLOSE:
                self.closed = max(self.closed, _checked_day(_day("date", message.date), self.today))
                self.closes += 1
            else:
                self._read_print(message, action, offset, item)
                self._originals[offset, item] = original
        except BadMessage as error:
            self.bad.append((offset, item, error, original))

    def _read_print(self, message: _Message, action: int, offset: int, item: int) -> None:
        bond, place = _bond(message.cusip), (offset, self.partition, item)
        name = _id(message.id, "id_date", message.id_date)
        replaced = _id(message.replaces, "replaces_date", message.replaces_date or message.id_date)
        if action != rules.TRADE or replaced:
            _enforce(rules.check_ids(action, name, replaced))
        is_dated = bool(message.executed_at or message.date)
        day, time = _when(message, self.today) if is_dated else (NO_DAY, NO_TIME)
        if action == rules.CANCEL:
            self._cancel(bond, name, day, place, only_day=day)
            return
        price, quantity = message.price, message.quantity or 0.0
        if price is None or not is_dated:
            _enforce(((not is_dated, rules.NO_DATE), (price is None, rules.NO_PRICE)))
        _enforce(rules.check_amounts(price, quantity))
        settlement = NO_DAY
        if message.settlement:
            settlement = _day("settlement", message.settlement)
            _enforce(rules.check_settlement(settlement, day))
        side, party = _code("side", message.side), _code("counterparty", message.counterparty)
        if action == rules.CORRECT:  # which may be of the date, so it replaces a print of any day
            self._cancel(bond, replaced, day, place, only_day=NO_DAY)
        own = (name or f"@{self.partition}:{offset}:{item}").encode()
        key = print_key(own, bond)
        self._rows.append((bond, price, quantity, day, time, settlement, side, party, key, *place, LIVE, own))

    def _cancel(self, bond: int, name: str, day: int, place: tuple[int, ...], only_day: int) -> None:
        """In a cancel's entry, `settlement` is the one day whose print it may remove."""
        named = name.encode()
        self._rows.append(
            (bond, 0.0, 0.0, day, NO_TIME, only_day, 0, 0, print_key(named, bond), *place, CANCEL, named)
        )


def read_plain(records: Sequence[Any], partition: int, today: int) -> tuple[Records, list[Any]]:
    """The entries of the sound trades that have an id and a time, and the other records."""
    entries, lengths, texts = np.zeros(len(records), ENTRY), np.empty(len(records), np.int64), []
    for start in range(0, len(records), _AT_A_TIME):
        part = slice(start, start + _AT_A_TIME)
        times = _fill(entries[part], records[part])
        lengths[part] = np.fromiter(map(len, times), np.int64, len(times))
        texts.append("".join(times).encode("ascii", "replace"))
    seconds, timed = read_iso(b"".join(texts), lengths)
    entries["day"], entries["time"] = np.divmod(seconds, _DAY)
    entries["settlement"], entries["partition"], entries["item"] = NO_DAY, partition, NO_ITEM
    unsound = (
        ~timed | (entries["bond"] == _NO_BOND) | (entries["id"] == b"") | _is_ahead(entries["day"], today)
    )
    verdicts = rules.check_day(entries["day"]) + rules.check_amounts(entries["price"], entries["quantity"])
    for broken, _ in verdicts:
        unsound |= broken
    if not unsound.any():
        return entries, []
    return select(entries, ~unsound), [records[index] for index in np.flatnonzero(unsound).tolist()]


def _fill(entries: Records, records: Sequence[Any]) -> list[str]:
    """Write the fields that need no more reading, and return the times."""
    trades, count = _plain_trades([record.value or b"" for record in records]), len(records)
    ids = [trade.id.strip().encode() if trade.id_date is None else _dated_id(trade) for trade in trades]
    bonds = [_known_bonds[trade.cusip] for trade in trades]
    sides, parties = _CODES["side"], _CODES["counterparty"]
    entries["id"] = np.fromiter(ids, ENTRY["id"], count)
    entries["key"] = np.fromiter(map(print_key, ids, bonds), np.uint64, count)
    entries["bond"] = np.fromiter(bonds, np.int64, count)
    entries["price"] = np.fromiter([trade.price for trade in trades], np.float64, count)
    entries["quantity"] = np.fromiter([trade.quantity for trade in trades], np.float64, count)
    entries["side"] = np.fromiter([sides[trade.side] for trade in trades], np.int64, count)
    entries["counterparty"] = np.fromiter([parties[trade.counterparty] for trade in trades], np.int64, count)
    entries["offset"] = np.fromiter([record.offset for record in records], np.int64, count)
    return [trade.executed_at for trade in trades]


def _plain_trades(values: list[bytes]) -> list[_PlainTrade]:
    """One for each value, of which any may be _NOT_PLAIN."""
    if max(map(len, values)) > MAX_ITEM_BYTES:
        values = [value if len(value) <= MAX_ITEM_BYTES else b"" for value in values]
    trades, decoded = list[_PlainTrade](), map(_decode_plain, values)
    while len(trades) < len(values):
        try:
            trades += decoded  # an error keeps those before it
        except (ValueError, RecursionError):
            trades.append(_NOT_PLAIN)
    return trades


def _dated_id(trade: _PlainTrade) -> bytes:
    try:
        return _id(trade.id, "id_date", trade.id_date).encode()
    except BadMessage:
        return b""


def _enforce(verdicts: rules.Verdicts) -> None:
    for broken, rule in verdicts:
        if broken:
            raise BadMessage(rule.code, rule.reason)


class _KnownBonds(dict[str, int]):
    """Keys by CUSIP as written. It is asked for every print, and `lru_cache` takes twice as long."""

    def __missing__(self, cusip: str) -> int:
        try:
            key = _bond(cusip)
        except BadMessage:
            return _NO_BOND
        if len(self) >= _MOST_BONDS:
            self.clear()
        self[cusip] = key
        return key


_known_bonds = _KnownBonds()


@lru_cache(maxsize=_MOST_BONDS)
def _bond(cusip: str | None) -> int:
    try:
        return bond_key(normalise_cusip(cusip or ""))
    except ValueError as error:
        raise BadMessage("bad_field" if cusip else "missing_field", str(error)) from error


def _id(given: str | int | None, date_field: str, date: str | None) -> str:
    name = "" if given is None else str(given).strip()
    prefix = rules.id_prefix(_day(date_field, date)) if date else ""
    return name and prefix + name


def _code(name: str, text: str | None) -> int:
    codes = _CODES[name]
    if (code := codes.get(text)) is None and (code := codes.get(str(text).strip().lower())) is None:
        known = ", ".join(words.split()[0] for words in _WORDS[name])
        raise BadMessage("bad_field", f"`{name}` is {str(text)[:40]!r}; it must be one of {known}")
    return code


def _when(message: _Message, today: int) -> tuple[int, int]:
    """The day and the time of day, in New York."""
    text = message.executed_at
    if not text or len(text) <= len("2000-01-01"):
        return _checked_day(_day("executed_at" if text else "date", text or message.date), today), NO_TIME
    try:
        moment = datetime.fromisoformat(text)
        if moment.tzinfo:
            moment = moment.astimezone(NEW_YORK)
    except (ValueError, OverflowError) as error:
        raise BadMessage("bad_field", f"`executed_at` is {text[:40]!r}, not an ISO 8601 time") from error
    return _checked_day(to_day(moment), today), moment.hour * 3600 + moment.minute * 60 + moment.second


@lru_cache(maxsize=1024)
def _day(name: str, text: str | None) -> int:
    if not text:
        raise BadMessage("missing_field", f"`{name}` is missing")
    try:
        return to_day(text)
    except ValueError as error:
        raise BadMessage("bad_field", f"`{name}` is {text[:40]!r}, not a date like 2024-01-31") from error


@lru_cache(maxsize=1024)
def _checked_day(day: int, today: int) -> int:
    if _is_ahead(day, today):
        raise BadMessage("future_date", f"{iso(day)} is in the future")
    _enforce(rules.check_day(day))
    return day


def _is_ahead(day: Any, today: int) -> Any:
    """Only the topic has this rule, since a print from the future would close the days before it."""
    return day > today + 1  # a day's grace for a slow clock

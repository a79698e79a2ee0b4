"""What others read of the market stage's state: the dashboard, the API and the estimate stage."""

from collections.abc import Mapping

import msgspec

from models.days import NO_DAY
from state.alerts.market_levels import MarketLevels
from state.market.carries import Carries, decode_carries
from state.market.window import decode_window
from state.storage.encoding import compress, decompress, pack
from state.storage.redis_store import Changes, Client, PartitionStore

ROLES = ("market", "marks")
Levels = dict[int, tuple[float, bool]]  # the index of all issuers on each day, and whether that is final


class StoredMarket:
    """Everything is empty until the stage has run."""

    def __init__(self, client: Client, prefix: str) -> None:
        self._stores = {role: PartitionStore(client, prefix, role, 0) for role in ROLES}

    async def history(self) -> list[bytes]:
        """The market topic's messages for the days that are kept, oldest first."""
        return await self._messages("market")

    async def marks(self) -> list[bytes]:
        """The marks of the last closed day, then those of the open days."""
        return await self._messages("marks")

    async def carries(self) -> Carries | None:
        stored = await self.field("marks", "carries")
        return decode_carries(stored) if stored else None

    async def field(self, role: str, name: str) -> bytes | None:
        return await self._stores[role].read("state", name)

    async def _messages(self, role: str) -> list[bytes]:
        store = self._stores[role]
        provisional, closed = await store.read_all("latest"), await store.read_all("history")
        days = {int(day): _decode_messages(value) for day, value in closed.items()}
        newest = max(days, default=NO_DAY)  # it may have closed between the two reads
        for field, message in provisional.items():
            if (day := int(field.partition(":")[0])) > newest:
                days.setdefault(day, []).append(message)
        return [message for day in sorted(days) for message in days[day]]


class History:
    """The messages that stand for each closed day, kept for `keep` calendar days."""

    def __init__(self, state: Mapping[str, bytes], keep: int) -> None:
        self._days = msgspec.msgpack.decode(state["history"], type=set[int]) if "history" in state else set()
        self._keep = keep

    def put(self, day: int, messages: list[bytes]) -> Changes:
        self._days.add(day)
        oldest = max(self._days) - self._keep
        expired = {old for old in self._days if old <= oldest}
        self._days -= expired
        changes: Changes = {("history", str(old)): None for old in expired}
        if day > oldest:
            changes["history", str(day)] = compress(pack(messages))
        return changes | {("state", "history"): pack(self._days)}


class MarketFeed:
    """The market as last stored, which a worker keeps at hand for its estimate stages."""

    def __init__(self) -> None:
        self.levels = MarketLevels()
        self.floor = NO_DAY  # the last day whose curves the market no longer needs
        self._known: Levels = {}

    async def refresh(self, stored: StoredMarket) -> None:
        windows = [await stored.field(role, "window") for role in ROLES]
        self.take(await stored.field("market", "levels"), windows)

    def take(self, levels: bytes | None, windows: list[bytes | None]) -> None:
        self.floor = min(decode_window(window).floor for window in windows)
        known, self._known = self._known, decode_levels(levels)
        for day in known.keys() | self._known.keys():
            self.levels.put(day, *self._known.get(day, (None, False)))


def decode_levels(value: bytes | None) -> Levels:
    return msgspec.msgpack.decode(value, type=Levels) if value else {}


def _decode_messages(value: bytes) -> list[bytes]:
    return msgspec.msgpack.decode(decompress(value), type=list[bytes])

"""The curves as the workers have stored them, for readers that write nothing."""

import asyncio
from collections.abc import Sequence
from functools import cache, partial

import msgspec
import numpy as np

from models.bonds.bond import bond_key
from models.bonds.table import BondTable
from models.market.curves import issuer_sectors
from models.treasury.quote import TreasuryQuote
from state.issuers.encoding import HistoryDay, decode_history, decode_latest, decode_terms
from state.issuers.migration import read_step
from state.issuers.step import Step
from state.market.stored import StoredMarket
from state.reference.applied_curves import NEWEST_FIELD
from state.reference.received import owner
from state.storage.redis_store import Client, Hash, PartitionStore
from state.storage.stamp import Stamp, decode_stamp
from state.views.columns import table_columns
from state.views.mirror import Mirror
from state.views.rows import Priced, Tables, Values
from state.views.snapshot import Snapshot
from state.views.stored_curves import BondQuote, Table


class RedisHashes:
    """The `Hashes` of a `Mirror`."""

    def __init__(self, client: Client, prefix: str) -> None:
        self._client, self._store = client, cache(partial(PartitionStore, client, prefix))

    async def read(self, role: str, number: int, name: Hash, fields: Sequence[str]) -> list[bytes | None]:
        return await self._client.hmget(self._store(role, number).keys[name], fields) if fields else []

    async def fields(self, role: str, number: int, name: Hash) -> list[str]:
        return [field.decode() for field in await self._client.hkeys(self._store(role, number).keys[name])]


class RedisView:
    """A `StoredCurves`. Raises Incompatible for a newer format; empty until a worker has written."""

    def __init__(self, client: Client, prefix: str, mark_days: int = 60, history_days: int = 400) -> None:
        self._client, self._prefix = client, prefix
        self._mark_days, self._history_days = mark_days, history_days
        self._market = StoredMarket(client, prefix)

    async def latest(self) -> list[bytes]:
        stores = await self._stores()
        return [
            decode_latest(value)[0] for store in stores for value in (await store.read_all("latest")).values()
        ]

    async def history(self) -> list[HistoryDay]:
        stores = await self._stores()
        parts = [
            decode_history(int(day), value)
            for store in stores
            for day, value in (await store.read_all("history")).items()
        ]
        return sorted(parts, key=lambda part: part.day)

    async def index(self) -> list[bytes]:
        return await self._market.history()

    async def marks(self) -> list[bytes]:
        return await self._market.marks()

    async def bond(self, cusip: str) -> BondQuote | None:
        for store in await self._stores():
            if issuer := await store.read("cusips", cusip):
                return next(
                    (quote for quote in await self.bonds(issuer.decode()) if quote.cusip == cusip), None
                )
        return None

    async def bonds(self, issuer: str) -> list[BondQuote]:
        stamp = await self._stamp()
        if stamp is None:
            return []
        store = self._store(owner(issuer, stamp.batch_partitions))
        latest, terms = await store.read("latest", issuer), await store.read("bonds", issuer)
        if not latest or not terms:
            return []
        step = read_step(decode_latest(latest)[1], stamp.model)
        snapshot = Snapshot({issuer: step}, day=step.day, carries=await self._market.carries())
        if snapshot.carries and snapshot.carries.place(issuer, step.day) is not None:
            snapshot.day = snapshot.carries.day
        # The issuer's own partition may have had no print today, and so no curve.
        curves = [*await self._newest_curves([store, *await self._stores()]), step.treasury]
        table, tables = BondTable(decode_terms(terms)), Tables(stamp.model, self._mark_days)
        priced = tables.price(snapshot, [issuer], table, partial(_newest_on, curves))
        return [quote for some in priced for quote in _quotes(some, step, table)]

    async def table(self, role: str) -> Table | None:
        stamp, stores = await self._stamp(), await self._stores()
        if stamp is None:
            return None
        mirror = Mirror(
            role, RedisHashes(self._client, self._prefix), stamp, self._history_days, market_on=True
        )
        snapshot, curves = await mirror.read_all(), await self._newest_curves(stores)
        terms = [value for store in stores for value in (await store.read_all("bonds")).values()]

        def rows() -> list[Values]:
            bonds, issuers = [bond for value in terms for bond in decode_terms(value)], list(snapshot.steps)
            tables = Tables(stamp.model, self._mark_days)
            if role == "latest":
                return tables.latest(snapshot, issuers, issuer_sectors(bonds))
            curves.extend(step.treasury for step in snapshot.steps.values())
            return tables.prices(snapshot, issuers, BondTable(bonds), partial(_newest_on, curves))

        found = sorted(await asyncio.to_thread(rows), key=lambda values: str(values[0]))
        return Table(table_columns(role, stamp.model.tenors), found)

    async def _newest_curves(self, stores: list[PartitionStore]) -> list[TreasuryQuote]:
        stored = [await store.read("state", NEWEST_FIELD) for store in stores]
        return [msgspec.msgpack.decode(value, type=TreasuryQuote) for value in stored if value]

    def _store(self, partition: int) -> PartitionStore:
        return PartitionStore(self._client, self._prefix, "batches", partition)

    async def _stamp(self) -> Stamp | None:
        stored = await self._store(0).read("state", "stamp")
        return decode_stamp(stored) if stored else None

    async def _stores(self) -> list[PartitionStore]:
        stamp = await self._stamp()
        return [self._store(partition) for partition in range(stamp.batch_partitions if stamp else 0)]


def _newest_on(curves: list[TreasuryQuote], day: int) -> TreasuryQuote | None:
    return max((curve for curve in curves if curve.day <= day), key=lambda curve: curve.day, default=None)


def _quotes(priced: Priced, step: Step, table: BondTable) -> list[BondQuote]:
    day, prices = priced.day, priced.quotes
    traded = {int(record["bond"]): record for record in step.traded if day == step.day}
    quotes = []
    for row in np.flatnonzero(np.isfinite(prices.price)).tolist():
        bond = table.bonds[priced.rows[row]]
        record = traded.get(bond_key(bond.cusip))
        quotes.append(
            BondQuote(
                cusip=bond.cusip,
                issuer=bond.issuer,
                day=day,
                coupon=bond.coupon,
                maturity=bond.maturity,
                price=float(prices.price[row]),
                lower=float(prices.lower[row]),
                upper=float(prices.upper[row]),
                fair_z_bp=float(prices.z_bp[row]),
                curve_z_bp=float(prices.curve_z_bp[row]),
                traded_price=None if record is None else float(record["price"]),
                traded_z_bp=None if record is None else float(record["z_bp"]),
                prints=0 if record is None else int(record["prints"]),
                last_traded=step.day,
                seniority=bond.seniority,
                yield_to_worst=float(prices.yield_to_worst[row]),
                spread_duration=float(prices.spread_duration[row]),
                off_curve=bool(priced.off_curve[row]),
            )
        )
    return sorted(quotes, key=lambda quote: quote.maturity)

"""The market as the workers have stored it, for readers that write nothing."""

import math

import msgspec
import numpy as np

from models.bonds.bond import Bond, bond_key
from models.bonds.table import BondTable
from models.estimator import Estimator
from state.reference import owner
from state.step import Step
from state.storage.encoding import decode_history, decode_latest, decode_step
from state.storage.redis_store import Client, PartitionStore
from state.storage.stamp import Stamp, decode_stamp
from state.stored_curves import BondQuote, HistoryDay


class RedisView:
    """A `StoredCurves`. Raises Incompatible for a newer format; empty until a worker has written."""

    def __init__(self, client: Client, prefix: str) -> None:
        self._client, self._prefix = client, prefix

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
        step = decode_step(decode_latest(latest)[1])
        return _quotes(
            Estimator(stamp.model), step, BondTable(msgspec.msgpack.decode(terms, type=list[Bond]))
        )

    def _store(self, partition: int) -> PartitionStore:
        return PartitionStore(self._client, self._prefix, "batches", partition)

    async def _stamp(self) -> Stamp | None:
        stored = await self._store(0).read("state", "stamp")
        return decode_stamp(stored) if stored else None

    async def _stores(self) -> list[PartitionStore]:
        stamp = await self._stamp()
        return [self._store(partition) for partition in range(stamp.batch_partitions if stamp else 0)]


def _quotes(estimator: Estimator, step: Step, table: BondTable) -> list[BondQuote]:
    prices, fair_z, curve_z = estimator.quotes(
        step.state, table, np.arange(len(table.bonds)), step.day, step.treasury
    )
    marks = {int(mark["bond"]): mark for mark in step.marks}
    quotes = []
    for row, bond in enumerate(table.bonds):
        fair = [float(column[row]) for column in (prices.price, prices.lower, prices.upper, fair_z, curve_z)]
        if math.isfinite(fair[0]):
            mark = marks.get(bond_key(bond.cusip))
            traded = (
                (None, None, 0)
                if mark is None
                else (float(mark["price"]), float(mark["z_bp"]), int(mark["prints"]))
            )
            price, lower, upper, fair_z_bp, curve_z_bp = fair
            quotes.append(
                BondQuote(
                    bond.cusip,
                    bond.issuer,
                    step.day,
                    bond.coupon,
                    bond.maturity,
                    price,
                    lower,
                    upper,
                    fair_z_bp,
                    curve_z_bp,
                    *traded,
                )
            )
    return sorted(quotes, key=lambda quote: quote.maturity)

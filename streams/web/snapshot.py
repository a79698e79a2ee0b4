"""The market as the store has it, turned from days of issuers into issuers of days."""

import asyncio

import numpy as np
from redis.exceptions import RedisClusterException, RedisError

from state.stored_curves import HistoryDay, MarketView
from streams.web.curve import read_curve
from streams.web.issuer_days import IssuerDays

STORE_ERRORS = (RedisError, RedisClusterException, OSError)


async def read_snapshot(view: MarketView, keep: int) -> dict[str, IssuerDays]:
    # In this order: the history is then at least as new as each issuer's sequence number says.
    latest = await view.latest()
    history = await view.history()
    return await asyncio.to_thread(_by_issuer, latest, history, keep)


def _by_issuer(latest: list[bytes], history: list[HistoryDay], keep: int) -> dict[str, IssuerDays]:
    curves = [read_curve(message) for message in latest]
    if not curves:
        return {}
    row_of = {curve.issuer: row for row, curve in enumerate(curves)}
    days = np.array(sorted({part.day for part in history})[-keep:], dtype=np.int64)
    # The spare row takes issuers that appeared between the two reads. The topic brings their days.
    present = np.zeros((len(curves) + 1, len(days)), dtype=bool)
    bp = np.empty((*present.shape, 3, len(curves[0].tenors)), dtype=np.float32)
    for part in history:
        if part.day >= days[0] and part.issuers:
            place = [row_of.get(issuer, -1) for issuer in part.issuers], days.searchsorted(part.day)
            present[place] = True
            bp[place] = np.stack([part.spread_bp, part.lower_bp, part.upper_bp], axis=1)

    issuers = {curve.issuer: IssuerDays(curve.issuer, curve.tenors, keep) for curve in curves}
    for row, curve in enumerate(curves):
        issuers[curve.issuer].restore(curve, days[present[row]], bp[row, present[row]])
    return issuers

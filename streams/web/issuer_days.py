"""One issuer's curves by day: started from the store, and kept as a reader of the spreads topic must."""

import asyncio
import math
from array import array
from functools import lru_cache
from typing import cast, get_args

import numpy as np
from numpy.typing import NDArray
from redis.exceptions import RedisClusterException, RedisError

from models.arrays import Ints, Records
from models.days import NO_DAY, to_date, to_day
from models.tenors import key_tenor_index
from state.issuers.encoding import HistoryDay
from state.views.columns import BP_DIGITS
from state.views.stored_curves import StoredCurves
from streams.web.messages import Curve, Status, Values, read_curve

STORE_ERRORS = (RedisError, RedisClusterException, OSError)
STATUSES: tuple[Status, ...] = get_args(Status)
SPREAD, LOWER, UPPER = range(3)
_FINAL, _WITHDRAWN = STATUSES.index("final"), STATUSES.index("withdrawn")
_PATH_COLUMNS = 4
_WHOLE_MESSAGES = 3  # so that a withdrawal usually falls back on a message with all its fields


@lru_cache(maxsize=8)
def _layout(tenors: int) -> np.dtype[np.void]:
    return np.dtype([("day", "i4"), ("sequence", "i8"), ("status", "i1"), ("bp", "f4", (3, tenors))])


def rounded(values: NDArray[np.floating]) -> Values:
    """Plain numbers, with None for what is undefined."""
    plain = values.astype(float).round(BP_DIGITS).tolist()
    return [value if math.isfinite(value) else None for value in plain]


class IssuerDays:
    """Holds at most `keep` days. A withdrawn day keeps its place, so that a repeat cannot bring it back."""

    def __init__(self, issuer: str, tenors: list[float], keep: int) -> None:
        self.issuer = issuer
        self.tenors = tenors
        self.sequence = -1
        self._keep = keep
        self._stored_sequence = -1
        self._days: Records = np.empty(0, _layout(len(tenors)))
        self._messages: dict[int, Curve] = {}
        self._key = key_tenor_index(tenors)
        self._path_day, self._path = NO_DAY, array("f")  # flat, as thousands of issuers each have one

    def restore(self, newest: Curve, days: Ints, bp: NDArray[np.float32]) -> None:
        """Start from the store: the newest message, and closed days (rising) that were read after it."""
        days, bp = days[-self._keep :], bp[-self._keep :]
        self._days = np.empty(len(days), self._days.dtype)
        self._days["day"], self._days["bp"], self._days["status"] = days, bp, _FINAL
        self._days["sequence"] = newest.sequence - 1
        self.apply(newest)
        self._stored_sequence = newest.sequence

    def apply(self, curve: Curve) -> bool:
        """Take the message, unless a later one for its date is known. True if it was taken."""
        if curve.status in ("final", "revised") and curve.sequence <= self._stored_sequence:
            return False  # the store's history had it, or had its withdrawal
        day = to_day(curve.date)
        at = int(self._days["day"].searchsorted(day))
        bp = np.array([curve.spread_bp, curve.lower_bp, curve.upper_bp], dtype=np.float32)
        record = np.array((day, curve.sequence, STATUSES.index(curve.status), bp), self._days.dtype)
        if at == len(self._days) or self._days["day"][at] != day:
            self._days = np.insert(self._days, at, record)[-self._keep :]
        elif curve.sequence > self._days["sequence"][at]:
            self._days[at] = record
        else:
            return False
        self.sequence = max(self.sequence, curve.sequence)
        self._messages[day] = curve
        if len(self._messages) > _WHOLE_MESSAGES:
            del self._messages[min(self._messages)]
        self._extend_path(day, curve)
        return True

    def path(self, day: int) -> NDArray[np.float32]:
        """How that day's curve went, at the key tenor: rows of minute, spread, lower and upper."""
        return np.array(self._path if day == self._path_day else [], np.float32).reshape(-1, _PATH_COLUMNS)

    def standing(self, last: int | None = None) -> Records:
        """The days that are not withdrawn, oldest first; at most the `last` ones."""
        kept = np.flatnonzero(self._days["status"] != _WITHDRAWN)
        return self._days.take(kept[-last:] if last else kept)

    def newest(self) -> Curve | None:
        """The curve of the newest day that stands."""
        records = self.standing(1)
        if not len(records):
            return None
        record = records[0]
        return self._messages.get(int(record["day"])) or self._from_history(record)

    def _extend_path(self, day: int, curve: Curve) -> None:
        if day < self._path_day:
            return
        if day > self._path_day or curve.status == "withdrawn":
            self._path_day, self._path = day, array("f")
        if curve.last_print_time:
            minute = 60 * int(curve.last_print_time[:2]) + int(curve.last_print_time[3:5])
            while self._path and self._path[-_PATH_COLUMNS] >= minute:  # the same minute, or a cancel
                del self._path[-_PATH_COLUMNS:]
            values = (bp[self._key] for bp in (curve.spread_bp, curve.lower_bp, curve.upper_bp))
            self._path.extend([minute, *(np.nan if value is None else value for value in values)])

    def _from_history(self, record: np.void) -> Curve:
        bp = cast(NDArray[np.float32], record["bp"])
        count = len(self.tenors)
        return Curve(
            issuer=self.issuer,
            date=to_date(int(record["day"])),
            status=STATUSES[int(record["status"])],
            sequence=max(0, int(record["sequence"])),
            tenors=self.tenors,
            spread_bp=rounded(bp[SPREAD]),
            lower_bp=rounded(bp[LOWER]),
            upper_bp=rounded(bp[UPPER]),
            risk=[None] * count,
            default_probability=[None] * count,
            extrapolated=[None] * count,
        )


async def read_snapshot(view: StoredCurves, keep: int) -> dict[str, IssuerDays]:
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

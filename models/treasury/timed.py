"""One day's curves with a time, packed in arrays: there may be one for every second."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Self

import numpy as np
import xxhash

from models.arrays import Floats, Ints
from models.treasury.curve import ZeroCurve

TIME, COUNT, KNOTS, ZEROS = range(4)  # the columns of `rows`; the last two are places in `values`
_DAY = 86_400


@dataclass(frozen=True, eq=False)
class TimedCurves:
    """A curve's number is its place in the order of arrival. Of two with one time, the later stands.

    Nothing is overwritten, so a count names all that a reader had seen, and a number names one curve.
    """

    rows: Ints
    values: Floats

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def times(self) -> Ints:
        return self.rows[:, TIME]

    @cached_property
    def _by_time(self) -> tuple[Ints, Ints]:
        order = self.times.argsort(kind="stable")
        return self.times[order], np.append(-1, order)

    def at(self, times: Ints | int) -> Ints:
        """The number of the newest curve at or before each time, or -1."""
        return np.asarray(_by_second(self).take(times + 1, mode="clip"))

    def first_from(self, time: int) -> int:
        """The number of the first curve at or after `time`. There must be one."""
        in_order = self._by_time[0]
        return int(self.at(in_order[in_order.searchsorted(time)]))

    def curve(self, number: int) -> tuple[Floats, Floats]:
        """Its knots and zero rates."""
        _, count, knots, zeros = self.rows[number].tolist()
        return self.values[knots : knots + count], self.values[zeros : zeros + count]

    def head(self, count: int) -> "TimedCurves":
        """As it was when that many had arrived."""
        if count >= len(self):
            return self
        end = self.rows[count - 1, ZEROS] + self.rows[count - 1, COUNT] if count else 0
        return TimedCurves(self.rows[:count], self.values[:end])

    @cached_property
    def digest(self) -> int:
        return xxhash.xxh3_64_intdigest(self.values.data, seed=xxhash.xxh3_64_intdigest(self.rows.data))

    def to_bytes(self) -> tuple[bytes, bytes]:
        return self.rows.tobytes(), self.values.tobytes()

    @classmethod
    def from_bytes(cls, rows: bytes, values: bytes) -> Self:
        return cls(np.frombuffer(rows, "<i8").reshape(-1, 4).copy(), np.frombuffer(values, "<f8").copy())


@lru_cache(maxsize=2)
def _by_second(curves: TimedCurves) -> Ints:
    """The answer of `at` for each second from -1. A search for every print takes ten times as long."""
    in_order, numbers = curves._by_time
    return np.repeat(numbers, np.diff(in_order, prepend=-1, append=_DAY + 1))


NO_TIMED_CURVES = TimedCurves(np.empty((0, 4), np.int64), np.empty(0))


class TimedLog:
    """Grows by one curve at a time. `curves` is a view, which later curves do not change."""

    def __init__(self, curves: TimedCurves = NO_TIMED_CURVES) -> None:
        self.curves = curves
        self._rows, self._values = curves.rows, curves.values
        self._latest = int(curves.times.max(initial=-1))
        self.replacements = len(curves) - len(np.unique(curves.times))

    def standing(self, time: int) -> tuple[Floats, Floats] | None:
        """The knots and zero rates of the curve with just that time."""
        if time > self._latest or not len(numbers := np.flatnonzero(self.curves.times == time)):
            return None
        return self.curves.curve(numbers[-1])

    def add(self, time: int, curve: ZeroCurve) -> None:
        if standing := self.standing(time):
            if np.array_equal(standing, (curve.times, curve.zeros)):
                return
            self.replacements += 1
        self._latest = max(self._latest, time)
        number, end, count = len(self.curves), len(self.curves.values), len(curve.times)
        if end + 2 * count > len(self._values):
            self._values = np.concatenate([self._values, np.empty(end // 8 + 64 * count)])
        if number == len(self._rows):
            self._rows = np.concatenate([self._rows, np.empty((number // 8 + 64, 4), np.int64)])
        knots = int(self._rows[number - 1, KNOTS]) if number else end
        if not number or self._values[knots : knots + count].tobytes() != curve.times.tobytes():
            knots, end = end, end + count  # otherwise they are shared with the curve before
            self._values[knots:end] = curve.times
        self._values[end : end + count] = curve.zeros
        self._rows[number] = time, count, knots, end
        self.curves = TimedCurves(self._rows[: number + 1], self._values[: end + count])

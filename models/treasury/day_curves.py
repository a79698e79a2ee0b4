"""The Treasury curves that one day's prints are measured against, and which of them covers each print."""

import math
from dataclasses import dataclass
from functools import cached_property

import msgspec
import numpy as np

from models.arrays import Flags, Floats, Ints
from models.calendar import trading_days_between
from models.compiled import kernel
from models.treasury.curve import zero_curve
from models.treasury.quote import TreasuryQuote
from models.treasury.timed import COUNT, KNOTS, NO_TIMED_CURVES, ZEROS, TimedCurves, TimedLog

CLOSE, EARLIER = -1, -2  # any other number is that of a timed curve

_HOUR = 3600
_CLOSE_TIME = 31 * _HOUR // 2  # when the Treasury takes its quotes
_STOPPED = _CLOSE_TIME - _HOUR  # a feed with nothing from here on has stopped, and the close takes over
_MORNING_ENDS = 10 * _HOUR  # until then, last evening's curve is nearer than the day's close
_UNTIMED_STEP = _HOUR // 2  # prints with no time move to a newer curve no more often
_UNTIMED_AGE = 1 / 3  # the mean distance between two moments of a day
_SESSION = (0, 8 * _HOUR, 17 * _HOUR, 24 * _HOUR), (0, 0.15, 0.95, 1)  # the share of a day's move so far


def ends_the_day(close: TreasuryQuote | None, last_timed: TreasuryQuote | None) -> TreasuryQuote | None:
    """Which of a day's two is the newer."""
    return last_timed if last_timed and (close is None or (last_timed.time or 0) >= _STOPPED) else close


@dataclass(frozen=True)
class DayCurves:
    """It holds at least one curve. Times are seconds after midnight in New York, and negative if unknown."""

    day: int
    close: TreasuryQuote | None = None  # the day's own curve with no time
    earlier: TreasuryQuote | None = None  # the newest curve of an earlier day
    last_timed: TreasuryQuote | None = None
    timed: TimedCurves = NO_TIMED_CURVES

    @classmethod
    def of(cls, day: int, treasury: "DayCurves | TreasuryQuote") -> "DayCurves":
        """A lone quote covers the whole day."""
        if isinstance(treasury, DayCurves):
            return treasury
        return cls(day, close=treasury) if treasury.day == day else cls(day, earlier=treasury)

    @cached_property
    def newest(self) -> TreasuryQuote:
        """The curve that fair prices are quoted on."""
        quote = ends_the_day(self.close, self.last_timed) or self.earlier
        assert quote is not None
        if quote is self.close and (move := float(self.close_move(np.array(5.0)))):
            return msgspec.structs.replace(quote, move=move)
        return quote

    def covering(self, times: Ints) -> Ints:
        """The number of the curve that a print of each time is measured against."""
        numbers = np.full(len(times), self._before_any_timed())
        if self.close and self.earlier and self.earlier.time is not None and self._gap(self.earlier) <= 1:
            numbers[(times >= 0) & (times < _MORNING_ENDS)] = EARLIER
        if len(self.timed):
            newest = self.timed.at(times)
            numbers = np.where(newest < 0, numbers, newest)
            if self.close:
                numbers[(times >= _CLOSE_TIME) & (self.timed.times[newest] < _STOPPED)] = CLOSE
            else:
                numbers[times < 0] = self._stand_in_for_close
        return numbers

    def ages(self, times: Ints, numbers: Ints) -> Floats:
        """Trading days between each time and its curve. The day's own close counts as 0: see `close_move`."""
        ages = np.zeros(len(times))
        if self.earlier and (stale := numbers == EARLIER).any():
            ages[stale] = self._gap(self.earlier)
            if self.earlier.time is not None:
                elapsed = np.interp(np.where(times < 0, _CLOSE_TIME, times)[stale], *_SESSION)
                ages[stale] = np.abs(ages[stale] + elapsed - np.interp(self.earlier.time, *_SESSION))
        if len(self.timed):
            live = np.flatnonzero(numbers >= 0)
            taken = np.interp(self.timed.times[numbers[live]], *_SESSION)
            ages[live] = np.where(
                times[live] < 0, _UNTIMED_AGE, abs(np.interp(times[live], *_SESSION) - taken)
            )
        return ages

    def close_move(self, years: Floats) -> Floats:
        """How far zero rates moved over the day, as far as its close shows. 0 with nothing to compare."""
        if not (self.close and self.earlier):
            return np.zeros_like(years)
        move = zero_curve(self.close).zero(years) - zero_curve(self.earlier).zero(years)
        return move / max(self._gap(self.earlier), 1)

    def discount(self, starts: Ints, time: Floats, amount: Floats, numbers: Ints) -> Floats:
        """The value of payments `starts[i]:starts[i + 1]` on curve `numbers[i]`."""
        timed, untimed = self.timed, self._untimed
        return _discount(
            starts, time, amount, numbers, timed.rows, timed.values, untimed.rows, untimed.values
        )

    def zeros(self, numbers: Ints, years: Floats) -> Floats:
        """Zero rates, a row for each number."""
        distinct, rows = np.unique(numbers, return_inverse=True)
        curves = ((self._untimed if number < 0 else self.timed).curve(number) for number in distinct.tolist())
        return np.array([np.interp(years, *curve) for curve in curves]).reshape(-1, len(years))[rows]

    def differ(self, old: "DayCurves", times: Ints) -> Flags:
        """Which prints are not measured as they were. The timed curves of `old` are the first of these."""
        in_doubt = np.ones(len(times), np.bool_)
        if (self.close, self.earlier) == (old.close, old.earlier) and (self.close or self.earlier):
            # The usual case, every few seconds: new timed curves, which reach no earlier print.
            in_doubt = (times < 0) | (times >= self.timed.times[len(old.timed) :].min(initial=24 * _HOUR))
        numbers = self.covering(times[in_doubt])
        changed = numbers != old.covering(times[in_doubt])
        if self.earlier != old.earlier:
            changed |= numbers < 0  # the close's move is counted from it
        elif self.close != old.close:
            changed |= numbers == CLOSE
        in_doubt[in_doubt] = changed
        return in_doubt

    def _gap(self, earlier: TreasuryQuote) -> int:
        return max(trading_days_between(earlier.day, self.day), 0)

    def _before_any_timed(self) -> int:
        return CLOSE if self.close else EARLIER if self.earlier else self.timed.first_from(0)

    @cached_property
    def _stand_in_for_close(self) -> int:
        """The first curve of the last half hour that has one, up to the time of the close."""
        last = int(self.timed.at(_CLOSE_TIME + _UNTIMED_STEP - 1))
        time = int(self.timed.times[last]) if last >= 0 else 0
        return self.timed.first_from(time - time % _UNTIMED_STEP)

    @cached_property
    def _untimed(self) -> TimedCurves:
        """Rows EARLIER and CLOSE, counted from the end. That of a curve which the day lacks is not read."""
        log = TimedLog()
        for time, quote in enumerate((self.earlier, self.close)):
            log.add(time, zero_curve(quote or self.newest))
        return log.curves


@kernel
def _discount(
    starts: Ints, time: Floats, amount: Floats, numbers: Ints,
    timed_rows: Ints, timed_values: Floats, untimed_rows: Ints, untimed_values: Floats,
) -> Floats:  # fmt: skip
    """amount · exp(−t · zero(t)), where zero(t) is linear between the knots and flat outside them."""
    value = np.empty(len(time))
    for i in range(len(numbers)):
        number = numbers[i]
        rows, values = (untimed_rows, untimed_values) if number < 0 else (timed_rows, timed_values)
        first, to_zero = rows[number, KNOTS], rows[number, ZEROS] - rows[number, KNOTS]
        k, last = first, first + rows[number, COUNT] - 1
        for j in range(starts[i], starts[i + 1]):
            t = time[j]
            if t < values[k]:
                k = first
            while k < last and values[k + 1] <= t:
                k += 1
            zero = values[k + to_zero]
            if k < last and t > values[k]:
                zero += (values[k + to_zero + 1] - zero) * (t - values[k]) / (values[k + 1] - values[k])
            value[j] = amount[j] * math.exp(-zero * t)
    return value

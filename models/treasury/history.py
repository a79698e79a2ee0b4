"""Every Treasury curve that has been accepted, by day."""

from bisect import bisect_left, insort
from collections.abc import Iterable

from models.days import NO_DAY
from models.treasury.curve import zero_curve
from models.treasury.day_curves import DayCurves, ends_the_day
from models.treasury.quote import TreasuryQuote
from models.treasury.timed import NO_TIMED_CURVES, TimedLog


class TreasuryHistory:
    """Each day's close and last timed curve stay for ever. The other timed curves can be dropped."""

    def __init__(self, quotes: Iterable[TreasuryQuote] = ()) -> None:
        self.closes: dict[int, TreasuryQuote] = {}
        self.last_timed: dict[int, TreasuryQuote] = {}
        self.timed: dict[int, TimedLog] = {}
        self.dropped_through = NO_DAY
        self._days: list[int] = []
        for quote in quotes:
            self.put(quote)

    def put(self, quote: TreasuryQuote) -> None:
        """Add a curve, replacing any of the same day and time."""
        day = quote.day
        if day not in self.closes and day not in self.last_timed:
            insort(self._days, day)
        if quote.time is None:
            self.closes[day] = quote
            return
        if day not in self.last_timed or quote.time >= (self.last_timed[day].time or 0):
            self.last_timed[day] = quote
        if day > self.dropped_through:
            if day not in self.timed:
                self.timed[day] = TimedLog()
            self.timed[day].add(quote.time, zero_curve(quote))

    def drop_timed(self, through: int) -> None:
        """Let go of the timed curves up to that day, and keep none that come for those days later."""
        self.dropped_through = max(self.dropped_through, through)
        self.timed = {day: log for day, log in self.timed.items() if day > through}

    def is_whole(self, day: int) -> bool:
        """Whether none of the day's curves has been dropped."""
        return day in self.timed or day not in self.last_timed

    def on(self, day: int, max_age_days: int) -> DayCurves | None:
        """None if the day has no curve, and the last before it is over `max_age_days` calendar days old."""
        close, last_timed, earlier = self.closes.get(day), self.last_timed.get(day), self.before(day)
        if earlier and day - earlier.day > max_age_days:
            earlier = None
        if not (close or last_timed or earlier):
            return None
        timed = self.timed[day].curves if day in self.timed else NO_TIMED_CURVES
        return DayCurves(day, close, earlier, last_timed, timed)

    def as_of(self, day: int, max_age_days: int) -> TreasuryQuote | None:
        """The curve to price on: the newest of `on`."""
        curves = self.on(day, max_age_days)
        return curves.newest if curves else None

    def has_curve(self, day: int, max_age_days: int) -> bool:
        newest = self.before(day + 1)
        return newest is not None and day - newest.day <= max_age_days

    def before(self, day: int) -> TreasuryQuote | None:
        """The newest curve of any earlier day."""
        return self._end_of(bisect_left(self._days, day) - 1)

    def after(self, day: int) -> TreasuryQuote | None:
        """The newest curve of the next day that has any."""
        return self._end_of(bisect_left(self._days, day + 1))

    def _end_of(self, place: int) -> TreasuryQuote | None:
        if not 0 <= place < len(self._days):
            return None
        return ends_the_day(self.closes.get(self._days[place]), self.last_timed.get(self._days[place]))

"""The probability that each kind of rule holds, and what it is next measured from."""

import math

from state.alerts.memory import Episode, Point, Trace
from state.alerts.settings import Rule

_CREEP = 0.25  # a slow rise by this share of the announced spread escalates a widening


class Widening:
    def __init__(self, rule: Rule) -> None:
        self._bp, self._share, self._days = rule.bp, rule.percent / 100, rule.days
        self._either = rule.needs == "either" and rule.bp > 0 and rule.percent > 0

    def step_bp(self, spread: float) -> float:
        """The rise from `spread` that the rule asks for."""
        relative = abs(spread) * self._share
        return max(min(self._bp, relative) if self._either else max(self._bp, relative), 1.0)

    def worse(self, trace: Trace, now: Point, trading_day: int) -> tuple[float, Point]:
        """The best case for a raise or an escalation, and the point that it rests on."""
        best, since = self._rose(trace.base, now, 0.0), trace.base
        for ended, low in trace.lows:
            if ended > trading_day - self._days:
                if (chance := self._rose(low, now, 0.0)) > best + 0.01:  # a near tie goes to the later
                    best, since = chance, low
                break
        if episode := trace.open_episode():
            announced = Point(episode.day, episode.to_bp, now.deviation, 0.0)
            if (chance := self._rose(announced, now, _CREEP * episode.to_bp)) > best + 0.01:
                best, since = chance, announced
        return best, since

    def recovered_below(self, episode: Episode) -> float:
        return episode.from_bp + max(self.step_bp(episode.from_bp) / 2, (episode.to_bp - episode.from_bp) / 4)

    def moved(self, base: Point, now: Point) -> bool:
        """Too far, either way, to take a stray print's word for it."""
        return abs(now.bp - base.bp) > self.step_bp(base.bp) / 2

    def vague(self, base: Point, now: Point) -> bool:
        """Too uncertain to measure a later move from."""
        return now.deviation > 2 * base.deviation and now.deviation > self.step_bp(base.bp) / 4

    def remember(self, trace: Trace, now: Point, trading_day: int, chance: float) -> Trace:
        # Only a point lower than all later ones can be the window's lowest.
        ceiling, first = now.bp + now.deviation, trading_day - self._days
        lows = [
            low
            for low in (*trace.lows, (trading_day, trace.base))
            if low[0] > first and low[1].bp + low[1].deviation < ceiling
        ]
        return Trace(now, tuple(lows), trace.open_episode(), chance)

    def _rose(self, base: Point, now: Point, at_least: float) -> float:
        move = now.bp - base.bp
        rise = max(self.step_bp(base.bp), at_least)
        if allowance := now.allowance or base.allowance:
            rise = max(rise, allowance + rise / 2)  # half must be left if rates moved that far
        return above(move, rise, math.hypot(now.deviation, base.deviation))


class Crossing:
    """A level, or an inversion. An issuer first seen above the threshold has crossed nothing."""

    def __init__(self, rule: Rule) -> None:
        self._bp = rule.bp

    def step_bp(self, value: float) -> float:
        return max(abs(value) / 2, 50.0)

    def worse(self, trace: Trace, now: Point, trading_day: int) -> tuple[float, Point]:
        base = trace.base
        if episode := trace.open_episode():
            since = Point(episode.day, episode.to_bp, now.deviation, 0.0)
            return above(now.bp, since.bp + self.step_bp(since.bp), now.deviation), since
        if base.bp > self._bp:
            return 0.0, base
        return above(now.bp, max(self._bp, base.bp + now.allowance), now.deviation), base

    def recovered_below(self, episode: Episode) -> float:
        return self._bp - max(self._bp / 10, 5.0)

    def moved(self, base: Point, now: Point) -> bool:
        return (now.bp > self._bp) != (base.bp > self._bp)

    def vague(self, base: Point, now: Point) -> bool:
        return False  # only the base's side of the threshold matters

    def remember(self, trace: Trace, now: Point, trading_day: int, chance: float) -> Trace:
        crossing = trace.base.bp <= self._bp < now.bp  # not yet surely enough
        return Trace(trace.base if crossing else now, (), trace.open_episode(), chance)


def above(mean: float, threshold: float, deviation: float) -> float:
    """The probability that a normal variable exceeds the threshold."""
    return math.erfc((threshold - mean) / (deviation * math.sqrt(2) + 1e-9)) / 2

"""Episodes, as a pure function of an issuer's curves: a replay gives the same alerts."""

import math
from statistics import NormalDist
from typing import NamedTuple

import msgspec
import numpy as np
import xxhash

from models.bonds.calendar import trading_days_between
from models.estimator import DayEstimates
from state.alerts.conditions import Crossing, Widening, above
from state.alerts.memory import Episode, Memory, Point, Trace
from state.alerts.settings import AlertSettings, Rule

__all__ = ["EMPTY", "Episode", "Memory", "Reading", "Watch"]

EMPTY: Memory = {}
_BAND = 2 * 1.96  # deviations in a 95% band
_MOST_DOUBTED = 3  # days in a row; after that the issuer has simply become noisier
_FRESH_DAYS = 5  # the trading days for which an alert silences the rules that name it in `unless`


class Reading(NamedTuple):
    day: int
    trading_day: int
    stale_treasury: bool
    prints: int
    values: list[float]  # one for each rule; NaN if the day says nothing of it
    deviations: list[float]


class Watch:
    def __init__(self, settings: AlertSettings, tenors: tuple[float, ...]) -> None:
        self.rules = {rule.name: rule for rule in settings.active_rules(tenors)}
        self._tenors = tenors
        self._watchers = [
            _Watcher(rule, self.rules.get(rule.unless or ""), settings.rates_allowance_bp)
            for rule in self.rules.values()
        ]

    def readings(self, found: DayEstimates, trading_day: int) -> list[Reading]:
        """What the rules measure, for each issuer of `found`."""
        values, deviations = np.empty((2, len(found.issuers), len(self.rules)))
        deviation = (found.upper_bp - found.lower_bp) / _BAND
        for column, rule in enumerate(self.rules.values()):
            at = self._tenors.index(rule.tenor)
            values[:, column] = found.spread_bp[:, at]
            deviations[:, column] = (found.move_sd_bp if rule.kind == "widened" else deviation)[:, at]
            if rule.kind == "inverted":
                long = self._tenors.index(rule.long_tenor)
                values[:, column] -= found.spread_bp[:, long]
                # The two errors mostly move together, so this errs on the quiet side.
                deviations[:, column] = np.hypot(deviation[:, at], deviation[:, long])
                values[found.bonds < 2, column] = np.nan  # one bond has no slope
        stale = trading_days_between(found.treasury_day, found.day) > 0
        rows = zip(found.prints.tolist(), values.tolist(), deviations.tolist(), strict=True)
        return [Reading(found.day, trading_day, stale, *row) for row in rows]

    def step(self, issuer: str, memory: Memory, today: Reading) -> Memory:
        after: Memory = {}
        for watcher, value, deviation in zip(self._watchers, today.values, today.deviations, strict=True):
            if watcher.issuers is not None and issuer not in watcher.issuers:
                continue
            trace = memory.get(watcher.key)
            if math.isfinite(value + deviation):
                now = Point(today.day, value, deviation, watcher.allowance if today.stale_treasury else 0.0)
                if trace is None or (watcher.unless and _told(after.get(watcher.unless), trace, today.day)):
                    after[watcher.key] = Trace(now)
                else:
                    after[watcher.key] = watcher.advance(issuer, trace, now, today)
            elif trace:
                after[watcher.key] = Trace(trace.base, trace.lows, trace.open_episode(), 0.0, trace.doubted)
        return after


def _told(other: Trace | None, trace: Trace, day: int) -> bool:
    """Whether the other rule's fresh alert keeps this one from opening an episode."""
    if other is None or other.episode is None or other.episode.status == "resolved" or trace.open_episode():
        return False
    return trading_days_between(other.episode.day, day) <= _FRESH_DAYS


class _Watcher:
    """One rule's life cycle."""

    def __init__(self, rule: Rule, unless: Rule | None, allowance: float) -> None:
        self.key, self.issuers, self.unless = rule.key(), rule.issuers, unless.key() if unless else None
        self.allowance = 0.0 if rule.kind == "inverted" else allowance  # rates move both tenors
        self._rule = rule
        self._condition = Widening(rule) if rule.kind == "widened" else Crossing(rule)

    def advance(self, issuer: str, trace: Trace, now: Point, today: Reading) -> Trace:
        rule, condition, episode = self._rule, self._condition, trace.open_episode()
        worse, since = condition.worse(trace, now, today.trading_day)
        better = 1 - above(now.bp, condition.recovered_below(episode), now.deviation) if episode else 0.0
        verdict = 1 if worse >= rule.probability else -1 if better >= rule.probability else 0
        # A day in doubt leaves the base where it was, so that a later day can still confirm the move.
        thin = today.prints < rule.min_prints and today.prints + sum(trace.doubted) < rule.min_prints
        if thin and (verdict or condition.moved(trace.base, now)):
            return Trace(trace.base, trace.lows, episode, 0.0, (*trace.doubted, today.prints))
        if not verdict:
            if condition.vague(trace.base, now) and len(trace.doubted) < _MOST_DOUBTED:
                return Trace(trace.base, trace.lows, episode, worse, (*trace.doubted, today.prints))
            return condition.remember(trace, now, today.trading_day, worse)
        event = Episode(
            id=episode.id if episode else _episode_id(issuer, self.key, now.day),
            rule=rule.name,
            key=self.key,
            kind=rule.kind,
            tenor=rule.tenor,
            opened=episode.opened if episode else now.day,
            from_bp=episode.from_bp if episode else since.bp,
            day=now.day,
            status="resolved" if verdict < 0 else "escalated" if episode else "raised",
            to_bp=now.bp,
            probability=worse if verdict > 0 else better,
            since=since,
            prints=today.prints,
            step_bp=condition.step_bp(now.bp),
            margin_bp=NormalDist().inv_cdf(rule.probability) * now.deviation,
        )
        return Trace(now, (), event, worse)  # from here afresh, so that no move counts twice


def _episode_id(issuer: str, key: str, day: int) -> str:
    return "a" + xxhash.xxh3_64_hexdigest(msgspec.json.encode([issuer, key, day]))

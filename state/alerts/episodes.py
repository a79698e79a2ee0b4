"""Episodes, as a pure function of an issuer's curves: a replay gives the same alerts."""

import math
from statistics import NormalDist

import msgspec
import xxhash
from msgspec.structs import replace

from models.calendar import trading_days_between
from state.alerts.conditions import Crossing, Widening
from state.alerts.market_levels import MarketLevels
from state.alerts.memory import Episode, Memory, Point, Trace
from state.alerts.readings import Reading
from state.alerts.settings import AlertSettings, Rule, Scope
from state.alerts.settling import settled_by

EMPTY: Memory = {}
_MOST_DOUBTED = 3  # days in a row; after that the issuer has simply become noisier
_FRESH_DAYS = 5  # the trading days for which an alert silences the rules that name it in `unless`


class Watch:
    """The rules of one scope. Those net of the market need the `market`."""

    def __init__(
        self,
        settings: AlertSettings,
        tenors: tuple[float, ...],
        scope: Scope = "issuer",
        market: MarketLevels | None = None,
    ) -> None:
        self.rules = {rule.name: rule for rule in settings.active_rules(tenors) if rule.scope == scope}
        self._allowance, self.settle_days = settings.rates_allowance_bp, settings.settle_days
        self._watchers = [_Watcher(rule, self.rules, market) for rule in self.rules.values()]

    def watches(self, issuer: str, key: str) -> bool:
        """Whether the rule with that key is in force for the issuer."""
        return any(w.key == key and (w.issuers is None or issuer in w.issuers) for w in self._watchers)

    def step(self, issuer: str, memory: Memory, today: Reading) -> Memory:
        day, _, rate_age, _, values, deviations, bands, tier = today
        # Rates walk, so a live curve leaves them little room.
        allowance = self._allowance * math.sqrt(min(rate_age, 1.0)) if rate_age > 0 else 0.0
        after: Memory = {}
        points: dict[str, Point] = {}  # rules that measure the same thing share one
        memory, settled = self._settle(memory, day - 1)
        for watcher, value, deviation, band in zip(self._watchers, values, deviations, bands, strict=False):
            if watcher.issuers is not None and issuer not in watcher.issuers:
                continue
            trace = memory.get(watcher.key)
            if not math.isfinite(value + deviation):
                for name in (watcher.key, *settled.get(watcher.key, ())) if trace else ():
                    after[name] = replace(memory[name], episode=memory[name].unresolved(), chance=0.0)
                continue
            if (now := points.get(watcher.measure)) is None:
                unseen = allowance if watcher.feels_rates else 0.0
                now = points[watcher.measure] = Point(day, value, deviation, unseen, tier, band)
            after[watcher.key] = watcher.advance(issuer, trace, now, today, memory | after)
            for name in settled.get(watcher.key, ()):
                after[name] = watcher.advance(issuer, memory[name], now, today, memory | after)
        return after

    def _settle(self, memory: Memory, closed: int) -> tuple[Memory, dict[str, list[str]]]:
        """Set apart the episodes that have settled, and give their ids by rule. The rule starts afresh."""
        memory, settled = dict(memory), dict[str, list[str]]()
        for name, trace in list(memory.items()):
            if (last := trace.unresolved()) is None:
                continue
            if (episode := settled_by(closed, last, self.settle_days)).settled_on is not None:
                memory[name] = replace(trace, episode=None, covered=None)
                memory[episode.id] = replace(trace, episode=episode)
                settled.setdefault(episode.key, []).append(episode.id)
        return memory, settled


def events_on(day: int, memory: Memory) -> list[Episode]:
    """The raises, escalations and recoveries of the day that left this memory."""
    return [trace.episode for trace in memory.values() if trace.episode and trace.episode.day == day]


class _Watcher:
    """One rule's life cycle."""

    def __init__(self, rule: Rule, rules: dict[str, Rule], market: MarketLevels | None) -> None:
        self.key, self.issuers = rule.key(), rule.issuers
        self.measure = f"{rule.kind} {rule.tenor:g} {rule.long_tenor:g}"
        self.feels_rates = rule.feels_rates()
        self._rule, self._unless = rule, [rules[name].key() for name in rule.silenced_by()]
        self._condition = Widening(rule, market) if rule.kind == "widened" else Crossing(rule)

    def advance(self, issuer: str, trace: Trace | None, now: Point, today: Reading, memory: Memory) -> Trace:
        """`memory` is today's for the rules above this one, and the last day's for the others."""
        if trace is None or trace.lacking:  # an issuer's first print may itself be a stray
            lacking = trace.lacking if trace else self._rule.min_prints
            return Trace(now, lacking=max(lacking - today.prints, 0))
        if now.tier != trace.base.tier:  # a step to another seniority's curve is no move
            return _passed_over(trace, now)
        for key in self._unless:
            if (other := memory.get(key)) and other.episode and _is_fresh(other.episode, today.day):
                return _passed_over(trace, now)
        return self._judge(issuer, trace, now, today)

    def _judge(self, issuer: str, trace: Trace, now: Point, today: Reading) -> Trace:
        rule, condition, episode = self._rule, self._condition, trace.unresolved()
        worse, since = condition.worse(trace, now, today.trading_day)
        if episode and not episode.is_open:
            worse = 0.0  # once settled it can only resolve
        better = condition.better(episode.remeasured(), now) if episode else 0.0
        verdict = 1 if worse >= rule.probability else -1 if better >= rule.probability else 0
        # A day in doubt leaves the base where it was, so that a later day can still confirm the move.
        doubted = (*trace.doubted, today.prints)
        if sum(doubted) < rule.min_prints and (verdict or condition.moved(trace.base, now)):
            return replace(trace, episode=episode, chance=0.0, doubted=doubted)
        if not verdict:
            if condition.vague(trace.base, now) and len(doubted) <= _MOST_DOUBTED:
                return replace(trace, episode=episode, chance=worse, doubted=doubted)
            return condition.remember(trace, now, today.trading_day, worse)
        episode = episode and episode.remeasured()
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
            scope=rule.scope,
            from_day=episode.from_day if episode else since.day,
            raised_bp=episode.raised_bp if episode else now.bp,
            settled_on=episode.settled_on if episode else None,
        )
        return Trace(now, (), event, worse)  # from here afresh, so that no move counts twice


def _passed_over(trace: Trace, now: Point) -> Trace:
    """Measure afresh from `now`: the way there is no news, then or later."""
    episode = trace.unresolved()
    covered = max(trace.announced(episode, now), now, key=lambda point: point.bp) if episode else None
    return Trace(now, episode=episode, covered=covered)


def _is_fresh(event: Episode, day: int) -> bool:
    return event.status != "resolved" and trading_days_between(event.day, day) <= _FRESH_DAYS


def _episode_id(issuer: str, key: str, day: int) -> str:
    return "a" + xxhash.xxh3_64_hexdigest(msgspec.json.encode([issuer, key, day]))

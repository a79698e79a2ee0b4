"""Episodes, as a pure function of an issuer's curves: a replay gives the same alerts."""

import math
from typing import Literal, NamedTuple

import msgspec
import numpy as np
import xxhash

from models.estimator import DayEstimates
from state.alerts.settings import AlertSettings, Rule

_BAND = 2 * 1.96  # deviations in a 95% band


class Episode(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """An episode as of its last event."""

    id: str
    rule: str
    kind: str
    tenor: float
    opened: int
    day: int
    status: Literal["raised", "escalated", "resolved"]
    from_bp: float
    to_bp: float
    probability: float


class Trace(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """What one rule remembers of one issuer."""

    points: tuple[tuple[int, int, float, float], ...] = ()  # widened: trading day, day, spread, deviation
    below_bp: float | None = None  # level and inverted: the last value under the threshold
    episode: Episode | None = None
    chance: float = 0.0  # of the day's raise or escalation, whether or not it fired


Memory = dict[str, Trace]  # by rule name; never changed in place
EMPTY: Memory = {}
_NEW = Trace()


class Reading(NamedTuple):
    day: int
    trading_day: int
    prints: int
    values: list[float]  # one for each rule
    deviations: list[float]


class Watch:
    def __init__(self, settings: AlertSettings, tenors: tuple[float, ...]) -> None:
        self.rules = {rule.name: rule for rule in settings.active_rules(tenors)}
        self._tenors = tenors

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
                deviations[:, column] = np.hypot(deviation[:, at], deviation[:, long])
                # Outside the traded maturities the slope is the prior's, not the market's.
                values[found.extrapolated[:, at] & found.extrapolated[:, long], column] = np.nan
        rows = zip(found.prints.tolist(), values.tolist(), deviations.tolist(), strict=True)
        return [Reading(found.day, trading_day, *row) for row in rows]

    def step(self, issuer: str, memory: Memory, today: Reading) -> Memory:
        after = {}
        for rule, value, deviation in zip(self.rules.values(), today.values, today.deviations, strict=True):
            if rule.issuers is None or issuer in rule.issuers:
                trace = memory.get(rule.name, _NEW)
                if math.isfinite(value + deviation):
                    advance = _widening if rule.kind == "widened" else _crossing
                    trace = advance(rule, issuer, trace, today, value, deviation)
                after[rule.name] = trace
        return after


def _widening(rule: Rule, issuer: str, trace: Trace, today: Reading, value: float, deviation: float) -> Trace:
    points = trace.points
    while len(points) > 1 and points[1][0] <= today.trading_day - rule.days:
        points = points[1:]
    kept = (*points, (today.trading_day, today.day, value, deviation))
    if not points:
        return Trace(kept)
    _, base_day, base, base_deviation = points[0]
    episode = _still_open(trace)
    if episode and base_day < episode.day:
        base = max(base, episode.to_bp)  # the move that was announced does not count twice
    elif episode:
        base = min(base, episode.to_bp)  # worse at a stroke, or little by little
    chance = _above(value - base, _rise(rule, base), math.hypot(deviation, base_deviation))
    recovered_at = episode.from_bp + _rise(rule, episode.from_bp) / 2 if episode else 0.0
    event = _event(
        rule, issuer, episode, today, base, value, chance, 1 - _above(value, recovered_at, deviation)
    )
    return Trace(kept, None, event, chance)


def _crossing(rule: Rule, issuer: str, trace: Trace, today: Reading, value: float, deviation: float) -> Trace:
    episode = _still_open(trace)
    if episode:
        chance = _above(value, episode.to_bp + max(abs(episode.to_bp) / 2, 50), deviation)
        recovery = 1 - _above(value, rule.bp * 0.9, deviation)
    elif value <= rule.bp or trace.below_bp is None:  # an issuer first seen above has crossed nothing
        return Trace((), value if value <= rule.bp else None, None, 0.0)
    else:
        chance, recovery = _above(value, rule.bp, deviation), 0.0
    below = value if value <= rule.bp else trace.below_bp
    return Trace(
        (), below, _event(rule, issuer, episode, today, below or 0.0, value, chance, recovery), chance
    )


def _event(
    rule: Rule,
    issuer: str,
    episode: Episode | None,
    today: Reading,
    base: float,
    value: float,
    worse: float,
    recovered: float,
) -> Episode | None:
    """The episode after today, given the probabilities that things got worse and that they recovered."""
    if today.prints < rule.min_prints:
        return episode
    if episode is None:
        if worse < rule.probability:
            return None
        name = xxhash.xxh3_64_hexdigest(msgspec.json.encode([issuer, rule.name, today.day]))
        return Episode(
            f"a{name}", rule.name, rule.kind, rule.tenor, today.day, today.day, "raised", base, value, worse
        )
    if worse >= rule.probability:
        return msgspec.structs.replace(
            episode, day=today.day, status="escalated", to_bp=value, probability=worse
        )
    if recovered >= rule.probability:
        return msgspec.structs.replace(
            episode, day=today.day, status="resolved", to_bp=value, probability=recovered
        )
    return episode


def _still_open(trace: Trace) -> Episode | None:
    return trace.episode if trace.episode and trace.episode.status != "resolved" else None


def _rise(rule: Rule, base: float) -> float:
    return max(rule.bp, abs(base) * rule.percent / 100)


def _above(mean: float, threshold: float, deviation: float) -> float:
    return math.erfc((threshold - mean) / (max(deviation, 1e-9) * math.sqrt(2))) / 2

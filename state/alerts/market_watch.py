"""The rules that need the market: its own, and those on an issuer's move net of it.

The market stage and `fit` run these. The other rules run in the engine, so that they wait for no market.
"""

from collections.abc import Mapping

import msgspec
import numpy as np
from msgspec.structs import replace

from models.arrays import Ints
from models.calendar import trading_day_number, trading_index
from models.days import FOREVER, NO_DAY
from models.market.curves import Curves
from models.tenors import key_tenor_index
from state.alerts.announcer import Announcer, Notice
from state.alerts.conditions import band_deviation
from state.alerts.episodes import EMPTY, Watch, events_on
from state.alerts.inherited import InheritedAlerts, inherit
from state.alerts.market_levels import MarketLevels
from state.alerts.memory import Episode, Memory
from state.alerts.open_counts import OPEN_FIELD, encode_open_counts
from state.alerts.readings import Reading
from state.alerts.settings import MARKET, AlertSettings
from state.storage.encoding import pack

_unpack = msgspec.msgpack.decode


class _Day(msgspec.Struct, frozen=True, array_like=True, gc=False):
    day: int
    prints: int
    bonds: int
    alerts: Memory


class MarketWatch:
    """Put a day's index in `levels`, then `run` the day."""

    def __init__(self, settings: AlertSettings, tenors: tuple[float, ...], levels: MarketLevels) -> None:
        self._own, self._net = Watch(settings, tenors, "market"), Watch(settings, tenors, "net", levels)
        self.rules = self._own.rules | self._net.rules
        self._tenors, self._levels = tenors, levels
        self._announcer = Announcer(levels, settings.settle_days, self._watches)
        self._days: dict[str, list[_Day]] = {}  # by issuer; the first may be a checkpoint
        self._floor = self._closed = NO_DAY
        self._inherited = InheritedAlerts()
        self._unreviewed: set[str] = set()
        self._changes: dict[str, bytes | None] = {}

    def run(self, curves: Curves) -> None:
        """Judge a day. If it has run before, that is undone, and so are the later days."""
        self.rewind(curves.day)
        if curves.day > self._floor and curves.issuers:
            trading_day = trading_day_number(curves.day)
            ages = trading_day - trading_index(curves.rows["treasury_day"])
            if self._own.rules:
                self._judge_index(curves, trading_day, float(np.median(ages)))
            if self._net.rules:
                self._judge_issuers(curves, trading_day, ages)

    def rewind(self, day: int) -> None:
        """Undo `day` and the later ones."""
        for issuer, days in self._days.items():
            while days and days[-1].day >= day and days[-1].day > self._floor:
                days.pop()
                self._unreviewed.add(issuer)

    def events(self, day: int) -> list[tuple[str, Episode]]:
        """What happened on the day that ran last."""
        newest = ((issuer, days[-1]) for issuer, days in self._days.items() if days)
        return [(issuer, event) for issuer, last in newest for event in events_on(day, last.alerts)]

    def notices(self, closed: int) -> list[Notice]:
        """What must be said now. Call it only when every day that has curves has run."""
        due = self._unreviewed | self._announcer.due(closed)
        if closed != self._closed:
            due |= self._days.keys() | self._announcer.announced.keys()
        self._unreviewed, self._closed = set(), closed
        return [
            notice
            for issuer in sorted(due)
            for notice in self._announcer.review(issuer, self._days.get(issuer, []), closed, FOREVER)
        ]

    def freeze(self, floor: int) -> None:
        """Of the days up to `floor`, which can no longer change, keep only each issuer's last."""
        if floor <= self._floor:
            return
        for issuer, days in self._days.items():
            while len(days) > 1 and days[1].day <= floor:
                del days[0]
            if days and self._floor < days[0].day <= floor:
                self._changes[f"alerts:checkpoint:{issuer}"] = pack(days[0])
                self._announcer.forget(issuer, days[0])
        self._floor = floor
        self._inherited.expire(floor)
        self._changes["alerts:floor"] = pack(floor)

    def changes(self) -> dict[str, bytes | None]:
        """The fields to store, or to delete. Each change is given once."""
        changes, self._changes = self._changes, {}
        for issuer in self._announcer.changed:
            announced = self._announcer.announced[issuer]
            changes[f"alerts:announced:{issuer}"] = pack(announced) if announced else None
        if self._inherited.changed:
            changes["alerts:inherited"] = self._inherited.encode()
        if self._announcer.changed:
            changes[OPEN_FIELD] = encode_open_counts(self._announcer.announced)
        self._announcer.changed.clear()
        return changes

    def restore(self, fields: Mapping[str, bytes]) -> None:
        """Take up the stored fields, among any others. The window's days must then run again."""
        for name, value in fields.items():
            match name.split(":", 2):
                case ["alerts", "floor"]:
                    self._floor = _unpack(value, type=int)
                case ["alerts", "checkpoint", issuer]:
                    self._days[issuer] = [_unpack(value, type=_Day)]
                case ["alerts", "announced", issuer]:
                    self._announcer.announced[issuer] = _unpack(value, type=dict[str, Episode])
                case ["alerts", "inherited"]:
                    self._inherited = _unpack(value, type=InheritedAlerts)

    def upgrade(self, closed: int, calls_gain_value: bool) -> None:
        """After `restore` from an earlier format, and before any day has run on revised curves."""
        self._inherited = inherit(self._announcer.announced, closed, self._levels.newest_by(closed))
        self._inherited.changed = True
        self._changes[OPEN_FIELD] = encode_open_counts(self._announcer.announced)
        # The index steps down with the callable issuers, so that net of it the others would seem to widen.
        for issuer, days in self._days.items() if calls_gain_value else ():
            if issuer != MARKET:
                alerts = {key: replace(t, base=t.base.afresh()) for key, t in days[0].alerts.items()}
                days[0] = replace(days[0], alerts=alerts)
                self._changes[f"alerts:checkpoint:{issuer}"] = pack(days[0])

    def recall(self, issuer: str, event: Episode) -> None:
        """Take note of an event that was published, but whose record was lost. `notices` puts it right."""
        if event.scope != "issuer" and event.day > self._floor:
            self._announcer.recall(issuer, event)
            self._unreviewed.add(issuer)

    def _watches(self, issuer: str, key: str) -> bool:
        return self._own.watches(issuer, key) or self._net.watches(issuer, key)

    def _judge_index(self, curves: Curves, trading_day: int, age: float) -> None:
        if (index := self._levels.on(curves.day)) is None:
            return
        rows, count = curves.rows, len(self._own.rules)
        # Errors that the issuers share do not average out, and even the surest curves have them.
        deviations = rows["move_sd_bp"][:, key_tenor_index(self._tenors)]
        deviation, prints = float(np.nanquantile(deviations, 0.25)), int(rows["prints"].sum())
        reading = Reading(
            curves.day, trading_day, age, prints, [index] * count, [deviation] * count, [0.0] * count
        )
        self._step(self._own, MARKET, reading, int(rows["bonds"].sum()))

    def _judge_issuers(self, curves: Curves, trading_day: int, ages: Ints) -> None:
        if self._levels.on(curves.day) is not None:
            ages = np.zeros_like(ages)  # an unseen move in rates is in the index too
        rows, at = curves.rows, [self._tenors.index(rule.tenor) for rule in self._net.rules.values()]
        spread, lower, move_sd = (rows[name][:, at] for name in ("spread_bp", "lower_bp", "move_sd_bp"))
        columns = ages, rows["prints"], spread, move_sd, band_deviation(spread, lower), rows["tier"]
        readings = zip(*(column.tolist() for column in columns), strict=True)
        for issuer, bonds, row in zip(curves.issuers, rows["bonds"].tolist(), readings, strict=True):
            self._step(self._net, issuer, Reading(curves.day, trading_day, *row), bonds)

    def _step(self, watch: Watch, issuer: str, today: Reading, bonds: int) -> None:
        days = self._days.setdefault(issuer, [])
        before = days[-1].alerts if days else EMPTY
        memory = self._inherited.impose(issuer, today, before, watch.step(issuer, before, today))
        days.append(_Day(today.day, today.prints, bonds, memory))
        self._unreviewed.add(issuer)

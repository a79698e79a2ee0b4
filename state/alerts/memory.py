"""What a rule remembers of an issuer. Nothing here is changed in place."""

from typing import Literal

import msgspec

from models.days import NO_DAY
from state.alerts.settings import Kind


class Point(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """What a rule measures, on one day."""

    day: int
    bp: float
    deviation: float
    allowance: float  # for a move in rates; 0 if the day had its own Treasury curve


class Episode(msgspec.Struct, frozen=True, array_like=True, gc=False, kw_only=True):
    """An episode as of its last event."""

    id: str
    rule: str
    key: str  # the rule's, in a Memory
    kind: Kind
    tenor: float
    opened: int
    from_bp: float

    day: int
    status: Literal["raised", "escalated", "resolved", "retracted"]  # only the announcer retracts
    to_bp: float
    probability: float
    since: Point  # what the event was measured from
    prints: int
    step_bp: float  # a change of `to_bp` by more than this is news
    margin_bp: float  # what the rule's probability adds to that
    shaken_on: int = NO_DAY  # the open day on which the announcer had to take an event back


class Trace(msgspec.Struct, frozen=True, array_like=True, gc=False):
    base: Point  # widened: the last believed point; otherwise also the side of the threshold it was on
    lows: tuple[tuple[int, Point], ...] = ()  # earlier, lower points, each with the trading day it ended
    episode: Episode | None = None  # open, or resolved by the last point
    chance: float = 0.0  # of the day's raise or escalation, whether or not it fired
    doubted: tuple[int, ...] = ()  # the prints of each day since `base` that was not believed

    def open_episode(self) -> Episode | None:
        return self.episode if self.episode and self.episode.status != "resolved" else None


Memory = dict[str, Trace]  # by Rule.key

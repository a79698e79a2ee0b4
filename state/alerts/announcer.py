"""Keeps what has been announced in line with the episodes, as days fill up, close and are revised.

Once a day has closed, each episode's last message has the id, date and status that a clean pass gives.
Once the market's index is final too, it has the same figures, to the nearest bp.
While it is open the announcer is slow to change its mind, so that nothing flaps print by print.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from msgspec.structs import replace

from models.days import NO_DAY
from state.alerts.market_levels import MarketLevels
from state.alerts.memory import Episode, Judged

_STANDS = 0.5  # on an open day an alert stands while it is more likely than not


@dataclass(frozen=True, slots=True)
class Notice:
    issuer: str
    episode: Episode
    step: Judged | None  # the curve behind it, or a later one if that is gone; None retracts the episode
    restated: bool = False  # it puts an earlier message right, and is no new alarm


class Announcer:
    def __init__(self, market: MarketLevels | None = None) -> None:
        self.announced: dict[str, dict[str, Episode]] = {}  # by issuer and id
        self.changed: set[str] = set()
        self._market, self._market_version = market or MarketLevels(), 0

    def behind_market(self) -> set[str]:
        """The issuers to review because the market's final index has changed. Each change is given once."""
        if self._market_version == self._market.version:
            return set()
        first, self._market_version = self._market.first_change(self._market_version), self._market.version
        return {
            issuer for issuer, said in self.announced.items() if any(e.day >= first for e in said.values())
        }

    def review(self, issuer: str, steps: Sequence[Judged], closed: int, through: int) -> list[Notice]:
        """What must be said of the issuer now. Its steps are up to date as far as the day `through`."""
        said, events = self.announced.get(issuer, {}), _events(issuer, steps, closed, through)
        if not events and not said:
            return []
        open_step = steps[-1] if steps and steps[-1].day > closed else None
        notices, kept = [], {}
        for name in {**said, **events}:
            last = said.get(name)
            news = []
            if not last or last.day <= through:
                own = [self._with_market(event) for event in events.get(name, [])]
                news = _news(issuer, last, own, steps, closed) or self._settled(last, own, closed)
            notices += news
            if news:
                last = _as_said(last, news[-1], open_step)
            # A retraction is remembered only for as long as its day is open.
            if last and (last.status != "retracted" or last.day > through or _on(open_step, last)):
                kept[name] = last
        if kept != said:
            self.announced[issuer] = kept
            self.changed.add(issuer)
        return notices

    def forget(self, issuer: str, checkpoint: Judged) -> None:
        """Drop the episodes that ended before the checkpoint: nothing can change them now."""
        said = self.announced.get(issuer, {})
        for name, last in list(said.items()):
            if last.status == "resolved" and last.day < checkpoint.day:
                del said[name]
                self.changed.add(issuer)

    def _with_market(self, event: Notice) -> Notice:
        explained = replace(event.episode, market_bp=self._market.explains(event.episode))
        return Notice(event.issuer, explained, event.step)

    def _settled(self, last: Episode | None, events: list[Notice], closed: int) -> list[Notice]:
        """The last event again, if the final market gives it other figures than were told."""
        if not (last and events and last.day <= closed and self._market.is_final(last.day)):
            return []
        event = events[-1]
        if event.episode.market_bp is last.market_bp is None or _figures(event.episode) == _figures(last):
            return []
        return [Notice(event.issuer, event.episode, event.step, restated=True)]


def _figures(event: Episode) -> tuple[int, int, float | None]:
    return round(event.from_bp), round(event.to_bp), event.market_bp


def _events(issuer: str, steps: Sequence[Judged], closed: int, through: int) -> dict[str, list[Notice]]:
    """Each episode's events in order, under the rules now in force."""
    events: dict[str, list[Notice]] = {}
    for step in steps:
        for key, trace in step.alerts.items():
            if (event := trace.episode) is None or (event.day != step.day and step is not steps[0]):
                continue
            # A recovery waits for the day's close: nothing is lost by hearing it late.
            if event.day <= (closed if event.status == "resolved" else through) and key in steps[-1].alerts:
                events.setdefault(event.id, []).append(Notice(issuer, event, step))
    return events


def _news(
    issuer: str, last: Episode | None, events: list[Notice], steps: Sequence[Judged], closed: int
) -> list[Notice]:
    """What brings the reader of one episode from `last` up to date."""
    if last is None or last.status == "retracted":
        return events
    if later := [event for event in events if event.episode.day > last.day]:
        return later
    if events and events[-1].episode.day == last.day:
        return _same_day(last, events[-1], closed)
    if last.day > closed and steps and _stands(last, steps[-1]):
        return []
    if events:
        return [Notice(issuer, events[-1].episode, events[-1].step, restated=True)]
    if last.status == "resolved" and steps and last.key not in steps[-1].alerts:
        return []  # its rule has gone, but it was over anyway
    return [Notice(issuer, last, None)]


def _same_day(last: Episode, event: Notice, closed: int) -> list[Notice]:
    now = event.episode
    if last.day > closed:
        if now.to_bp - last.to_bp <= last.step_bp + math.hypot(last.margin_bp, now.margin_bp):
            return []
        return [Notice(event.issuer, replace(now, status="escalated"), event.step)]
    moved = max(abs(now.to_bp - last.to_bp), abs(now.from_bp - last.from_bp))
    if now.status == last.status and moved <= last.step_bp:
        return []
    return [Notice(event.issuer, now, event.step, restated=True)]


def _stands(last: Episode, step: Judged) -> bool:
    """Whether to leave an event of an open day standing, although the rule does not fire just now."""
    trace = step.alerts.get(last.key)
    if step.day != last.day or trace is None:
        return False
    if (trace.episode.id if trace.episode else None) != last.id and (trace.episode or last.opened < last.day):
        return False  # a revision has moved the episode's start, or removed it
    # After one change of mind, only a cancel or correction is heeded before the close.
    return trace.chance >= _STANDS or (last.shaken_on == last.day and step.prints > last.prints)


def _as_said(last: Episode | None, notice: Notice, open_step: Judged | None) -> Episode:
    shaken_on = last.shaken_on if last else NO_DAY
    if last and _on(open_step, last) and (notice.restated or notice.step is None):
        shaken_on = last.day
    return replace(
        notice.episode, status=notice.episode.status if notice.step else "retracted", shaken_on=shaken_on
    )


def _on(step: Judged | None, episode: Episode) -> bool:
    return step is not None and step.day == episode.day

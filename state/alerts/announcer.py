"""Keeps what has been announced in line with the episodes, as days are revised."""

from dataclasses import dataclass

from state.alerts.episodes import Episode
from state.step import Step

# On an open day an alert stands while it is more likely than not, so that it cannot flap print by print.
_STANDS = 0.5


@dataclass(frozen=True, slots=True)
class Notice:
    issuer: str
    episode: Episode
    step: Step | None  # the curve behind it; None retracts the episode


class Announcer:
    def __init__(self) -> None:
        self.announced: dict[str, dict[str, Episode]] = {}  # by issuer and id
        self.changed: set[str] = set()

    def review(self, issuer: str, steps: list[Step], closed: int, through: int) -> list[Notice]:
        """What must be said of the issuer now. Its steps are up to date as far as the day `through`."""
        events: dict[str, list[tuple[Episode, Step]]] = {}
        for step in steps:
            for trace in step.alerts.values():
                episode = trace.episode
                # A recovery waits for the day's close: nothing is lost by hearing it late.
                if episode and (episode.day <= closed or episode.status != "resolved"):
                    known = events.setdefault(episode.id, [])
                    if not known or known[-1][0].day != episode.day:
                        known.append((episode, step))
        said = self.announced.get(issuer, {})
        if not events and not said:
            return []
        notices = []
        for name in {**said, **events}:
            last = said.get(name)
            if last is None or not (last.day > through or _stands(last, steps, closed)):
                notices += _catch_up(issuer, last, events.get(name, []), steps[0].day if steps else 0)
        for notice in notices:
            if notice.step:
                said[notice.episode.id] = notice.episode
            else:
                del said[notice.episode.id]
        if notices:
            self.announced[issuer] = said
            self.changed.add(issuer)
        return notices

    def forget(self, issuer: str, checkpoint: Step) -> None:
        """Drop the episodes that ended before the checkpoint: nothing can change them now."""
        said = self.announced.get(issuer, {})
        for name in [name for name, last in said.items() if _settled(last, checkpoint.day)]:
            del said[name]
            self.changed.add(issuer)


def _catch_up(
    issuer: str, last: Episode | None, events: list[tuple[Episode, Step]], first_day: int
) -> list[Notice]:
    if last is None:
        return [Notice(issuer, *event) for event in events]
    if not events:
        return [] if _settled(last, first_day) else [Notice(issuer, last, None)]
    later = [event for event in events if event[0].day > last.day]
    unchanged = any((episode.day, episode.status) == (last.day, last.status) for episode, _ in events)
    return [Notice(issuer, *event) for event in (later if later or unchanged else events[-1:])]


def _settled(episode: Episode, first_day: int) -> bool:
    return episode.status == "resolved" and episode.day < first_day


def _stands(last: Episode, steps: list[Step], closed: int) -> bool:
    if last.day <= closed or not steps or steps[-1].day != last.day:
        return False
    trace = steps[-1].alerts.get(last.rule)
    if trace is None or trace.chance < _STANDS:
        return False
    # If a revision has moved the episode's start, the one that was announced is gone.
    return trace.episode is None or trace.episode.id == last.id

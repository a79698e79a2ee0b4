"""Which of the topic's messages are news to a person who has heard the earlier ones."""

import msgspec

from models.log_spread import to_log
from streams.messages.read_back import standing
from streams.notify.headline import Headline

_SLIGHT = 0.25  # a restatement that moves the log spread by less is not worth a post
_REMEMBERED = 200_000

_Event = tuple[str, str, str, str]


class News:
    def __init__(self) -> None:
        self.last: dict[str, Headline] = {}  # by id, and without the summary
        self._peaks: dict[_Event, float] = {}  # the highest `to_bp` of each
        self._newest_date = ""

    def hear(self, alert: Headline) -> bool:
        """Whether the alert is news. After `reset` the workers publish the old ones again."""
        before, event = self.last.get(alert.id), _event(alert)
        if before and alert.sequence <= before.sequence:
            return False
        news = self._is_news(alert, before)
        self.last.pop(alert.id, None)
        self.last[alert.id] = msgspec.structs.replace(alert, summary="")
        self._peaks[event] = max(self._peaks.get(event, alert.to_bp), alert.to_bp)
        self._newest_date = max(self._newest_date, alert.date)
        if len(self.last) > _REMEMBERED:
            del self.last[next(iter(self.last))]
        if len(self._peaks) > _REMEMBERED:
            del self._peaks[next(iter(self._peaks))]
        return news

    def _is_news(self, alert: Headline, before: Headline | None) -> bool:
        # First, and whatever else holds: nobody may be left wrong about whether an alert stands.
        if (alert.status == "retracted") != (before is not None and before.status == "retracted"):
            return True
        if standing(alert.status, alert.settled_on) == "settled":
            return False
        event, is_old = _event(alert), alert.date < self._newest_date
        if event not in self._peaks:
            return True
        if before is None:
            return not is_old
        if is_old and alert.provisional:
            return False
        if alert.restated:
            return event != _event(before) or abs(to_log(alert.to_bp) - to_log(before.to_bp)) > _SLIGHT
        further = alert.provisional and alert.date == before.date and alert.to_bp > self._peaks[event]
        return alert.status == "escalated" and further


def _event(alert: Headline) -> _Event:
    """Without the id, which a rebuild from a shorter history can change."""
    return alert.issuer, alert.rule, alert.date, alert.status.replace("escalated", "raised")

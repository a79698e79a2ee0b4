"""The current status of each alert episode."""

import msgspec

from streams.web.journal import Journal
from streams.web.messages import Alert

MAX_ALERTS = 2000


class AlertBook:
    """Holds at most `limit` episodes. The oldest closed one goes first."""

    def __init__(self, limit: int = MAX_ALERTS) -> None:
        self.journal = Journal()
        self._limit = limit
        self._alerts: dict[str, Alert] = {}  # oldest change first

    def apply(self, alert: Alert) -> None:
        known = self._alerts.get(alert.id)
        if known and known.sequence >= alert.sequence:
            return
        if known and alert.restated and (alert.date, alert.status) == (known.date, known.status):
            # No new event, so it keeps its place, and the evidence if an earlier release kept none.
            if not (alert.bonds or alert.prints):
                alert = msgspec.structs.replace(alert, bonds=known.bonds, prints=known.prints)
        else:
            self._alerts.pop(alert.id, None)
        if not known and len(self._alerts) == self._limit:
            closed = (key for key, other in self._alerts.items() if not other.is_open)
            oldest = next(closed, next(iter(self._alerts)))
            del self._alerts[oldest]
            self.journal.forget(oldest)
        self._alerts[alert.id] = alert
        self.journal.put(alert.id, msgspec.structs.replace(alert, bonds=[], prints=[]))

    def newest_first(self) -> list[Alert]:
        return sorted(self._alerts.values(), key=lambda alert: alert.date)[::-1]

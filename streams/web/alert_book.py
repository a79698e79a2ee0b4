"""The current status of each alert episode."""

import datetime
from typing import Literal

import msgspec

from streams.web.journal import Journal
from streams.web.messages import Sequence

MAX_ALERTS = 2000
AlertStatus = Literal["raised", "escalated", "resolved", "retracted"]


class AlertBond(msgspec.Struct):
    """A bond that traded on the alert's date."""

    cusip: str
    price: float | None = None
    z_bp: float | None = None
    prints: int | None = None
    volume: float | None = None


class AlertPrint(msgspec.Struct):
    """A print behind the alert."""

    id: str | None = None
    cusip: str | None = None
    time: str | None = None
    price: float | None = None
    quantity: float | None = None


class Alert(msgspec.Struct, kw_only=True, omit_defaults=True):
    """The newest message of one episode. The event stream leaves out `bonds` and `prints`."""

    id: str
    issuer: str
    date: datetime.date
    opened: datetime.date
    status: AlertStatus
    sequence: Sequence
    provisional: bool
    rule: str
    kind: str
    tenor: float | None
    from_bp: float | None
    to_bp: float | None
    probability: float | None
    summary: str
    bonds: list[AlertBond] = []
    prints: list[AlertPrint] = []

    @property
    def open(self) -> bool:
        return self.status in ("raised", "escalated")


read_alert = msgspec.json.Decoder(Alert).decode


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
        self._alerts.pop(alert.id, None)
        if len(self._alerts) == self._limit:
            closed = (key for key, other in self._alerts.items() if not other.open)
            oldest = next(closed, next(iter(self._alerts)))
            del self._alerts[oldest]
            self.journal.forget(oldest)
        self._alerts[alert.id] = alert
        self.journal.put(alert.id, msgspec.structs.replace(alert, bonds=[], prints=[]))

    def newest_first(self) -> list[Alert]:
        return sorted(self._alerts.values(), key=lambda alert: alert.date)[::-1]

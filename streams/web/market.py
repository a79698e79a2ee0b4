"""Every issuer's curves, and the table made from them."""

import datetime
import heapq

from models.days import to_day
from streams.web.curve import Curve
from streams.web.issuer_days import IssuerDays
from streams.web.issuer_row import IssuerRow, issuer_row
from streams.web.journal import Journal


class Market:
    """`apply` is cheap. `refresh` remakes each changed row once, however many messages touched it."""

    def __init__(self, keep_days: int) -> None:
        self.keep_days = keep_days
        self.issuers: dict[str, IssuerDays] = {}
        self.newest: dict[str, Curve] = {}
        self.rows: dict[str, IssuerRow] = {}
        self.journal = Journal()
        self.date: datetime.date | None = None
        self.treasury_date: datetime.date | None = None
        self._changed: set[str] = set()

    def replace(self, issuers: dict[str, IssuerDays]) -> None:
        self._changed |= self.issuers.keys() | issuers.keys()
        self.issuers = issuers

    def apply(self, curve: Curve) -> bool:
        """False for a repeat, or a message that a later one has overtaken."""
        days = self.issuers.get(curve.issuer)
        if days is None or (days.tenors != curve.tenors and curve.sequence > days.sequence):
            days = self.issuers[curve.issuer] = IssuerDays(curve.issuer, curve.tenors, self.keep_days)
        taken = days.tenors == curve.tenors and days.apply(curve)
        if taken:
            self._changed.add(curve.issuer)
        return taken

    def refresh(self) -> None:
        changed, self._changed = self._changed, set()
        if not changed:
            return
        for name in changed:
            if name in self.issuers and (curve := self.issuers[name].newest()):
                self.newest[name] = curve
            elif self.newest.pop(name, None):
                del self.rows[name]
                self.journal.put(name, None)

        # Two issuers must reach a date, so that one misdated print does not make all the others stale.
        before, curves = self.date, self.newest.values()
        self.date = date = min(heapq.nlargest(2, [curve.date for curve in curves]), default=None)
        self.treasury_date = max((c.treasury_date for c in curves if c.treasury_date), default=None)
        if date is None:
            return
        for name in changed & self.newest.keys() if date == before else self.newest:
            self.rows[name] = issuer_row(self.issuers[name], self.newest[name], to_day(date))
            self.journal.put(name, self.rows[name])

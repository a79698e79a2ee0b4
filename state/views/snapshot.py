"""All that the two tables are made from, but for the terms and the Treasury curves."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from models.calendar import trading_days_between
from models.days import NO_DAY
from state.issuers.step import Step
from state.market.carries import Carries
from state.reference.received import owner
from state.views.changes import Index, Past


@dataclass(slots=True)
class Snapshot:
    """`fit` fills one from its engine, and a `Mirror` from Redis."""

    steps: dict[str, Step] = field(default_factory=dict)  # each issuer's newest
    pasts: list[Past] = field(default_factory=lambda: [Past()])  # one for each partition
    day: int = NO_DAY  # the stream's newest
    closed: int = NO_DAY
    carries: Carries | None = None
    marks_closed: int = NO_DAY  # the market closes a day a moment after the partitions
    index: Index = field(default_factory=Index)
    open_alerts: Mapping[str, int] = field(default_factory=dict)

    def past(self, issuer: str) -> Past:
        return self.pasts[owner(issuer, len(self.pasts))]

    def is_listed(self, issuer: str, mark_days: int) -> bool:
        """Whether it has a curve, and its marks have not ended."""
        step = self.steps.get(issuer)
        return step is not None and trading_days_between(step.day, self.day) <= mark_days

    def carry_place(self, issuer: str) -> int | None:
        """Its place in `carries`, if it is quiet and the market has carried its newest curve."""
        if self.carries is None or self.carries.day > self.day:
            return None
        return self.carries.place(issuer, self.steps[issuer].day)

    def awaits_market(self, issuer: str) -> bool:
        """Whether it is quiet, and the market has yet to carry its newest curve to the stream's day."""
        if self.steps[issuer].day >= self.day:
            return False
        return self.carries is None or self.carries.day != self.day or self.carry_place(issuer) is None

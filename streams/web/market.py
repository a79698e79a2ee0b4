"""What the market stage publishes: each group's index by day, and the marks of quiet issuers."""

import datetime
from typing import Annotated, Generic, TypeVar

import msgspec
from msgspec import Meta

from models.calendar import add_trading_days
from models.days import to_date, to_day
from models.market.index import ALL
from state.views.changes import Index
from streams.web.journal import Journal
from streams.web.messages import Dated, IndexDay, Mark, Status

_MARK_DAYS = 3  # so that a withdrawn mark falls back on the one before
_Message = TypeVar("_Message", bound=Dated)


class GroupRow(msgspec.Struct, kw_only=True):
    """A group's newest five-year index. `spread_bp` is null if too few issuers traded to tell."""

    group: str
    date: datetime.date
    status: Status
    sequence: Annotated[int, Meta(description="The highest seen for the group, of any date.")]
    issuers: int
    spread_bp: float | None
    change_1d_bp: float | None
    change_5d_bp: float | None
    change_20d_bp: float | None


class _ByDate(Generic[_Message]):
    """One key's messages of the last `keep` dates. A withdrawal keeps its place, to shut out a repeat."""

    def __init__(self, keep: int) -> None:
        self._keep = keep
        self.messages: dict[datetime.date, _Message] = {}

    def apply(self, message: _Message) -> bool:
        known = self.messages.get(message.date)
        if known and known.sequence >= message.sequence:
            return False
        self.messages[message.date] = message
        if len(self.messages) > self._keep:
            del self.messages[min(self.messages)]
        return message.date in self.messages

    def standing(self) -> list[_Message]:
        """Oldest first."""
        return [message for _, message in sorted(self.messages.items()) if message.status != "withdrawn"]


class Market:
    """`moved` says that the index of all issuers has changed, and `marked` whose marks have."""

    def __init__(self, keep_days: int) -> None:
        self.rows: dict[str, GroupRow] = {}
        self.journal = Journal()
        self.moved = False
        self.marked: set[str] = set()
        self._keep_days = keep_days
        self._groups: dict[str, _ByDate[IndexDay]] = {}
        self._marks: dict[str, _ByDate[Mark]] = {}
        self.index = Index()
        self._changed: set[str] = set()

    def clear(self) -> None:
        self._changed |= self._groups.keys()
        self._groups, self._marks, self.index, self.moved = {}, {}, Index(), True

    def apply_index(self, day: IndexDay) -> None:
        if self._groups.setdefault(day.group, _ByDate(self._keep_days)).apply(day):
            self._changed.add(day.group)
            if day.group == ALL:
                self.index.put(to_day(day.date), day.spread_bp)
                self.moved = True

    def apply_mark(self, mark: Mark) -> None:
        if self._marks.setdefault(mark.issuer, _ByDate(_MARK_DAYS)).apply(mark):
            self.marked.add(mark.issuer)

    def history(self, group: str) -> list[IndexDay]:
        return self._groups[group].standing() if group in self._groups else []

    def newest_mark(self, issuer: str) -> Mark | None:
        marks = self._marks[issuer].standing() if issuer in self._marks else []
        return marks[-1] if marks else None

    def refresh(self) -> None:
        changed, self._changed = self._changed, set()
        for group in sorted(changed):
            if days := self.history(group):
                self.rows[group] = _group_row(days)
                self.journal.put(group, self.rows[group])
            elif self.rows.pop(group, None):
                self.journal.put(group, None)


def _group_row(days: list[IndexDay]) -> GroupRow:
    # Early in a day few have traded, and the last close says more than a blank would.
    too_early = days[-1].spread_bp is None and days[-1].status == "provisional" and len(days) > 1
    newest = days[-2] if too_early else days[-1]
    levels = {day.date: day.spread_bp for day in days}

    def change(span: int) -> float | None:
        start = levels.get(to_date(add_trading_days(to_day(newest.date), -span)))
        return None if start is None or newest.spread_bp is None else round(newest.spread_bp - start, 2)

    return GroupRow(
        group=newest.group,
        date=newest.date,
        status=newest.status,
        sequence=max(day.sequence for day in days),
        issuers=newest.issuers,
        spread_bp=newest.spread_bp,
        change_1d_bp=change(1),
        change_5d_bp=change(5),
        change_20d_bp=change(20),
    )

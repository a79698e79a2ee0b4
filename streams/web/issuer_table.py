"""The table of issuers: each one's line, kept up to date with its curves."""

import datetime
import heapq
from bisect import bisect_right
from functools import lru_cache
from typing import Annotated

import msgspec
from msgspec import Meta

from models.bonds.bond import Seniority
from models.calendar import add_trading_days, trading_days_between
from models.days import to_day
from models.tenors import key_tenor_index
from state.market.carries import mark_stands
from state.views.changes import Index, Spread, marked_changes, net_changes, traded_changes
from streams.web.issuer_days import SPREAD, IssuerDays, rounded
from streams.web.journal import Journal
from streams.web.market import Market
from streams.web.messages import Curve, Mark, Status, Values

STALE_DAYS = 3
TREND_DAYS = 30

Change = Annotated[
    float | None,
    Meta(description="Over that many trading days to the market's date. Null without a curve at each end."),
]
Net = Annotated[
    float | None,
    Meta(description="The move that prints of those days showed, less the market's part. Null if unknown."),
]


class MarkRow(msgspec.Struct, kw_only=True, gc=False):
    """An issuer's mark in brief, under the names of its row."""

    date: datetime.date
    status: Status
    spread_bp: float | None
    lower_bp: float | None
    upper_bp: float | None
    default_probability: float | None
    change_1d_bp: float | None
    change_5d_bp: float | None
    change_20d_bp: float | None
    curve_bp: Values


class IssuerRow(msgspec.Struct, kw_only=True, gc=False):
    """An issuer's newest curve in brief. Single figures are at `tenor`, the one nearest five years."""

    issuer: str
    date: datetime.date
    status: Status
    sequence: Annotated[int, Meta(description="The highest seen for the issuer, of any date.")]
    age_days: Annotated[int, Meta(description="Trading days from `date` to the market's date.")]
    stale: bool
    prints: int | None
    bonds: int | None
    tenor: float
    spread_bp: float | None
    lower_bp: float | None
    upper_bp: float | None
    default_probability: float | None
    change_1d_bp: Change
    change_5d_bp: Change
    change_20d_bp: Change
    trend_bp: Annotated[Values, Meta(description=f"The last {TREND_DAYS} trading days; null with no curve.")]
    tenors: list[float]
    curve_bp: Values
    extrapolated: list[bool | None]
    seniority: Seniority | None
    net_1d_bp: Net
    net_5d_bp: Net
    net_20d_bp: Net
    mark: Annotated[MarkRow | None, Meta(description="Null unless it is current, and newer than the curve.")]


def issuer_row(issuer: IssuerDays, curve: Curve, mark: Mark | None, index: Index, today: int) -> IssuerRow:
    """`curve` is the issuer's newest, and `today` the table's date."""
    key, day = key_tenor_index(curve.tenors), to_day(curve.date)
    back = _days_back(max(day, today))
    recent = issuer.standing(2 * TREND_DAYS)
    days, spreads = recent["day"].tolist(), rounded(recent["bp"][:, SPREAD, key])
    by_day = dict(zip(days, spreads, strict=True))

    def last(past: int) -> Spread | None:
        base = bisect_right(days, past) - 1
        return Spread(days[base], spreads[base]) if base >= 0 else None

    newest, today = Spread(day, spreads[-1]), max(day, today)
    changes, nets = traded_changes(newest, last, today), net_changes(newest, last, today, index)
    mark_row = None
    if mark:
        marked = Spread(to_day(mark.date), mark.spread_bp[key])
        mark_row = _mark_row(mark, key, marked_changes(marked, day, last, today, index))
    age = trading_days_between(day, today) if day < today else 0
    return IssuerRow(
        issuer=curve.issuer,
        date=curve.date,
        status=curve.status,
        sequence=issuer.sequence,
        age_days=age,
        stale=age >= STALE_DAYS,
        prints=curve.prints,
        bonds=curve.bonds,
        tenor=curve.tenors[key],
        spread_bp=curve.spread_bp[key],
        lower_bp=curve.lower_bp[key],
        upper_bp=curve.upper_bp[key],
        default_probability=curve.default_probability[key],
        change_1d_bp=changes[0],
        change_5d_bp=changes[1],
        change_20d_bp=changes[2],
        trend_bp=[by_day.get(past) for past in reversed(back)],
        tenors=curve.tenors,
        curve_bp=_rounded(curve.spread_bp),
        extrapolated=curve.extrapolated,
        seniority=curve.seniority,
        net_1d_bp=nets[0],
        net_5d_bp=nets[1],
        net_20d_bp=nets[2],
        mark=mark_row,
    )


def _mark_row(mark: Mark, key: int, changes: Values) -> MarkRow:
    return MarkRow(
        date=mark.date,
        status=mark.status,
        spread_bp=mark.spread_bp[key],
        lower_bp=mark.lower_bp[key],
        upper_bp=mark.upper_bp[key],
        default_probability=mark.default_probability[key],
        change_1d_bp=changes[0],
        change_5d_bp=changes[1],
        change_20d_bp=changes[2],
        curve_bp=_rounded(mark.spread_bp),
    )


def _rounded(values: Values) -> Values:
    return [value and round(value, 2) for value in values]


@lru_cache(maxsize=16)
def _days_back(day: int) -> list[int]:
    """Item n is the day n trading days before `day`."""
    return [day] + [add_trading_days(day, -n) for n in range(1, TREND_DAYS)]


class IssuerTable:
    """`apply` is cheap. `refresh` remakes each changed row once, however many messages touched it."""

    def __init__(self, keep_days: int, market: Market) -> None:
        self._market = market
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
        market = self._market
        changed, moved = self._changed | market.marked, market.moved
        self._changed, market.marked, market.moved = set(), set(), False
        if not (changed or moved):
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
        for name in changed & self.newest.keys() if date == before and not moved else self.newest:
            row = issuer_row(
                self.issuers[name], self.newest[name], self.mark(name), market.index, to_day(date)
            )
            if row != self.rows.get(name):
                self.rows[name] = row
                self.journal.put(name, row)

    def mark(self, issuer: str) -> Mark | None:
        """The mark that stands in for the issuer's curve, if any does. Marks end after a long silence."""
        mark, curve = self._market.newest_mark(issuer), self.newest.get(issuer)
        if not (mark and mark.last_traded and curve and self.date) or mark.tenors != curve.tenors:
            return None
        day, carried, newest, today = map(to_day, (mark.date, mark.last_traded, curve.date, self.date))
        is_current = trading_days_between(day, today) < STALE_DAYS
        return mark if is_current and mark_stands(day, carried, newest) else None

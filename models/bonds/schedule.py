"""One bond's coupon dates, payments and accrued interest, worked out from its terms."""

from typing import NamedTuple

from models.arrays import Floats
from models.bonds.day_count import (
    ACT_360,
    ACT_365,
    ACT_ACT,
    THIRTY_EUROPEAN,
    day_in_month,
    days_360,
    is_month_end,
    month_and_day,
)
from models.bonds.terms import Terms
from models.compiled import routine
from models.days import NO_DAY

DAYS_A_YEAR = 365.0
_WHEN_ISSUED_DAYS = 31


class Cycle(NamedTuple):
    """The regular coupon dates: `day` (31 for the last) of `month`, and every `step` months either side."""

    month: int
    day: int
    step: int


@routine
def _months_apart(bond: Terms) -> int:
    return int(max(12 // max(bond["frequency"], 1), 1))


@routine
def _cycle(bond: Terms) -> Cycle:
    """The first coupon sets the cycle if it is known, and the maturity otherwise."""
    anchor = bond["schedule_end"] if bond["first_coupon"] == NO_DAY else bond["first_coupon"]
    month, day = month_and_day(anchor)
    if is_month_end(anchor):
        # 28 February can stand for the 28th, 29th or 30th: the maturity tells which.
        last_day = month_and_day(bond["schedule_end"])[1]
        day = last_day if last_day >= day and not is_month_end(bond["schedule_end"]) else 31
    return Cycle(month, day, _months_apart(bond))


@routine
def _date(cycle: Cycle, n: int) -> int:
    return day_in_month(cycle.month + n * cycle.step, cycle.day)


@routine
def _period(cycle: Cycle, day: int) -> int:
    """The n for which date n <= day < date n + 1."""
    n = (month_and_day(day)[0] - cycle.month) // cycle.step
    return n if _date(cycle, n) <= day else n - 1


@routine
def _periods_elapsed(cycle: Cycle, day: int) -> float:
    n = _period(cycle, day)
    return n + (day - _date(cycle, n)) / (_date(cycle, n + 1) - _date(cycle, n))


@routine
def _years(day_count: int, cycle: Cycle, start: int, end: int) -> float:
    """The fraction of a year's interest that is earned from `start` to `end`."""
    if day_count == ACT_360:
        return (end - start) / 360
    if day_count == ACT_365:
        return (end - start) / 365
    if day_count == ACT_ACT:
        return (_periods_elapsed(cycle, end) - _periods_elapsed(cycle, start)) * cycle.step / 12
    return days_360(start, end, day_count == THIRTY_EUROPEAN, cycle.day >= 30) / 360


@routine
def _current_period(bond: Terms, cycle: Cycle, settlement: int) -> tuple[int, int]:
    """The day on which the coming coupon began to accrue, and that coupon's place in the cycle."""
    dated = bond["dated_date"]
    n = _period(cycle, settlement)
    if dated != NO_DAY and dated <= settlement:
        if bond["frequency"] == 0:  # all the interest comes at maturity
            return dated, _period(cycle, bond["maturity"]) + 1
        if settlement < bond["first_coupon"]:
            return dated, 0
        if bond["first_coupon"] == NO_DAY:
            return max(dated, _date(cycle, n)), n + 1
    return _date(cycle, n), n + 1


@routine
def first_settlement(bond: Terms, settlement: int) -> int:
    """A new issue cannot settle before its dated date.

    A dated date that is more than a month away belongs to a later exchange or reopening. It is ignored,
    and the bond is taken to pay regular coupons until then.
    """
    dated: int = bond["dated_date"]
    return dated if settlement < dated <= settlement + _WHEN_ISSUED_DAYS else settlement


@routine
def accrued_interest(bond: Terms, day: int, settlement: int) -> float:
    """Per 100, for a trade on `day`. From its default date a bond trades flat."""
    if NO_DAY < bond["default_date"] <= day or settlement >= bond["maturity"]:
        return 0.0
    cycle = _cycle(bond)
    start, _ = _current_period(bond, cycle, settlement)
    coupon: float = bond["coupon"]
    return coupon * _years(bond["day_count"], cycle, start, settlement)


@routine
def most_payments(bond: Terms, settlement: int) -> int:
    """An upper bound on what `write_payments` writes."""
    return int(max(bond["maturity"] - settlement, 0) // (30 * _months_apart(bond)) + 3)


@routine
def write_payments(bond: Terms, settlement: int, time: Floats, amount: Floats) -> int:
    """Write the payments due after `settlement`, in years from it and per 100, and return their number."""
    maturity, coupon, day_count = bond["maturity"], bond["coupon"], bond["day_count"]
    if settlement >= maturity:
        return 0
    cycle = _cycle(bond)
    start, n = _current_period(bond, cycle, settlement)
    if coupon == 0:
        n = _period(cycle, maturity) + 1
    equal_coupons = day_count != ACT_360 and day_count != ACT_365
    regular_start = start == _date(cycle, n - 1)
    count = 0
    while start < maturity:
        due = _date(cycle, n)
        end = min(due, maturity)
        time[count] = (end - settlement) / DAYS_A_YEAR
        if equal_coupons and regular_start and end == due:
            amount[count] = coupon * cycle.step / 12
        else:
            amount[count] = coupon * _years(day_count, cycle, start, end)
        start, regular_start = end, True
        n += 1
        count += 1
    amount[count - 1] += bond["principal"]
    return count

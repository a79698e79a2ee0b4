"""Dates and day counts, for use inside kernels."""

from typing import get_args

from models.bonds.bond import DayCount
from models.compiled import routine

DAY_COUNT_CODE = {name: code for code, name in enumerate(get_args(DayCount))}
THIRTY_US, THIRTY_EUROPEAN, ACT_ACT, ACT_360, ACT_365 = (
    DAY_COUNT_CODE[name] for name in ("30/360", "30E/360", "ACT/ACT", "ACT/360", "ACT/365")
)

# A month is counted from March of the year 0, which puts each leap day at the end of its year.
_FEBRUARY = 11
_DAYS_BEFORE_1970 = 719468


@routine
def month_start(month: int) -> int:
    year, within = month // 12, month % 12
    return 365 * year + year // 4 - year // 100 + year // 400 + (153 * within + 2) // 5 - _DAYS_BEFORE_1970


@routine
def month_and_day(day: int) -> tuple[int, int]:
    """The month that holds `day`, and the day of that month, from 1."""
    month = (day + _DAYS_BEFORE_1970) * 4800 // 146097 + 1  # 400 years have 146,097 days
    while month_start(month) > day:
        month -= 1
    return month, day - month_start(month) + 1


@routine
def days_360(start: int, end: int, european: bool, pays_at_month_end: bool) -> int:
    """Days between two dates when every month has thirty."""
    month1, day1 = month_and_day(start)
    month2, day2 = month_and_day(end)
    if (
        not european
        and pays_at_month_end
        and month1 % 12 == _FEBRUARY
        and start + 1 == month_start(month1 + 1)
    ):
        day1 = 30
        if month2 % 12 == _FEBRUARY and end + 1 == month_start(month2 + 1):
            day2 = 30
    if day2 == 31 and (european or day1 >= 30):
        day2 = 30
    return 30 * (month2 - month1) + day2 - (30 if day1 == 31 else day1)

"""Prices of the invented bonds on the true curves."""

from dataclasses import dataclass

import numpy as np

from models.arrays import Floats, Ints
from models.days import to_date
from models.simulation.credit import Credit
from models.simulation.issuance import Issues, day_in, month_of
from models.simulation.rates import Rates


@dataclass(frozen=True, slots=True)
class Values:
    """Per 100 of face value."""

    dirty: Floats
    accrued: Floats
    duration: Floats


def value_bonds(
    issues: Issues, rows: Ints, settlement: int, rates: Rates, credit: Credit, cheapness: Floats
) -> Values:
    """Discount each bond's flows at the Treasury rate, its issuer's spread and its own cheapness.

    The bonds must be dated on or before the settlement, and mature after it.
    """
    coupon, last_month, pay_day = issues.coupon[rows], issues.maturity_month[rows], issues.day_of_month[rows]
    month, today = month_of(settlement), to_date(settlement).day
    flows = (last_month - month - (pay_day <= today)) // 6 + 1
    accrued = coupon * (30 * (month - (last_month - 6 * flows)) + today - pay_day) / 360

    bond = np.repeat(np.arange(len(rows)), flows)
    periods_back = np.arange(len(bond)) - (np.cumsum(flows) - flows)[bond]
    days = day_in(last_month[bond] - 6 * periods_back, pay_day[bond]) - settlement
    years = days / 365
    spread = (
        issues.spread_ratio[rows][bond] * credit.spread(issues.issuer[rows][bond], years) + cheapness[bond]
    )
    every_day = np.arange(days.max(initial=0) + 1)
    riskless = rates.discount(every_day / 365)[days] if len(days) > len(every_day) else rates.discount(years)
    present = (coupon[bond] / 2 + 100 * (periods_back == 0)) * riskless * np.exp(-spread * years)
    dirty, timed = (np.bincount(bond, part, len(rows)).astype(float) for part in (present, present * years))
    return Values(dirty, accrued, timed / dirty)

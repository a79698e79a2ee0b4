"""Yield to maturity as the market quotes it. The filters work in Z-spreads and do not need it."""

import numpy as np

from models.arrays import Floats, Records
from models.bonds.schedule import (
    DAYS_A_YEAR,
    accrued_interest,
    first_settlement,
    most_payments,
    write_payments,
    years_to,
)
from models.bonds.z_spread import solve_spread


def yields_to_maturity(terms: Records, clean: Floats, settlement: int) -> Floats:
    """Fractions, on each bond's own day count and compounded at its frequency; twice a year if that is 0."""
    yields = np.empty(len(terms))
    for i, bond in enumerate(terms):
        settles = first_settlement(bond, settlement)
        time, amount = np.empty((2, most_payments(bond, settles)))
        count = write_payments(bond, settles, time, amount)
        paid = settles + np.rint(time[:count] * DAYS_A_YEAR).astype(np.int64)
        years = np.array([years_to(bond, settles, day) for day in paid], dtype=np.float64)
        rate, _ = solve_spread(years, amount[:count], clean[i] + accrued_interest(bond, settlement, settles))
        periods = bond["frequency"] or 2
        yields[i] = periods * np.expm1(rate / periods)
    return yields

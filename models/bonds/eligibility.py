"""Which bonds the models use: senior unsecured dollar bonds whose payments are fixed."""

import math
from typing import TYPE_CHECKING

import numpy as np

from models.arrays import Flags, Floats, Ints, Records
from models.bonds.bond import Bond
from models.bonds.calendar import settlement_day
from models.bonds.cash_flows import CashFlows
from models.bonds.left_out import CODE, USED
from models.bonds.schedule import DAYS_A_YEAR, accrued_interest, first_settlement
from models.bonds.z_spread import solve_spread
from models.compiled import kernel
from models.days import NO_DAY

if TYPE_CHECKING:
    from models.bonds.table import BondTable

_MIN_DAYS_TO_RUN = 92
_CALL_NOTICE_DAYS = 30
_PAR_CALL_DAYS = 186  # a call in a bond's last six months hardly shortens it

_EXCLUDED_FEATURES = {
    "floating": "floating coupon",
    "variable": "variable coupon",
    "step": "step coupon",
    "pik": "pay in kind",
    "putable": "putable",
    "sinking": "sinking fund",
    "convertible": "convertible",
    "perpetual": "perpetual",
    "secured": "secured",
    "subordinated": "subordinated",
}


def exclusion(bond: Bond) -> int:
    """The code of the reason for which a bond's terms rule it out on every day, or USED."""
    if bond.currency != "USD":
        return CODE["not in US dollars"]
    for feature in (bond.coupon_type, bond.redemption, bond.seniority):
        if feature in _EXCLUDED_FEATURES:
            return CODE[_EXCLUDED_FEATURES[feature]]
    return USED if _has_schedule(bond) else CODE["terms give no schedule"]


def _has_schedule(bond: Bond) -> bool:
    if bond.frequency not in (0, 1, 2, 3, 4, 6, 12) or not 0 <= bond.coupon < math.inf:
        return False
    if bond.dated_date is not None:
        return bond.dated_date < bond.maturity
    # Interest paid at maturity cannot be added up without the day on which it starts.
    return bond.frequency > 0 or bond.coupon == 0 or bond.coupon_type == "zero"


def screen_bonds(bonds: "BondTable", rows: Ints, day: int, *, strict: bool, on_the_run: bool) -> Ints:
    """For each row (-1 for an unknown bond), the code of the first reason to leave it out on `day`."""
    if len(bonds) == 0:
        return np.full(len(rows), CODE["unknown bond"], dtype=np.int64)
    codes = bonds.exclusion[rows]
    codes[rows < 0] = CODE["unknown bond"]
    if strict:
        codes[(codes == USED) & bonds.is_callable[rows]] = CODE["callable"]
    too_short = bonds.terms["maturity"][rows] < day + _MIN_DAYS_TO_RUN
    codes[(codes == USED) & too_short] = CODE["under three months to run"]
    if on_the_run:
        superseded = bonds.superseded_by_bullet if strict else bonds.superseded
        codes[(codes == USED) & (superseded[rows] <= day)] = CODE["off the run"]
    return codes


def trading_to_call(terms: Records, flows: CashFlows, clean: Floats, day: int) -> Flags:
    """Whether each price gives a lower yield to the bond's call than to its maturity."""
    payments = flows.flow_starts, flows.flow_time, flows.flow_amount
    return _trading_to_call(terms, *payments, clean + flows.accrued, int(day), settlement_day(day))


@kernel
def _trading_to_call(
    terms: Records, starts: Ints, time: Floats, amount: Floats, dirty: Floats, day: int, settlement: int
) -> Flags:
    to_call = np.empty(len(terms), np.bool_)
    for i in range(len(terms)):
        bond = terms[i]
        settles = first_settlement(bond, settlement)
        call = max(bond["call_date"], settles + _CALL_NOTICE_DAYS)
        to_call[i] = False
        if (
            bond["call_date"] == NO_DAY
            or bond["call_price"] <= 0
            or bond["maturity"] - call <= _PAR_CALL_DAYS
        ):
            continue
        first, end = starts[i], starts[i + 1]
        to_maturity, _ = solve_spread(time[first:end], amount[first:end], dirty[i])
        call_time = (call - settles) / DAYS_A_YEAR
        if_called = (bond["call_price"] + accrued_interest(bond, day, call)) * math.exp(
            -to_maturity * call_time
        )
        for j in range(first, end):
            if time[j] <= call_time:
                if_called += amount[j] * math.exp(-to_maturity * time[j])
        to_call[i] = if_called < dirty[i]
    return to_call

"""Why a print was not used. A reason's code is its position in `LEFT_OUT`."""

import math

from models.bonds.bond import Bond
from models.bonds.terms import floats_from

OFF_THE_RUN = "off the run"
LEFT_OUT: tuple[str, ...] = (
    "used",
    "unknown bond",
    "not in US dollars",
    "floating coupon",
    "variable coupon",
    "step coupon",
    "pay in kind",
    "secured",
    "subordinated",
    "putable",
    "sinking fund",
    "convertible",
    "perpetual",
    "terms give no schedule",
    "callable",
    "trading to its call",
    "under three months to run",
    OFF_THE_RUN,
    "impossible price or quantity",
    "impossible settlement date",
    "numerical failure",
    "floating within three months",
)

CODE = {reason: code for code, reason in enumerate(LEFT_OUT)}
USED = CODE["used"]
NUMERICAL_FAILURE = CODE["numerical failure"]

_UNVALUED_FEATURES = {
    "floating": "floating coupon",
    "step": "step coupon",
    "pik": "pay in kind",
    "putable": "putable",
    "sinking": "sinking fund",
    "convertible": "convertible",
    "perpetual": "perpetual",
}


def exclusion(bond: Bond, *, plain: bool) -> int:
    """The code of the reason for which a bond's terms rule it out on every day, or USED.

    With `plain`, only senior bonds whose coupon is fixed until maturity are used, as in the paper.
    """
    if bond.currency != "USD":
        return CODE["not in US dollars"]
    reset = floats_from(bond)
    if (bond.coupon_type == "variable") if reset is None else plain:
        return CODE["variable coupon"]
    for feature in (bond.coupon_type, bond.redemption):
        if feature in _UNVALUED_FEATURES:
            return CODE[_UNVALUED_FEATURES[feature]]
    if plain and bond.seniority != "senior":
        return CODE[bond.seniority]
    if reset is not None and (bond.coupon == 0 or bond.frequency == 0):
        return CODE["variable coupon"]  # its fixed coupon is not known
    return USED if _has_schedule(bond) else CODE["terms give no schedule"]


def _has_schedule(bond: Bond) -> bool:
    if bond.frequency not in (0, 1, 2, 3, 4, 6, 12) or not 0 <= bond.coupon < math.inf:
        return False
    if bond.dated_date is not None:
        return bond.dated_date < bond.maturity
    # Interest paid at maturity cannot be added up without the day on which it starts.
    return bond.frequency > 0 or bond.coupon == 0 or bond.coupon_type == "zero"

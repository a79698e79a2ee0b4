"""A bond's terms as one numeric record, which kernels can read."""

from typing import Any, TypeAlias

import numpy as np

from models.arrays import Records
from models.bonds.bond import Bond, bond_key
from models.bonds.day_count import DAY_COUNT_CODE
from models.days import NO_DAY

Terms: TypeAlias = Any
"""One element of a `TERMS` array."""

TERMS = np.dtype(
    [
        ("key", "<i8"),  # models.bonds.bond.bond_key
        ("coupon", "<f8"),  # percent; 0 for a zero-coupon bond
        ("amount", "<f8"),  # dollars; 0 is unknown
        ("call_price", "<f8"),  # 0 is unknown
        ("maturity", "<i8"),
        ("dated_date", "<i8"),  # this and the other dates are NO_DAY if absent
        ("first_coupon", "<i8"),
        ("call_date", "<i8"),
        ("default_date", "<i8"),
        ("frequency", "<i8"),
        ("day_count", "<i8"),  # models.bonds.day_count.DAY_COUNT_CODE
    ]
)


def terms_of(bonds: list[Bond]) -> Records:
    records = [
        (
            bond_key(bond.cusip),
            0.0 if bond.coupon_type == "zero" else bond.coupon,
            bond.amount or 0.0,
            bond.call_price or 0.0,
            bond.maturity,
            NO_DAY if bond.dated_date is None else bond.dated_date,
            NO_DAY if bond.first_coupon is None else bond.first_coupon,
            NO_DAY if bond.call_date is None else bond.call_date,
            NO_DAY if bond.default_date is None else bond.default_date,
            bond.frequency,
            DAY_COUNT_CODE[bond.day_count],
        )
        for bond in bonds
    ]
    return np.array(records, dtype=TERMS)

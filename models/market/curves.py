"""What the market reads: one day's curves, of every issuer that traded."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from models.arrays import Records
from models.bonds.bond import Bond

BY_TENOR = ("spread_bp", "lower_bp", "upper_bp", "risk", "move_sd_bp")
COUNTS = ("prints", "bonds", "tier", "treasury_day")


@cache
def curve_type(tenors: int) -> np.dtype[np.void]:
    return np.dtype([*((name, "<f8", (tenors,)) for name in BY_TENOR), *((name, "<i4") for name in COUNTS)])


@dataclass(frozen=True, slots=True)
class Curves:
    """Row i is `issuers[i]`. They are in order of name, so that sums come out the same to the bit."""

    day: int
    issuers: list[str]
    sectors: list[str | None]
    rows: Records  # of `curve_type`


def curves_of(day: int, issuers: list[str], sectors: Mapping[str, str], columns: Mapping[str, Any]) -> Curves:
    """`columns` has the values of each name of BY_TENOR and COUNTS."""
    rows = np.empty(len(issuers), curve_type(np.shape(columns["spread_bp"])[1]))
    for name in BY_TENOR + COUNTS:
        rows[name] = columns[name]
    return Curves(day, issuers, [sectors.get(issuer) for issuer in issuers], rows)


def join_curves(parts: list[Curves]) -> Curves:
    """One day's curves from several partitions, which share no issuer."""
    issuers = [issuer for part in parts for issuer in part.issuers]
    sectors = [sector for part in parts for sector in part.sectors]
    order = sorted(range(len(issuers)), key=issuers.__getitem__)
    rows = np.concatenate([part.rows for part in parts])[order]
    return Curves(parts[0].day, [issuers[i] for i in order], [sectors[i] for i in order], rows)


def issuer_sectors(bonds: Iterable[Bond]) -> dict[str, str]:
    """The sector that most of each issuer's bonds name. A tie goes to the first in the alphabet."""
    named: dict[str, Counter[str]] = defaultdict(Counter)
    for bond in bonds:
        if bond.sector:
            named[bond.issuer][bond.sector] += 1
    return {issuer: max(sorted(counts), key=counts.__getitem__) for issuer, counts in named.items()}

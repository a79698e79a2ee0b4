"""What a dashboard can read of the stored market."""

from dataclasses import dataclass
from typing import Protocol

from models.arrays import Floats


@dataclass(frozen=True, slots=True)
class HistoryDay:
    """The final curves of one day. Row i is `issuers[i]`; a column is a tenor; NaN is undefined."""

    day: int
    issuers: list[str]
    spread_bp: Floats
    lower_bp: Floats
    upper_bp: Floats


@dataclass(frozen=True, slots=True)
class BondQuote:
    """An eligible bond, priced from its issuer's newest state. `traded_*` is None if it had no print."""

    cusip: str
    issuer: str
    day: int
    coupon: float
    maturity: int
    price: float
    lower: float
    upper: float
    fair_z_bp: float  # the Z-spread at the fair price
    curve_z_bp: float  # the Z-spread that the issuer's curve alone gives; a bond above it is cheap
    traded_price: float | None
    traded_z_bp: float | None
    prints: int


class StoredCurves(Protocol):
    async def latest(self) -> list[bytes]:
        """Each issuer's newest message on the spreads topic."""

    async def history(self) -> list[HistoryDay]:
        """The closed days that are kept, oldest first. A day may come in several parts."""

    async def bonds(self, issuer: str) -> list[BondQuote]:
        """Empty for an unknown issuer."""

    async def bond(self, cusip: str) -> BondQuote | None: ...

"""One day's Treasury curve, as it is published."""

from typing import Literal

import msgspec


class TreasuryQuote(msgspec.Struct, frozen=True):
    """Rates in percent at rising tenors in years: semi-annual par yields, or continuous zero rates."""

    day: int
    tenors: tuple[float, ...]
    rates: tuple[float, ...]
    kind: Literal["par", "zero"] = "par"

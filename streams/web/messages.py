"""Messages of the output topics, as a reader sees them."""

import datetime
from typing import Annotated, Literal

import msgspec
from msgspec import Meta

Status = Literal["provisional", "final", "revised", "withdrawn"]
Values = list[float | None]
Sequence = Annotated[int, Meta(ge=0, le=2**53)]


class Curve(msgspec.Struct, kw_only=True, gc=False):
    """An issuer's curve on one date. Each list has a value for each tenor; null is undefined or unknown."""

    issuer: str
    date: datetime.date
    status: Status
    sequence: Sequence
    model: str | None = None
    treasury_date: datetime.date | None = None
    prints: int | None = None
    bonds: int | None = None
    tenors: Annotated[list[float], Meta(min_length=1)]
    spread_bp: Values
    lower_bp: Values
    upper_bp: Values
    risk: Values
    default_probability: Values
    extrapolated: list[bool | None]

    def __post_init__(self) -> None:
        values = (self.spread_bp, self.lower_bp, self.upper_bp, self.risk, self.default_probability)
        if {len(self.extrapolated), *map(len, values)} != {len(self.tenors)}:
            raise ValueError("there must be one value for each tenor")
        if not all(1970 <= date.year < 2200 for date in (self.date, self.treasury_date) if date):
            raise ValueError("the date is outside the trading calendar")


read_curve = msgspec.json.Decoder(Curve).decode

"""Messages of the output topics, as a reader sees them."""

import datetime
from collections.abc import Sized
from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from models.bonds.bond import Seniority
from streams.messages.read_back import ReadBack

Status = Literal["provisional", "final", "revised", "withdrawn"]
AlertStatus = Literal["raised", "escalated", "resolved", "retracted"]
Values = list[float | None]
Sequence = Annotated[int, Meta(ge=0, le=2**53)]
Clock = Annotated[str, Meta(pattern=r"^\d\d:\d\d:\d\d$", description="HH:MM:SS in New York.")]


class Dated(msgspec.Struct, kw_only=True, gc=False):
    """Of the messages with one key and date, the one with the highest sequence stands."""

    date: datetime.date
    status: Status
    sequence: Sequence

    def __post_init__(self) -> None:
        _check_date(self.date)


class Spreads(Dated, kw_only=True, gc=False):
    issuer: str
    tenors: Annotated[list[float], Meta(min_length=1)]
    spread_bp: Values
    lower_bp: Values
    upper_bp: Values
    risk: Values
    default_probability: Values

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_lengths(self.spread_bp, self.lower_bp, self.upper_bp, self.risk, self.default_probability)

    def _check_lengths(self, *lists: Sized) -> None:
        if set(map(len, lists)) != {len(self.tenors)}:
            raise ValueError("there must be one value for each tenor")


class Curve(Spreads, kw_only=True, gc=False):
    """An issuer's curve on one date. Each list has a value for each tenor; null is undefined or unknown."""

    model: str | None = None
    treasury_date: datetime.date | None = None
    prints: int | None = None
    bonds: int | None = None
    extrapolated: list[bool | None]
    move_sd_bp: Values | None = None
    seniority: Seniority | None = None
    last_print_time: Clock | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_lengths(self.extrapolated)
        _check_date(self.treasury_date or self.date)


class Mark(Spreads, kw_only=True, gc=False):
    """The curve of `last_traded`, carried by the market to a date on which the issuer has no print."""

    last_traded: datetime.date | None


class IndexDay(Dated, kw_only=True, gc=False):
    """A group's five-year index on one date. `spread_bp` is null if too few issuers traded to tell."""

    group: str
    spread_bp: float | None
    change_bp: float | None
    issuers: int


class AlertBond(msgspec.Struct):
    """A bond that traded on the alert's date."""

    cusip: str
    price: float | None = None
    z_bp: float | None = None
    prints: int | None = None
    volume: float | None = None


class AlertPrint(msgspec.Struct):
    """A print behind the alert."""

    id: str | None = None
    cusip: str | None = None
    time: str | None = None
    price: float | None = None
    quantity: float | None = None


class Alert(ReadBack, frozen=True, kw_only=True, omit_defaults=True):
    """The newest message of one episode. The event stream leaves out `bonds` and `prints`."""

    id: str
    issuer: str
    date: datetime.date
    opened: datetime.date
    status: AlertStatus
    sequence: Sequence
    provisional: bool
    rule: str
    kind: str
    tenor: float | None
    from_bp: float | None
    to_bp: float | None
    probability: float | None
    summary: str
    market_bp: Annotated[float | None, Meta(description="The market's part of the move, if known.")] = None
    scope: Literal["issuer", "net", "market"] = "issuer"
    bonds: list[AlertBond] = msgspec.field(default_factory=list)
    prints: list[AlertPrint] = msgspec.field(default_factory=list)
    restated: Annotated[bool, Meta(description="It puts an earlier message right, and is no new alarm.")] = (
        False
    )
    settled_on: Annotated[datetime.date | None, Meta(description="From then on it is not open.")] = None
    severity: str | None = None
    sector: str | None = None


def _check_date(date: datetime.date) -> None:
    if not 1970 <= date.year < 2200:
        raise ValueError("the date is outside the trading calendar")


read_curve = msgspec.json.Decoder(Curve).decode
read_mark = msgspec.json.Decoder(Mark).decode
read_index_day = msgspec.json.Decoder(IndexDay).decode
read_alert = msgspec.json.Decoder(Alert).decode

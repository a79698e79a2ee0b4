"""The columns of the two tables. Topics, schemas, files and downloads all take them from here."""

import datetime
import re
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Literal, NamedTuple, TypeAlias

Kind = Literal["string", "double", "int", "boolean", "date", "timestamp"]
Value: TypeAlias = str | float | int | bool | datetime.date | datetime.datetime | None
Row: TypeAlias = dict[str, Value]  # in the order of the columns. A timestamp is in UTC, to the millisecond.

ROLES = ("latest", "prices")
CHANGE_DAYS = (1, 5, 20)
BP_DIGITS, PRICE_DIGITS, PROBABILITY_DIGITS = 2, 3, 6


class Column(NamedTuple):
    name: str
    kind: Kind
    doc: str
    nullable: bool = True  # every column that depends on `tenors` is, so that a change of them is compatible
    digits: int | None = None  # to which a double is rounded


_AS_OF = Column("as_of", "timestamp", "When the record was made, in UTC.", False)
_DATE = Column("date", "date", "The stream's newest day, which the record describes.", False)
_BY_TENOR: tuple[tuple[str, Kind, str, int | None], ...] = (
    ("spread_{}_bp", "double", "The default spread", BP_DIGITS),
    ("lower_{}_bp", "double", "The lower end of the spread's 95% band", BP_DIGITS),
    ("upper_{}_bp", "double", "The upper end of the spread's 95% band", BP_DIGITS),
    ("default_probability_{}", "double", "The risk-neutral probability of default", PROBABILITY_DIGITS),
    ("extrapolated_{}", "boolean", "Whether it lies outside the maturities that have traded", None),
)
_PRICES = (
    Column("cusip", "string", "The bond, and the record's key.", False),
    Column("issuer", "string", "Its issuer.", False),
    _DATE,
    _AS_OF,
    Column("price", "double", "The fair clean price, for 100 of par.", False, PRICE_DIGITS),
    Column("lower", "double", "The lower end of the 95% band for a print.", True, PRICE_DIGITS),
    Column("upper", "double", "The upper end of that band.", True, PRICE_DIGITS),
    Column("yield_to_worst", "double", "At the fair price, in percent.", True, 4),
    Column("z_bp", "double", "The Z-spread at the fair price.", True, BP_DIGITS),
    Column("cheap_bp", "double", "That, less the one from the issuer's curve alone.", True, BP_DIGITS),
    Column("spread_duration", "double", "The percent that the price falls for 100 bp of spread.", True, 3),
    Column("last_traded", "date", "The last day with a usable print of the issuer.", False),
    Column("off_curve", "boolean", "Whether the bond trades apart from its issuer's curve."),
)


def tenor_label(tenor: float) -> str:
    """Five years is `5y`, and half a year `0_5y`."""
    return f"{tenor:.10g}y".replace(".", "_")


def tenors_in(names: Iterable[str]) -> list[float]:
    """Those that a row of `latest` with these columns has, rising."""
    found = (re.fullmatch(r"spread_(\d+(?:_\d+)?)y_bp", name) for name in names)
    return sorted({float(each[1].replace("_", ".")) for each in found if each})


def table_columns(role: str, tenors: Sequence[float]) -> tuple[Column, ...]:
    """`role` is one of ROLES. The first column is the key."""
    return _PRICES if role == "prices" else _latest_columns(tuple(tenors))


@cache
def _latest_columns(tenors: tuple[float, ...]) -> tuple[Column, ...]:
    return (
        Column("issuer", "string", "The issuer, and the record's key.", False),
        _DATE,
        _AS_OF,
        Column("source", "string", "`traded`, or `mark` for a last curve carried by the market.", False),
        Column("provisional", "boolean", "Whether the day is still open.", False),
        Column("last_traded", "date", "The last day with a usable print of the issuer.", False),
        Column("seniority", "string", "The tier of debt that the curve describes."),
        Column("sector", "string", "The sector that most of the issuer's bonds name."),
        *(
            Column(name.format(tenor_label(tenor)), kind, f"{doc}, at {tenor:g} years.", True, digits)
            for tenor in tenors
            for name, kind, doc, digits in _BY_TENOR
        ),
        *(
            Column(
                f"change_{days}d_bp",
                "double",
                f"The change over {days} trading day{'s' * (days > 1)}, at the tenor nearest five years.",
                digits=BP_DIGITS,
            )
            for days in CHANGE_DAYS
        ),
        Column("open_alerts", "int", "The issuer's alerts that are open.", False),
    )

"""Flags of the commands that read files."""

import codecs
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from models.days import to_day
from streams.tables.options import ReadOptions

_Command = TypeVar("_Command", bound=Callable[..., Any])
_UNITS = click.Choice(["percent", "fraction"])


def paths(name: str, required: bool, help: str) -> Callable[[_Command], _Command]:
    """A repeatable flag that takes a file or a folder, and gives a tuple of paths."""
    return click.option(
        name,
        type=click.Path(path_type=Path),
        metavar="PATH",
        multiple=True,
        required=required,
        help=help,
    )


def _pairs(_context: click.Context, _flag: click.Parameter, given: tuple[str, ...]) -> list[tuple[str, str]]:
    pairs = [(field.strip(), header.strip()) for field, _, header in (text.partition("=") for text in given)]
    if not all(field and header for field, header in pairs):
        raise click.BadParameter('write FIELD=HEADER, as in --column "price=Last Px"')
    return pairs


def _encoding(_context: click.Context, _flag: click.Parameter, name: str | None) -> str | None:
    if name is None:
        return None
    try:
        "".encode(name)  # also refuses codecs that are not for text, such as base64
    except (LookupError, ValueError):
        raise click.BadParameter(f"{name} is not an encoding; try cp1252, cp1250 or utf-16") from None
    return codecs.lookup(name).name


_FLAGS = (
    paths("--calls", False, "Call schedules for --bonds: rows of cusip or isin, call_date and call_price."),
    click.option(
        "--layout",
        type=click.Path(dir_okay=False, path_type=Path),
        multiple=True,
        help="A TOML file that says how to read your files; `inspect` writes a first one. Repeatable.",
    ),
    click.option(
        "--column",
        metavar="FIELD=HEADER",
        multiple=True,
        callback=_pairs,
        help='Read one of our fields from another header, as in "price=Last Px". Repeatable.',
    ),
    click.option(
        "--date",
        type=click.DateTime(["%Y-%m-%d"]),
        metavar="YYYY-MM-DD",
        help="The date of prices in a file that has no date column, such as a fund's holdings.",
    ),
    click.option(
        "--date-order",
        type=click.Choice(["mdy", "dmy", "ymd"]),
        help="How to read 01/02/2024, where the file does not show it.",
    ),
    click.option(
        "--decimal",
        type=click.Choice(["point", "comma"]),
        help="The decimal mark, where the file does not show it.",
    ),
    click.option(
        "--encoding",
        metavar="NAME",
        callback=_encoding,
        help="The code page of text that is not Unicode, such as cp1252.",
    ),
    click.option(
        "--price-per",
        type=click.Choice(["1", "100", "1000"]),
        help="The face value that trade prices are quoted on.",
    ),
    click.option(
        "--market-value",
        type=click.Choice(["clean", "dirty"]),
        help="Whether the market values of holdings leave out accrued interest, or hold it.",
    ),
    click.option("--coupon-unit", type=_UNITS, help="Whether a 5% coupon is written 5 or 0.05."),
    click.option("--rate-unit", type=_UNITS, help="Whether a 5% Treasury rate is written 5 or 0.05."),
)


def reading(command: _Command) -> _Command:
    """Add the flags that `read_options` takes."""
    for flag in reversed(_FLAGS):
        command = flag(command)
    return command


def read_options(kwargs: dict[str, Any]) -> ReadOptions:
    """Take the values of `reading`'s flags out of a command's keyword arguments."""
    from streams.layouts.catalogue import users_layout

    if kwargs["calls"] and not kwargs.get("bonds"):
        raise click.UsageError("--calls needs --bonds, whose bonds the calls belong to.")
    date, decimal, price_per = kwargs.pop("date"), kwargs.pop("decimal"), kwargs.pop("price_per")
    return ReadOptions(
        columns=tuple(kwargs.pop("column")),
        day=None if date is None else to_day(date.date()),
        date_order=kwargs.pop("date_order"),
        decimal=None if decimal is None else "," if decimal == "comma" else ".",
        encoding=kwargs.pop("encoding"),
        price_per=None if price_per is None else int(price_per),
        coupon_unit=kwargs.pop("coupon_unit"),
        rate_unit=kwargs.pop("rate_unit"),
        market_value=kwargs.pop("market_value"),
        layouts=tuple(map(users_layout, kwargs.pop("layout"))),
        calls=kwargs.pop("calls") or (),
    )

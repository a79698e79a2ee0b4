"""A row's clean price, from whatever the file quotes: a price, a bid and an ask, a value, or a yield."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from models.bonds.bond import Bond, bond_key
from models.days import NO_DAY
from models.prints.record import BUY, SELL
from streams.errors import UserError
from streams.layouts.identifiers import cusip_reader, identifiers, read_cusips
from streams.rules.prints import FIRST_DAY, LAST_DAY
from streams.tables.cells import CellReader, Cells
from streams.tables.lookup import have_no_value
from streams.tables.numbers import read_numbers

if TYPE_CHECKING:
    from models.bonds.table import BondTable

PRICE_HEADERS = {
    "price": "cleanprice tradeprice marketprice lastprice executionprice lasttradeprice lastsaleprice pxlast "
    "closeprice closingprice evaluatedprice midprice pricemid pxmid mid close px",
    "bid": "bidprice pricebid pxbid bidpx bestbid",
    "ask": "askprice priceask pxask askpx bestask offer offerprice offerpx bestoffer",
    "market_value": "marketvalueusd mktvalue mktval marketval",
    "par": "parvalue paramount parvalueusd faceamount facevalue face principalamount nominal sharespar "
    "sharesparvalue quantity qty",
}
YIELD_HEADERS = {
    "yield_to_maturity": "ytm yldytmmid",
    "yield": "yieldtoworst ytw yld tradeyield lastyield lastsaleyield midyield yieldmid",
    "bid_yield": "yieldbid bidyld bidyieldtoworst",
    "ask_yield": "yieldask askyld askyieldtoworst offeryield",
}
_AS_YIELDS = {"price": "yield", "bid": "bid_yield", "ask": "ask_yield"}
PRICE_NUMBERS = tuple(PRICE_HEADERS)
PRICE_NEEDED = "price|yield|bid|ask|market_value+par|yield_to_maturity|bid_yield|ask_yield"

# 99-12 is 99 12/32. A third digit counts eighths of a 32nd, and + is half of one.
_THIRTY_SECONDS = re.compile(r"(\d{1,3})[-:'] ?([0-2]\d|3[01])(?:([0-7])| ?(\+)| ?([1357])[/⁄]([248]))?")
_FRACTION = re.compile(r"(\d{1,3})[ -](\d{1,3})[/⁄](2|4|8|16|32|64|128|256)")
_VULGAR_FRACTION = "([¼½¾⅛⅜⅝⅞])"
_YIELD = re.compile(r"(?!.*(?:price|px)).*(?:yield|yld|yt[mwc])", re.IGNORECASE)
_GIVES_NO_PRICE = re.compile(
    r"(?!.*(?:price|px)).*(?:spread|sprd|\boas\b|\bbps?\b|ytc|cur\w*[ _]*y|y\w*[ _]*(?:to[ _]*)?call)",
    re.IGNORECASE,
)
_WIDEST_QUOTE = 0.25  # of the ask, and never less than:
_WIDEST_POINTS = 5.0
_YIELD_RANGE = (-5.0, 200.0)
# Most prices per 100 lie between 2 and 250, even in default, and only those of failed issuers lie below 20.
_LOOKS = {"fraction": (0.0, 0.2), "per 1": (0.0, 2.0), "yield": (0.0, 20.0), "per 1000": (250.0, 2500.0)}
_MANY_ISSUERS = 5


def has_price(table: CellReader) -> bool:
    return any(name in table for name in ("price", "bid", "ask")) or _has_values(table)


def quoted_prices(cells: Cells) -> pl.Series:
    """Per 100, and null where a row gives none. No row is refused."""
    if _price_is_yield(cells.table):
        return cells.raw("price").clear(len(cells.lines)).cast(pl.Float64)
    return _Quotes(cells).prices


class Terms:
    """The bonds of a run, for the files that give yields. Nothing is loaded until one does."""

    def __init__(self, bonds: Iterable[Bond]) -> None:
        self.bonds = list(bonds)
        self.read_cusip = cusip_reader(self.bonds)

    @cached_property
    def _table(self) -> "BondTable":
        from models.bonds.table import BondTable  # loads numba, which `publish` otherwise does without

        return BondTable(self.bonds)

    def rows(self, cusips: pl.Series) -> pl.Series:
        """Null for an unknown bond."""
        known = cusips.drop_nulls().unique()
        rows = self._table.rows(np.array([bond_key(cusip) for cusip in known], np.int64))
        return cusips.replace_strict(known, rows, default=None, return_dtype=pl.Int64).replace(-1, None)

    def prices(self, rows: pl.Series, percent: pl.Series, settles: pl.Series, to_worst: bool) -> pl.Series:
        from models.bonds.yields import prices_from_yields

        prices = np.full(len(rows), np.nan)
        places = (rows.is_not_null() & percent.is_not_null() & settles.is_not_null()).arg_true().to_numpy()
        for part in np.array_split(places, len(places) // 50_000 + 1) if len(places) else ():
            bond, rate, day = (column.gather(part).to_numpy() for column in (rows, percent / 100, settles))
            prices[part] = prices_from_yields(self._table, bond, rate, day, to_worst=to_worst)
        return pl.Series(prices.round(10)).fill_nan(None)


@dataclass(slots=True)
class _Look:
    """The prices of a table that lie in one of _LOOKS."""

    line: int
    price: float
    count: int = 0
    stems: set[str] = field(default_factory=set)


class Prices:
    """Reads one table's prices, refusing the rows that have no good one, and judges their unit at the end."""

    def __init__(self, table: CellReader, terms: Terms) -> None:
        self._table, self._terms = table, terms
        self._from_yields = _price_is_yield(table) or not has_price(table) or _only_yields_are_filled(table)
        self._count = 0
        self._looks: dict[str, _Look] = {}
        self._note_source()

    def read(
        self, cells: Cells, is_trade: pl.Series, day: pl.Series, settlement: pl.Series
    ) -> tuple[pl.Series, pl.Series | None]:
        """The prices; and if the file has quotes, the dealer's side of those that are not two-sided."""
        if self._from_yields:
            return self._from_yield_cells(cells, _settles(day, settlement))
        quotes = _Quotes(cells)
        for rows, reason in quotes.faults:
            cells.refuse(rows, reason)
        if self._table.options.price_per is None:
            self._watch(cells, quotes.prices, is_trade)
        return quotes.prices, quotes.side

    def check_unit(self) -> None:
        """Call after the last batch."""
        most = {name: look for name, look in self._looks.items() if 2 * look.count > self._count}
        if not most:
            return
        name, look = next((name, most[name]) for name in _LOOKS if name in most)
        start = f"{self._table.name}, line {look.line}: most prices, like {look.price:g},"
        if name.startswith("per"):
            per = int(name.split()[1])
            raise UserError(
                f"{start} look quoted per {per:,} of face value. "
                f"Give --price-per {per} if so, or --price-per 100 if they are right."
            )
        doubt = f"{start} are too low for any issuer that has not failed."
        flags = [
            f"--column '{theirs}={self._table.text.header_of(ours)}'"
            for ours, theirs in _AS_YIELDS.items()
            if ours in self._table and theirs in self._table.layout.headers
        ]
        doubt += f" If they are yields, give {' '.join(flags)}." if flags else " Are they yields?"
        # Among the yields of many issuers few are above 20, but failed issuers traded higher before.
        if name == "fraction" or (len(look.stems) >= _MANY_ISSUERS and look.count > 0.95 * self._count):
            raise UserError(f"{doubt} Give --price-per 100 if they are right.")
        self._table.audit.note(doubt)

    def _watch(self, cells: Cells, prices: pl.Series, is_trade: pl.Series) -> None:
        counted = is_trade & (prices > 0)
        self._count += int(counted.sum())
        odd = (counted & ~prices.is_between(_LOOKS["yield"][1], _LOOKS["per 1000"][0], "right")).arg_true()
        for name, (low, high) in _LOOKS.items():
            if len(places := odd.filter(prices.gather(odd).is_between(low, high, "right"))):
                look = self._looks.setdefault(name, _Look(cells.lines[places[0]], prices[places[0]]))
                look.count += len(places)
                if len(look.stems) < _MANY_ISSUERS:
                    look.stems.update(identifiers(cells).gather(places).str.head(6).unique())

    def _from_yield_cells(self, cells: Cells, settles: pl.Series) -> tuple[pl.Series, pl.Series | None]:
        rows = self._terms.rows(read_cusips(cells, self._terms.read_cusip))
        cells.refuse(rows.is_null(), "the CUSIP is not among the bonds")
        to_maturity, to_worst = (self._percent(cells, name) for name in self._yield_fields)
        quoted, side = _mid(self._percent(cells, "bid_yield"), self._percent(cells, "ask_yield"))
        side = side.set(to_maturity.is_not_null() | to_worst.is_not_null(), 0)
        to_worst = to_worst.fill_null(quoted)
        cells.require(to_maturity.fill_null(to_worst), "yield")
        # A yield to maturity is better, as it needs no knowledge of calls.
        prices = self._terms.prices(rows, to_maturity, settles, to_worst=False)
        if prices.has_nulls():
            prices = prices.fill_null(self._terms.prices(rows, to_worst, settles, to_worst=True))
        cells.refuse(prices.is_null(), "the bond's terms give no price for a yield")
        return prices, side

    @cached_property
    def _yield_fields(self) -> tuple[str, str]:
        """The fields that hold the yield to maturity and the yield to worst."""
        if not _price_is_yield(self._table):
            return "yield_to_maturity", "yield"
        to_maturity = re.search("ytm|matur", self._table.text.header_of("price"), re.IGNORECASE)
        return ("price", "yield") if to_maturity else ("yield_to_maturity", "price")

    def _percent(self, cells: Cells, name: str) -> pl.Series:
        rates = cells.number(name)
        if name in self._in_fractions:
            rates = rates.zip_with(cells.has_percent_sign(name), rates * 100)
        odd = ~rates.is_between(*_YIELD_RANGE).fill_null(True)
        cells.refuse(odd, "yield is not between {:g} and {:g} percent".format(*_YIELD_RANGE))
        return rates.set(odd, None)

    @cached_property
    def _in_fractions(self) -> set[str]:
        """A workbook holds 4.5% as 0.045, and dollar bonds have never yielded so little across a file."""
        table, sample, found = self._table, self._table.sample, set()
        for name in (name for name in (*self._yield_fields, "bid_yield", "ask_yield") if name in table):
            texts = sample[name].filter(~sample[name].str.contains("%", literal=True))
            rates = read_numbers(texts, table.decimal_mark)[0].drop_nulls().to_numpy()
            if len(rates) and np.median(rates) < 0.15 and np.quantile(rates, 0.9) < 0.3:
                found.add(name)
                header = table.text.header_of(name)
                table.audit.note(f"{header!r} in {table.name} was read as fractions: 0.05 is 5%.")
        return found

    def _note_source(self) -> None:
        table = self._table
        header = table.text.header_of("price") if "price" in table else ""
        if _GIVES_NO_PRICE.match(header):
            raise UserError(
                f"{header!r} in {table.name} is not a price, nor a yield to maturity or to worst."
            )
        if self._from_yields:
            if not self._terms.bonds:
                raise UserError(f"{table.name} has yields and no prices. Give --bonds too, to work them out.")
            table.audit.note(
                f"{table.name} has yields and no prices, so prices were worked out from the bonds' terms. "
                "A yield is taken as to worst, unless its header says to maturity."
            )
        elif "price" not in table and ("bid" in table or "ask" in table):
            table.audit.note(
                f"{table.name} has quotes, so a price is the mid of bid and ask, or the one given."
            )
        elif "price" not in table:
            table.audit.note(
                f"{table.name} has no prices, so they are market value over par. That is right only if the "
                "market value leaves out accrued interest; otherwise spreads come out too low."
            )


class _Quotes:
    """A batch's prices: the stated one, else that of the quotes, else that of the market value."""

    def __init__(self, cells: Cells) -> None:
        self._cells, table = cells, cells.table
        self.faults: list[tuple[pl.Series, str]] = []
        self.prices = self._price("price")
        self.side: pl.Series | None = None
        unpriced = self.prices.is_null()
        if ("bid" in table or "ask" in table) and unpriced.any():
            bid, ask = (self._price(name, unpriced).replace(0, None) for name in ("bid", "ask"))
            too_wide = ask - bid > (ask * _WIDEST_QUOTE).clip(lower_bound=_WIDEST_POINTS)
            self.faults += [(bid > ask + 1, "bid is above ask"), (too_wide, "bid and ask are too far apart")]
            mid, self.side = _mid(bid, ask)
            self.prices = self.prices.fill_null(mid)
        elif "price" not in table and _has_values(table):
            value, par = (self._number(name, unpriced) for name in ("market_value", "par"))
            self.prices = (100 * value / par.replace(0, None)).round(10)

    def _price(self, name: str, wanted: pl.Series | None = None) -> pl.Series:
        prices, per = self._number(name, wanted, in_fractions=True), self._cells.table.options.price_per
        if per is None or per == 100:
            return prices
        return prices.zip_with(self._cells.has_percent_sign(name), (prices * 100 / per).round(10))

    def _number(self, name: str, wanted: pl.Series | None, in_fractions: bool = False) -> pl.Series:
        texts = self._cells.raw(name) if wanted is None else self._cells.raw(name).set(~wanted, None)
        numbers, unreadable = read_numbers(texts, self._cells.table.decimal_mark)
        if in_fractions and unreadable.any():
            spaced = texts.set(~unreadable, None).str.replace(_VULGAR_FRACTION, " ${1}")
            numbers = numbers.fill_null(self._cells.parse(spaced, _fractional_price, pl.Float64))
        self.faults.append((unreadable & numbers.is_null(), f"{name} is not a number"))
        return numbers


def _fractional_price(text: str) -> float | None:
    text = " ".join(text.split())
    if parts := _THIRTY_SECONDS.fullmatch(text):
        points, whole, eighths, half, above, below = parts.groups()
        rest = int(eighths) / 8 if eighths else 0.5 if half else int(above) / int(below) if above else 0
        return int(points) + (int(whole) + rest) / 32
    if (parts := _FRACTION.fullmatch(text)) and int(parts[2]) < int(parts[3]):
        return int(parts[1]) + int(parts[2]) / int(parts[3])
    return None


def _mid(bid: pl.Series, ask: pl.Series) -> tuple[pl.Series, pl.Series]:
    """The mid, or the one side that is quoted; and which side that is for the dealer, or 0."""
    side = bid.is_not_null().cast(pl.Int16) * BUY + ask.is_not_null().cast(pl.Int16) * SELL
    return ((bid + ask) / 2).round(10).fill_null(bid).fill_null(ask), side


def _settles(day: pl.Series, stated: pl.Series) -> pl.Series:
    from models.calendar import settlement_day

    usual = {
        each: settlement_day(each) for each in day.drop_nulls().unique() if FIRST_DAY <= each <= LAST_DAY
    }
    return stated.replace(NO_DAY, None).fill_null(
        day.replace_strict(usual, default=None, return_dtype=pl.Int32)
    )


def _has_values(table: CellReader) -> bool:
    return "market_value" in table and "par" in table


def _only_yields_are_filled(table: CellReader) -> bool:
    def is_filled(names: Iterable[str]) -> bool:
        return any(not have_no_value(table.sample[name]).all() for name in names if name in table)

    return is_filled(YIELD_HEADERS) and not is_filled(("price", "bid", "ask", "market_value"))


def _price_is_yield(table: CellReader) -> bool:
    """As when `--column` names a column of yields for the price."""
    return "price" in table and _YIELD.match(table.text.header_of("price")) is not None

"""A row's clean price, from whatever the file quotes: a price, a bid and an ask, a value, or a yield."""

import re
from collections import Counter
from collections.abc import Iterable
from functools import cached_property

import numpy as np
import polars as pl

from models.prints.record import BUY, SELL
from streams.errors import UserError
from streams.layouts.catalogue import YIELDS
from streams.layouts.conversions import Terms, settlement_days
from streams.layouts.identifiers import identifiers, read_cusips
from streams.tables.cells import CellReader, Cells
from streams.tables.lookup import have_no_value
from streams.tables.numbers import read_numbers, read_with_fractions

_AS_YIELDS = {"price": "yield", "bid": "bid_yield", "ask": "ask_yield"}
_SAYS_MATURITY = re.compile("ytm|matur|mty", re.IGNORECASE)
_SAYS_DIRTY = re.compile("dirty|full|invoice", re.IGNORECASE)
_YIELD = re.compile(r"(?!.*(?:price|px)).*(?:yield|yld|yt[mwc])", re.IGNORECASE)
_GIVES_NO_PRICE = re.compile(
    r"(?!.*(?:price|px)).*(?:spread|sprd|\boas\b|\bbps?\b|ytc|cur\w*[ _]*y|y\w*[ _]*(?:to[ _]*)?call)",
    re.IGNORECASE,
)
_UNKNOWN_BOND = "the CUSIP is not among the bonds"
_ACCRUED_TAKEN_OFF = "The prices of {} hold accrued interest, which was taken off."
_WIDEST_QUOTE = 0.25  # of the ask, and never less than:
_WIDEST_POINTS = 5.0
_YIELD_RANGE = (-5.0, 200.0)
# Most prices per 100 lie between 2 and 250, even in default, and only those of failed issuers lie below 20.
_LOOKS = {"fraction": (0.0, 0.2), "per 1": (0.0, 2.0), "yield": (0.0, 20.0), "per 1000": (250.0, 2500.0)}
_MANY_ISSUERS = 5
_DISTRESS_YIELD = 20  # percent


def has_price(table: CellReader) -> bool:
    return _has_quotes(table) or _has_values(table)


def may_be_dirty(table: CellReader) -> bool:
    """Whether the prices may hold accrued interest, as those from market values may."""
    return _is_dirty(table) is not False or bool(_is_dirty(table, ("bid", "ask")))


def quoted_prices(cells: Cells) -> pl.Series:
    """Per 100, and null where a row gives none. No row is refused."""
    if _price_is_yield(cells.table):
        return cells.raw("price").clear(len(cells.lines)).cast(pl.Float64)
    return _Quotes(cells).prices


class Prices:
    """Reads one table's prices, refusing the rows that have no good one, and judges their unit at the end."""

    def __init__(self, table: CellReader, terms: Terms) -> None:
        self._table, self._terms = table, terms
        self._from_yields = _price_is_yield(table) or not has_price(table) or _only_yields_are_filled(table)
        self._is_dirty = _is_dirty(table)
        self._count, self._looks = 0, Counter[str]()  # of prices, and of those in each of _LOOKS
        self._firsts: dict[str, str] = {}  # where each look first shows
        self._low_stems: set[str] = set()
        self._note_source()

    def read(
        self, cells: Cells, is_trade: pl.Series, day: pl.Series, settlement: pl.Series
    ) -> tuple[pl.Series, pl.Series | None]:
        """The prices; and if the file has quotes, the dealer's side of those that are not two-sided."""
        if self._from_yields:
            return self._from_yield_cells(cells, settlement_days(day, settlement))
        quotes = _Quotes(cells)
        for rows, reason in quotes.faults:
            cells.refuse(rows, reason)
        if self._table.options.price_per is None and not any(map(self._table.is_in, _AS_YIELDS)):
            self._watch(cells, quotes.prices, is_trade)
        traded = quotes.prices if is_trade.all() else quotes.prices.set(~is_trade, None)
        if self._is_dirty is None:
            self._is_dirty = self._shows_accrued(cells, traded, settlement_days(day, settlement))
        dirty = (cells.text("price_type") == "dirty").fill_null(False) | quotes.are_dirty(self._is_dirty)
        if not dirty.any():
            self._keep_yields(cells, traded, day, settlement)
            return quotes.prices, quotes.side
        accrued = self._terms.accrued(self._rows(cells), settlement_days(day, settlement)).set(~dirty, 0)
        cells.refuse(accrued.is_null(), _UNKNOWN_BOND)
        return (quotes.prices - accrued).round(10), quotes.side

    def check_unit(self) -> None:
        """Call after the last batch."""
        if not (name := next((name for name in _LOOKS if 2 * self._looks[name] > self._count), None)):
            return
        start = f"{self._table.name}, {self._firsts[name]},"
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
            if ours in self._table and theirs in self._table.layout.file.columns
        ]
        doubt += f" If they are yields, give {' '.join(flags)}." if flags else " Are they yields?"
        # Among the yields of many issuers few are above 20, but failed issuers traded higher before.
        if name == "fraction" or (
            len(self._low_stems) >= _MANY_ISSUERS and self._looks[name] > 0.95 * self._count
        ):
            raise UserError(f"{doubt} Give --price-per 100 if they are right.")
        self._table.audit.note(doubt)

    def _watch(self, cells: Cells, prices: pl.Series, is_trade: pl.Series) -> None:
        counted = is_trade & (prices > 0)
        self._count += int(counted.sum())
        odd = (counted & ~prices.is_between(_LOOKS["yield"][1], _LOOKS["per 1000"][0], "right")).arg_true()
        for name, (low, high) in _LOOKS.items():
            if len(places := odd.filter(prices.gather(odd).is_between(low, high, "right"))):
                self._looks[name] += len(places)
                line, price = cells.lines[places[0]], prices[places[0]]
                self._firsts.setdefault(name, f"line {line}: most prices, like {price:g}")
                if name == "yield" and len(self._low_stems) < _MANY_ISSUERS:
                    self._low_stems.update(identifiers(cells).gather(places).str.head(6).unique())

    def _rows(self, cells: Cells) -> pl.Series:
        return self._terms.rows(read_cusips(cells, self._terms.read_cusip))

    def _stated(self, cells: Cells, name: str) -> pl.Series:
        return self._rates(cells, name, cells.unchecked().number(name))

    def _keep_yields(self, cells: Cells, prices: pl.Series, day: pl.Series, settlement: pl.Series) -> None:
        """They may show calls that the terms lack. A file with terms too is checked as those are read."""
        table = self._table
        if "yield" in table and "maturity" not in table and self._terms.bonds and self._is_to_worst("yield"):
            rows = {"cusip": read_cusips(cells, self._terms.read_cusip), "day": day, "settlement": settlement}
            rows |= {"price": prices, "to_worst": self._stated(cells, "yield"), "line": cells.lines}
            self._terms.yields.add(pl.DataFrame(rows).with_columns(file=pl.lit(table.file, pl.UInt32)))

    def _shows_accrued(self, cells: Cells, prices: pl.Series, settles: pl.Series) -> bool:
        """Whether accrued interest explains most of what market values have over their yields' prices."""
        table = self._table
        name = next((name for name in ("yield", "yield_to_maturity") if name in table), None)
        if name and self._terms.bonds:
            rows, rates = self._rows(cells), self._stated(cells, name)
            is_sample = rows.is_first_distinct() & rates.is_between(0, _DISTRESS_YIELD, "right")
            rates = rates.set(~is_sample.fill_null(False), None)
            excess = prices - self._terms.prices(rows, rates, settles, self._is_to_worst(name))
            rest = (excess - self._terms.accrued(rows, settles)).drop_nulls()
            if len(rest) and np.median(rest.abs()) < np.median(excess.drop_nulls().abs()) / 2:
                table.audit.note(_ACCRUED_TAKEN_OFF.format(table.name))
                return True
        table.audit.note(
            f"{table.name} has no prices, so they are market value over par. If the market value holds "
            "accrued interest, spreads come out too low: give --market-value dirty."
        )
        return False

    def _from_yield_cells(self, cells: Cells, settles: pl.Series) -> tuple[pl.Series, pl.Series | None]:
        rows = self._rows(cells)
        cells.refuse(rows.is_null(), _UNKNOWN_BOND)
        # A yield to maturity comes first, as it needs no knowledge of calls.
        names = sorted(self._yield_fields, key=self._is_to_worst)
        yields = [(self._percent(cells, name), self._is_to_worst(name)) for name in names]
        quoted, side = _mid(self._percent(cells, "bid_yield"), self._percent(cells, "ask_yield"))
        yields.append((quoted, self._is_to_worst("bid_yield") and self._is_to_worst("ask_yield")))
        prices = given = quoted.clear(len(quoted))
        for rates, to_worst in yields:
            side = side if rates is quoted else side.set(rates.is_not_null(), 0)
            given = given.fill_null(rates)
            prices = prices.fill_null(self._terms.prices(rows, rates, settles, to_worst))
        cells.require(given, "yield")
        cells.refuse(prices.is_null(), "the bond's terms give no price for a yield")
        return prices, side

    @property
    def _yield_fields(self) -> list[str]:
        return ["price"] * _price_is_yield(self._table) + ["yield_to_maturity", "yield"]

    def _is_to_worst(self, name: str) -> bool:
        header = self._table.text.header_of(name) if name in self._table else ""
        return not _SAYS_MATURITY.search(f"{name} {header}")

    def _rates(self, cells: Cells, name: str, numbers: pl.Series) -> pl.Series:
        is_fraction = name in self._in_fractions
        return numbers.zip_with(cells.has_percent_sign(name), numbers * 100) if is_fraction else numbers

    def _percent(self, cells: Cells, name: str) -> pl.Series:
        rates = self._rates(cells, name, cells.number(name))
        odd = ~rates.is_between(*_YIELD_RANGE).fill_null(True)
        cells.refuse(odd, "yield is not between {:g} and {:g} percent".format(*_YIELD_RANGE))
        return rates.set(odd, None)

    @cached_property
    def _in_fractions(self) -> set[str]:
        """A workbook holds 4.5% as 0.045, and dollar bonds have never yielded so little across a file."""
        table, sample, found = self._table, self._table.sample, set()
        names = (*self._yield_fields, "bid_yield", "ask_yield")
        for name in (name for name in names if name in table and not table.is_in(name)):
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
        if (self._from_yields or self._is_dirty) and not self._terms.bonds:
            raise UserError(f"{table.name} has no clean prices. Give --bonds too, to work them out.")
        if self._from_yields:
            table.audit.note(
                f"{table.name} has yields and no prices, so prices were worked out from the bonds' terms. "
                "A yield is taken as to worst, unless its header says to maturity."
            )
        elif self._is_dirty:
            table.audit.note(_ACCRUED_TAKEN_OFF.format(table.name))
        elif header and not table.is_named("price") and any(map(table.is_named, ("bid", "ask"))):
            table.audit.note(
                f"{header!r} in {table.name} gives the price, and bid and ask serve only where it is empty. "
                "A layout with price = [] leaves it unread."
            )
        elif "price" not in table and ("bid" in table or "ask" in table):
            table.audit.note(
                f"{table.name} has quotes, so a price is the mid of bid and ask, or the one given."
            )


class _Quotes:
    """A batch's prices: the stated one, else that of the quotes, else that of the market value."""

    def __init__(self, cells: Cells) -> None:
        self._cells, table = cells, cells.table
        self.faults: list[tuple[pl.Series, str]] = []
        is_quoted = "bid" in table or "ask" in table
        self.prices = self._price("price").replace(0, None) if is_quoted else self._price("price")
        self.side: pl.Series | None = None
        self._unpriced = unpriced = self.prices.is_null()
        if is_quoted and unpriced.any():
            bid, ask = (self._price(name, unpriced).replace(0, None) for name in ("bid", "ask"))
            too_wide = ask - bid > (ask * _WIDEST_QUOTE).clip(lower_bound=_WIDEST_POINTS)
            self.faults += [(bid > ask + 1, "bid is above ask"), (too_wide, "bid and ask are too far apart")]
            mid, self.side = _mid(bid, ask)
            self.prices = self.prices.fill_null(mid)
        elif "price" not in table and _has_values(table):
            value, par = (self._number(name, unpriced) for name in ("market_value", "par"))
            self.prices = (100 * value / par.replace(0, None)).round(10)

    def are_dirty(self, is_dirty: bool) -> pl.Series | bool:
        """Quotes that fill the gaps in a column of prices may be of the other kind."""
        if self.side is None or "price" not in self._cells.table:
            return is_dirty
        return (self._unpriced & bool(_is_dirty(self._cells.table, ("bid", "ask")))) | (
            ~self._unpriced & is_dirty
        )

    def _price(self, name: str, wanted: pl.Series | None = None) -> pl.Series:
        prices, per = self._number(name, wanted), self._cells.table.options.price_per
        if per is None or per == 100 or self._cells.table.is_in(name):
            return prices
        return prices.zip_with(self._cells.has_percent_sign(name), (prices * 100 / per).round(10))

    def _number(self, name: str, wanted: pl.Series | None) -> pl.Series:
        texts = self._cells.raw(name) if wanted is None else self._cells.raw(name).set(~wanted, None)
        numbers, unreadable = read_with_fractions(texts, self._cells.table.decimal_mark)
        self.faults.append((unreadable, f"{name} is not a number"))
        return numbers


def _mid(bid: pl.Series, ask: pl.Series) -> tuple[pl.Series, pl.Series]:
    """The mid, or the one side that is quoted; and which side that is for the dealer, or 0."""
    side = bid.is_not_null().cast(pl.Int16) * BUY + ask.is_not_null().cast(pl.Int16) * SELL
    return ((bid + ask) / 2).round(10).fill_null(bid).fill_null(ask), side


def _has_quotes(table: CellReader) -> bool:
    return any(name in table for name in ("price", "bid", "ask"))


def _is_dirty(table: CellReader, fields: Iterable[str] = _AS_YIELDS) -> bool | None:
    """Whether the prices hold accrued interest. None for market values of which nobody has said."""
    field = next((name for name in fields if name in table), "market_value")
    if field == "market_value" and table.options.market_value and field not in table.layout.file.own_units:
        return table.options.market_value == "dirty" and field in table
    if table.is_in(field, "clean", "dirty"):
        return table.is_in(field, "dirty")
    if field == "market_value":
        return None
    return _SAYS_DIRTY.search(table.text.header_of(field)) is not None


def _has_values(table: CellReader) -> bool:
    return "market_value" in table and "par" in table


def _only_yields_are_filled(table: CellReader) -> bool:
    def is_filled(names: Iterable[str]) -> bool:
        return any(not have_no_value(table.sample[name]).all() for name in names if name in table)

    return is_filled(YIELDS) and not is_filled(("price", "bid", "ask", "market_value"))


def _price_is_yield(table: CellReader) -> bool:
    """As when `--column` names a column of yields for the price."""
    return "price" in table and _YIELD.match(table.text.header_of("price")) is not None

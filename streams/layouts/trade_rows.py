"""The columns that every trade layout has, typed and checked."""

import polars as pl

from models.days import NO_DAY, to_day
from models.prints.record import BUY, CUSTOMER, DEALER, MAX_PRICE, NO_TIME, SELL
from streams.errors import UserError
from streams.tables.cells import CellReader, Cells, read_cusip
from streams.tables.moments import moments

TRADE, CORRECT, CANCEL = 0, 1, 2
PRINT_COLUMNS = ("day", "time", "price", "quantity", "settlement", "side", "counterparty")
SIDES = {"buy b bought": BUY, "sell s sold": SELL}
COUNTERPARTIES = {"customer c client": CUSTOMER, "dealer d interdealer affiliate a ats t": DEALER}

FIRST_DAY, LAST_DAY = to_day("1980-01-01"), to_day("2099-12-31")
_PER_1, _PER_1000 = 2.0, 250.0  # most prices per 100 lie between these, even in default


class Cusips:
    """Numbers the CUSIPs of a run, since a number is cheaper to move about than text."""

    def __init__(self) -> None:
        self.numbers: dict[str, int] = {}

    def read(self, cells: Cells) -> pl.Series:
        return cells.parse(cells.identifier(), self._number, pl.UInt32)

    def _number(self, text: str) -> int:
        return self.numbers.setdefault(read_cusip(text), len(self.numbers))


def execution(cells: Cells) -> tuple[pl.Series, pl.Series]:
    """The day and the time of day in New York."""
    table = cells.table
    if fields := [field for field in ("executed_at", "date") if field in table]:
        day, time = moments(cells, fields[0], midnight_is_a_date=fields[0] == "date")
        if len(fields) > 1 and day.has_nulls():
            day = day.fill_null(cells.day("date"))
    elif table.options.day is not None:
        day, time = cells.day("date").fill_null(table.options.day), cells.time("time")
    else:
        raise UserError(
            f"{table.name} has no date or executed_at column. Name one with --column date=HEADER, "
            "or give the date of the whole file with --date YYYY-MM-DD."
        )
    if table.options.day is not None and fields:
        table.audit.note(f"{table.name} has its own dates, so --date does not apply to it.")
    cells.require(day, "date")
    cells.refuse(~day.is_between(FIRST_DAY, LAST_DAY), "date is not between 1980 and 2099")
    if "time" in table and time.has_nulls():
        time = time.fill_null(cells.time("time"))
    return day, time.fill_null(NO_TIME)


class Amounts:
    """Reads a table's prices and quantities, and keeps count of what the prices suggest about their unit."""

    def __init__(self, table: CellReader) -> None:
        self._table = table
        self._count = 0
        self._suspects: dict[int, list[tuple[int, int, float]]] = {1: [], 1000: []}

    def read(self, cells: Cells, is_trade: pl.Series) -> dict[str, pl.Series]:
        price, quantity = cells.number("price"), cells.number("quantity")
        if (per := self._table.options.price_per) is None:
            self._count += int((is_trade & (price > 0)).sum())
            for unit, suspect in ((1, (price > 0) & (price <= _PER_1)), (1000, price > _PER_1000)):
                if len(places := (suspect & is_trade).arg_true()):
                    self._suspects[unit].append((len(places), cells.lines[places[0]], price[places[0]]))
        elif per != 100:
            price = price.zip_with(cells.has_percent_sign("price"), (price * 100 / per).round(10))
        cells.require(price, "price")
        cells.refuse(price <= 0, "price is not above 0")
        cells.refuse(price > MAX_PRICE, f"price is above {MAX_PRICE:g}")
        cells.refuse(quantity < 0, "quantity is negative")
        return {"price": price.fill_null(0.0), "quantity": quantity.fill_null(0.0)}

    def check_unit(self) -> None:
        """Call after the last batch."""
        for unit, suspects in self._suspects.items():
            if 2 * sum(count for count, _, _ in suspects) > self._count:
                _, line, price = suspects[0]
                raise UserError(
                    f"{self._table.name}, line {line}: most prices, like {price:g}, look quoted per {unit:,} "
                    f"of face value. Give --price-per {unit} if so, or --price-per 100 if they are right."
                )


def settlement(cells: Cells, day: pl.Series) -> pl.Series:
    settles = cells.day("settlement")
    cells.refuse(settles < day, "settlement is before the trade")
    return settles.fill_null(NO_DAY)


def position_ids(cells: Cells) -> pl.Series:
    """Ids for rows that have none: a digest of the file, then the line.

    So the stream takes a file that is published twice for duplicates, but does not take line 2 of
    tomorrow's file for line 2 of today's.
    """
    return f"{cells.table.digest}:" + cells.lines.cast(pl.String)

"""Checks bonds' terms against the yields and durations in their file, and adds the resets and calls shown."""

import dataclasses
from collections import Counter, defaultdict
from contextlib import suppress

import numpy as np
import polars as pl
from msgspec.structs import replace

from models.arrays import Records
from models.bonds import workout
from models.bonds.bond import Bond, Call
from models.bonds.calls import Calls, calls_of
from models.bonds.cash_flows import payments
from models.bonds.left_out import USED, exclusion
from models.bonds.terms import PAR, floats_from, terms_of
from models.bonds.yields import yields_at
from models.days import NO_DAY
from streams.errors import UserError
from streams.layouts.call_evidence import MOST_DATES, TapeYields
from streams.layouts.conversions import settlement_days
from streams.layouts.holdings import is_holdings
from streams.layouts.prices import may_be_dirty, quoted_prices
from streams.rules.prints import FIRST_DAY, LAST_DAY
from streams.tables.audit import Audit
from streams.tables.cells import Cells

_CONTRADICTED = (
    "the stated yield or duration does not follow from the price, coupon and maturity: the bond may trade to "
    "a call or a reset; give its calls or its reset_date"
)

_FIGURES = ("to_worst", "to_maturity", "duration")
_HIGHEST_PRICE = 250  # above it, prices are in another unit or the bond is convertible
_MANY_DATES = 4  # among so many, a call that shows only once is taken for a stray print
_CHANCE_FIT = 2e-4  # of a yield: what an inferred date is charged, since some fit by chance


def stated_figures(cells: Cells) -> dict[str, pl.Series]:
    """Each row's `price`, `day`, `is_modified`, `may_be_dirty` and _FIGURES. What is unreadable is null."""
    table = cells.table

    def number(field: str) -> pl.Series:
        return cells.unchecked().number(field).replace(0, None)

    price, to_worst, to_maturity = quoted_prices(cells), number("yield"), number("yield_to_maturity")
    to_call = number("yield_to_call")
    to_worst = to_worst.fill_null(to_call.set((to_call < to_maturity).not_().fill_null(True), None))
    for side in ("ask", "bid"):
        quote, rate = number(side), number(f"{side}_yield")
        is_quoted = to_worst.is_null() & rate.is_not_null() & quote.is_not_null()
        price, to_worst = quote.zip_with(is_quoted, price), rate.zip_with(is_quoted, to_worst)
        to_maturity = to_maturity.set(is_quoted, None)
    modified = number("modified_duration")
    duration = modified.fill_null(number("duration"))
    figures = {"to_worst": to_worst, "to_maturity": to_maturity, "duration": duration}
    is_stated = bool(price.count()) and any(column.count() for column in figures.values())
    if is_holdings(table) and not is_stated and "coupon_type" not in table and "call_price" not in table:
        table.audit.note(
            f"{table.name} has no yields, durations or call terms, so a bond that resets or will be called "
            "is valued to maturity, unless its name marks it."
        )
    day = _days(cells) if is_stated else price.clear(len(price)).cast(pl.Int32)
    dirty = pl.repeat(may_be_dirty(table), len(price), eager=True)
    return figures | {
        "price": price,
        "day": day,
        "is_modified": modified.is_not_null(),
        "may_be_dirty": dirty,
    }


def _days(cells: Cells) -> pl.Series:
    table, day = cells.table, None
    if "date" in table:
        return cells.day("date")
    with suppress(UserError):  # a title's date that is in doubt stops only the trades
        day = table.day
    if day is None:
        table.audit.note(
            f"{table.name} has no date, so its terms were not checked against its yields or durations, and a "
            "bond that resets or trades to its call may be misvalued. --date gives one."
        )
    return pl.repeat(day, len(cells.lines), dtype=pl.Int32, eager=True)


def checked_bonds(bonds: list[Bond], terms: pl.DataFrame, audit: Audit) -> list[Bond]:
    """`bonds` with the terms that the figures in `terms` imply, and without those that they contradict."""
    settled, contradicted = _checked(bonds, terms.with_columns(settlement=pl.lit(NO_DAY)), audit)
    audit.reject(contradicted, _CONTRADICTED)
    rejected = set(contradicted["cusip"])
    return [bond for bond in settled if bond.cusip not in rejected]


def revealed_by_tape(bonds: list[Bond], yields: TapeYields, audit: Audit) -> list[Bond]:
    """`bonds` with the terms that a tape's yields imply. One that they contradict stays, with a note."""
    if yields.rows is None:
        return bonds
    unknown, issuers = pl.lit(None, pl.Float64), {bond.cusip: bond.issuer for bond in bonds}
    rows = yields.rows.with_columns(
        issuer=pl.col("cusip").replace_strict(issuers, default=None, return_dtype=pl.String),
        to_maturity=unknown,
        duration=unknown,
        is_modified=False,
        may_be_dirty=False,
    )
    settled, contradicted = _checked(bonds, rows, audit)
    if len(contradicted):
        file, line = contradicted.select("file", "line").sort("file", "line").row(0)
        audit.note(
            f"The stated yields do not follow from the prices and terms of {len(contradicted):,} of the "
            f"{rows['cusip'].n_unique():,} bonds checked, as in {audit.place(file, line)}. Such a bond may "
            "trade to a call or a reset. If so, its spread is wrong until the bonds file gives its calls or "
            "its reset_date."
        )
    return settled


def _checked(bonds: list[Bond], figures: pl.DataFrame, audit: Audit) -> tuple[list[Bond], pl.DataFrame]:
    """Every bond, with any terms that were shown, and one row of `figures` for each that no terms fit."""
    rows = figures.filter(
        pl.col("day").is_between(FIRST_DAY, LAST_DAY),
        pl.col("price").is_between(0, _HIGHEST_PRICE, "right"),
        pl.any_horizontal(pl.col(_FIGURES).is_not_null()),
    )
    if rows.is_empty():
        return bonds, rows
    by_cusip = {bond.cusip: bond for bond in bonds}
    newest_first = rows.filter(pl.col("cusip").is_in(list(by_cusip))).sort(
        "day", "file", "line", descending=True
    )
    place, every = pl.int_range(pl.len()).over("cusip"), (pl.len().over("cusip") - 1) // MOST_DATES + 1
    sample = newest_first.filter(place % every == 0)
    readings: dict[str, list[Bond | None]] = {}
    for of_file in sample.partition_by("file"):
        for cusip, reading in _readings(of_file, by_cusip, audit):
            readings.setdefault(cusip, []).append(reading)
    settled = by_cusip | {cusip: _settled(by_cusip[cusip], found) for cusip, found in readings.items()}

    contradicted = [cusip for cusip, bond in settled.items() if bond is None]
    changed = [bond for cusip, bond in settled.items() if bond is not None and bond != by_cusip[cusip]]
    if resets := sum(bond.reset_date is not None for bond in changed):
        audit.note(
            f"Bonds whose stated yield or duration shows a fixed-to-float, valued to its reset: {resets:,}."
        )
    if calls := len(changed) - resets:
        audit.note(f"Bonds whose stated yield shows a call, valued with that call: {calls:,}.")
    misfits = sample.filter(pl.col("cusip").is_in(contradicted)).unique("cusip", keep="first")
    return [settled[bond.cusip] or bond for bond in bonds], misfits


def _readings(rows: pl.DataFrame, by_cusip: dict[str, Bond], audit: Audit) -> list[tuple[str, Bond | None]]:
    """The bond as each row of one file shows it, or None if no terms fit the row."""
    rows = rows.filter(pl.Series([_can_be_checked(by_cusip[cusip]) for cusip in rows["cusip"]]))
    if rows.is_empty():
        return []
    bonds, price = [by_cusip[cusip] for cusip in rows["cusip"]], rows["price"].to_numpy()
    terms = terms_of(bonds)
    current = pl.Series(np.where(np.abs(price - PAR) > 1, terms["coupon"] / price, np.nan), nan_to_null=True)
    stated = workout.Stated(
        issuer=rows["issuer"].rank("dense").cast(pl.Int64).to_numpy(),
        price=price,
        settlement=settlement_days(rows["day"], rows["settlement"]).to_numpy(writable=True),
        to_worst=_as_fractions(rows["to_worst"], current).to_numpy(),
        to_maturity=_as_fractions(rows["to_maturity"], current).to_numpy(),
        duration=rows["duration"].to_numpy(),
        is_modified=rows["is_modified"].to_numpy(),
        floats=np.array([bond.coupon_type == "variable" for bond in bonds]),
    )
    found = (_best_workouts if rows["may_be_dirty"][0] else workout.workouts)(terms, calls_of(bonds), stated)
    if found.usual_gap > workout.UNMISTAKABLE:
        audit.note(
            f"The yields stated from {audit.place(rows['file'][0], rows['line'].sort()[0])} on are mostly "
            f"{found.usual_gap * 1e4:,.0f} bp from those of the prices, so they were not used to check "
            "the terms. Check the date, and that the prices are clean."
        )

    def reading(bond: Bond, verdict: int, date: int, repaid: float) -> Bond | None:
        if verdict == workout.RESETS:
            return replace(bond, coupon_type="variable", reset_date=date)
        if verdict == workout.CALLED:
            called = replace(bond, redemption="callable", call_date=date, call_price=round(repaid, 4))
            return bond if bond.calls else called  # a whole schedule outranks a guess
        # A bond that is marked as variable is left out by the model, under that reason.
        return None if verdict == workout.CONTRADICTED and bond.coupon_type != "variable" else bond

    columns = found.verdict.tolist(), found.date.tolist(), found.price.tolist()
    return [(row[0].cusip, reading(*row)) for row in zip(bonds, *columns, strict=True)]


def _can_be_checked(bond: Bond) -> bool:
    as_fixed = replace(bond, coupon_type="fixed") if bond.coupon_type == "variable" else bond
    return floats_from(bond) is None and exclusion(as_fixed, plain=False) == USED


def _best_workouts(terms: Records, calls: Calls, stated: workout.Stated) -> workout.Workouts:
    """With the prices taken as clean or as dirty, whichever better gives the stated yields."""
    tried = []
    for price in stated.price, stated.price - payments(terms, NO_DAY, stated.settlement).accrued:
        found, ended = workout.workouts(terms, calls, dataclasses.replace(stated, price=price)), terms.copy()
        ended["maturity"], ended["principal"] = found.date, found.price
        gaps = np.abs(yields_at(ended, price, stated.settlement)[0] - stated.best_yield)
        gaps += _CHANCE_FIT * (found.date != terms["maturity"])
        tried.append((np.nansum(gaps.clip(max=workout.UNMISTAKABLE)), found))
    return min(tried, key=lambda pair: pair[0])[1]


def _as_fractions(yields: pl.Series, current: pl.Series) -> pl.Series:
    """A workbook holds 4.5% as 0.045. A column of `current` yields, known off par, shows no date."""
    fractions = yields if (yields < 0.3).sum() > 0.9 * yields.count() else yields / 100
    is_current = (fractions - current).abs() < 1e-4
    return fractions.clear(len(yields)) if is_current.sum() > 0.9 * is_current.count() else fractions


def _settled(given: Bond, readings: list[Bond | None]) -> Bond | None:
    """One bond from its readings on several dates, of which those near par may show nothing."""
    shown = Counter(bond for bond in readings if bond is not None and bond != given)
    resets = Counter({bond: count for bond, count in shown.items() if bond.reset_date is not None})
    # A call shows only on the days when it is worst, but a reset always.
    if 4 * resets.total() >= len(readings):
        return resets.most_common(1)[0][0]
    calls = _schedule(shown - resets, least=2 if len(readings) >= _MANY_DATES else 1)
    if len(calls) == 1:
        return replace(given, redemption="callable", call_date=calls[0].date, call_price=calls[0].price)
    if calls:
        return replace(given, redemption="callable", calls=calls)
    return None if 2 * readings.count(None) >= len(readings) else given


def _schedule(shown: Counter[Bond], least: int) -> tuple[Call, ...]:
    """Each call price that so many readings show, from its usual date, as far as they step down."""
    dates: dict[float, Counter[int]] = defaultdict(Counter)
    for bond, count in shown.items():
        if bond.call_date is not None and bond.call_price is not None:
            dates[bond.call_price][bond.call_date] += count
    # A call that is open shows at a new date each day, and then the first stands.
    usual = (Call(max(sorted(seen), key=seen.__getitem__), price) for price, seen in dates.items())
    calls: list[Call] = []
    for call in sorted(call for call in usual if dates[call.price].total() >= least):
        if not calls or (call.date > calls[-1].date and call.price < calls[-1].price):
            calls.append(call)
    return tuple(calls)

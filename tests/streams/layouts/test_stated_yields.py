"""Holdings whose figures QuantLib works out to a date that the file does not give."""

import numpy as np
import polars as pl
import pytest
import QuantLib as ql

from models.days import to_day
from streams.errors import UserError
from streams.rules.bonds import bond_fields, parse_bond

DAY, SETTLES = to_day("2025-03-12"), ql.Date(13, 3, 2025)
QUOTED = ql.Thirty360(ql.Thirty360.BondBasis), ql.Compounded, ql.Semiannual
WORST, TO_MATURITY, MODIFIED = "Yield to Worst (%)", "YTM (%)", "Mod. Duration"


def their_bond(coupon, end, repaid=100.0):
    rule = ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, False
    schedule = ql.Schedule(ql.Date(1, 1, 2020), ql.DateParser.parseISO(end), ql.Period(6, ql.Months), *rule)
    return ql.FixedRateBond(0, 100, schedule, [coupon / 100], QUOTED[0], ql.Unadjusted, repaid)


def holding(coupon, percent, maturity, valued_to=None, repaid=100.0, name="ACME CORP"):
    valued = their_bond(coupon, valued_to or maturity, repaid)
    price = valued.cleanPrice(percent / 100, *QUOTED, SETTLES)
    to_maturity = their_bond(coupon, maturity).bondYield(
        ql.BondPrice(price, ql.BondPrice.Clean), *QUOTED, SETTLES
    )
    duration = ql.BondFunctions.duration(valued, percent / 100, *QUOTED, ql.Duration.Modified, SETTLES)
    figures = {"Price": price, "Coupon": coupon, WORST: percent, TO_MATURITY: 100 * to_maturity}
    figures |= {MODIFIED: duration, "Duration": 0.99 * duration}
    return {"Name": name, "Maturity": maturity} | {
        header: round(float(x), 2) for header, x in figures.items()
    }


def sheet(rows, *stated):
    table = pl.DataFrame(rows).select("Name", "Price", "Coupon", "Maturity", *stated)
    return table.with_columns(CUSIP=pl.format("B{}", pl.int_range(1000, 1000 + pl.len()))).write_csv()


def ending(bond):
    fields = bond_fields(bond)
    assert parse_bond(fields) == bond  # so `publish` sends what `fit` uses
    return fields.get("reset_date") or (fields.get("call_date"), bond.call_price)


BULLET = (None, None)
BANK = [
    holding(2.25, 5.1, "2031-08-04", "2030-08-04"),
    holding(6.5, 5.2, "2034-10-20", "2033-10-20"),
    holding(3.0, 5.0, "2030-06-01"),
]


@pytest.mark.parametrize(
    "stated", [[WORST], [TO_MATURITY, WORST, MODIFIED], [MODIFIED], ["Duration"]], ids=str
)
def test_an_unmarked_fixed_to_float_gets_its_reset_date(files, stated):
    result = files.bonds(sheet(BANK, *stated), day=DAY)
    assert [ending(bond) for bond in result.value] == ["2030-08-04", "2033-10-20", BULLET]
    assert "valued to its reset: 2" in result.summary


@pytest.mark.parametrize(
    ("row", "stated", "found"),
    [
        (holding(5.1, 5.11, "2033-04-27", "2032-04-27"), [WORST, MODIFIED], "2032-04-27"),
        (
            holding(5.1, 5.11, "2033-04-27", "2032-04-27") | {TO_MATURITY: 5.2},
            [WORST, TO_MATURITY],
            "2032-04-27",
        ),
        (holding(5.1, 5.1, "2033-04-27", "2032-04-27", name="ACME (FXD-FRN)"), [WORST], "2032-04-27"),
        (holding(2.5, 5.6, "2036-09-21", "2031-09-21"), [WORST], "2031-09-21"),
        (holding(6.0, 6.6, "2054-12-15", "2029-12-15"), [WORST, MODIFIED], "2029-12-15"),
        (holding(8.5, 6.0, "2031-02-01", "2028-02-01"), [WORST, TO_MATURITY], ("2028-02-01", 100)),
        (holding(9.0, 6.2, "2032-05-15", "2027-05-15", 104.5), [WORST, MODIFIED], ("2027-05-15", 104.5)),
        (holding(8.0, 4.5, "2027-06-15", "2027-03-15"), [WORST], ("2027-03-15", 100)),
        (holding(6.0, 7.5, "2031-02-01") | {"Duration": 3.1}, [WORST, "Duration"], BULLET),
        (holding(6.0, 45.0, "2029-02-01") | {WORST: 30.0}, [WORST], BULLET),
        (holding(3.0, 5.0, "2030-06-01") | {WORST: 0.0}, [WORST], BULLET),
    ],
    ids=[
        *("par by duration", "par by two yields", "par by name", "five years early", "hybrid"),
        *("par call", "premium call", "late call", "effective duration", "capped yield", "no yield"),
    ],
)
def test_the_figures_show_what_a_bond_is_valued_to(files, row, stated, found):
    assert ending(files.bonds(sheet([row], *stated), day=DAY).value[0]) == found


@pytest.mark.parametrize("wrong", [{WORST: 4.4}, {MODIFIED: 0.1}], ids=["yield", "floater"])
def test_a_bond_that_no_date_explains_is_rejected(files, wrong):
    result = files.bonds(sheet([BANK[2] | wrong, BANK[2]], WORST, MODIFIED), day=DAY)
    assert [bond.cusip for bond in result.value] == ["B1001"]
    assert "does not follow from the price" in result.reasons[2]
    with pytest.raises(UserError, match="does not follow from the price"):
        files.bonds(sheet([BANK[2] | wrong], WORST, MODIFIED), day=DAY)


def test_a_duration_alone_shows_an_early_reset_but_not_the_price_of_a_call(files):
    rows = [
        holding(2.5, 5.6, "2036-09-21", "2031-09-21"),
        holding(9.0, 6.2, "2032-05-15", "2028-05-15", 104.5),
    ]
    result = files.bonds(sheet(rows, MODIFIED), day=DAY)
    assert [ending(bond) for bond in result.value] == ["2031-09-21"]
    assert "may trade to a call" in result.reasons[3]


def test_the_lower_of_the_yields_to_call_and_maturity_is_the_worst(files):
    rows = [holding(8.5, 6.0, "2031-02-01", "2028-02-01") | {"YTC": 6.0}, BANK[2] | {"YTC": 9.0}]
    result = files.bonds(sheet(rows, "YTC", TO_MATURITY), day=DAY)
    assert [ending(bond) for bond in result.value] == [("2028-02-01", 100), BULLET]


def test_a_given_call_explains_a_yield_to_it_or_to_maturity(files):
    row = holding(9.0, 6.2, "2032-05-15", "2027-07-01", 103.0) | {
        "call_date": "2027-07-01",
        "call_price": 103,
    }
    for stated in (WORST, TO_MATURITY):
        result = files.bonds(sheet([row], stated, "call_date", "call_price"), day=DAY)
        assert ending(result.value[0]) == ("2027-07-01", 103)


def test_yields_may_be_fractions_or_at_the_ask(files):
    fractions = [row | {WORST: row[WORST] / 100} for row in BANK]
    quotes = [
        row | {"Price": None, "Bid": row["Price"] - 2, "Ask": row["Price"], "Ask Yield": row[WORST]}
        for row in BANK
    ]
    for text in (sheet(fractions, WORST), sheet(quotes, "Bid", "Ask", "Ask Yield")):
        assert [ending(bond) for bond in files.bonds(text, day=DAY).value] == [
            "2030-08-04",
            "2033-10-20",
            BULLET,
        ]


def test_a_current_yield_checks_nothing(files):
    rows = [row | {"Yield": round(100 * row["Coupon"] / row["Price"], 2)} for row in BANK]
    assert [ending(bond) for bond in files.bonds(sheet(rows, "Yield"), day=DAY).value] == [BULLET] * 3


def test_with_no_date_or_no_figures_the_summary_says_that_nothing_was_checked(files):
    assert "terms were not checked" in files.bonds(sheet(BANK, WORST)).summary
    assert "has no yields, durations or call terms" in files.bonds(sheet(BANK), day=DAY).summary


def test_files_of_several_dates_give_one_bond_with_the_call_that_any_shows(files):
    called, not_called = holding(8.5, 6.0, "2031-02-01", "2028-02-01"), holding(8.5, 9.0, "2031-02-01")
    weeks = (
        sheet([row | {"Date": date}], WORST, "Date")
        for row, date in ((called, "2025-03-12"), (not_called, "2025-03-19"))
    )
    assert [ending(bond) for bond in files.bonds(*weeks).value] == [("2028-02-01", 100)]


def seeded_fund(rng, count):
    """Rows, and the date that each is valued to. A third are fixed-to-float."""
    for _ in range(count):
        year, rest = int(rng.integers(2028, 2046)), f"-{rng.integers(1, 13):02}-{rng.integers(1, 28):02}"
        end = f"{year - (rng.random() < 1 / 3)}{rest}"
        yield holding(int(rng.integers(8, 60)) / 8, rng.uniform(4.5, 6.5), f"{year}{rest}", end), to_day(end)


def test_every_bond_of_a_seeded_fund_is_valued_to_its_own_date(files):
    rows, ends = zip(*seeded_fund(np.random.default_rng(1), 300), strict=True)
    bonds = files.bonds(sheet(rows, WORST, MODIFIED), day=DAY).value
    assert [bond.reset_date or bond.maturity for bond in bonds] == list(ends)


def test_yields_that_disagree_throughout_are_blamed_and_not_the_bonds(files):
    rows = [row | {WORST: row[WORST] + 1} for row, _ in seeded_fund(np.random.default_rng(2), 60)]
    result = files.bonds(sheet(rows, WORST), day=DAY)
    assert [ending(bond) for bond in result.value] == [BULLET] * 60
    assert "so they were not used" in result.summary

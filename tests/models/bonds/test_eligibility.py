import numpy as np
import pytest

from models.bonds.eligibility import curve_tiers
from models.bonds.left_out import LEFT_OUT
from models.bonds.table import BondTable
from models.bonds.terms import TIERS
from models.days import to_day
from models.prints.bond_days import bond_days
from tests.models.builders import DAY, bond, prints_of, quote, trade


def verdicts(bonds, trades, day=DAY, **options):
    observed, codes = bond_days(day, prints_of(trades), BondTable(bonds), quote(day), **options)
    reasons = [LEFT_OUT[code] for code in codes]
    assert observed.prints.sum() == reasons.count("used")
    return reasons


@pytest.mark.parametrize(
    ("terms", "reason"),
    [
        ({}, "used"),
        ({"redemption": "callable"}, "used"),
        ({"coupon": 0, "coupon_type": "zero", "frequency": 0}, "used"),
        ({"default_date": DAY - 30}, "used"),
        ({"maturity": DAY + 92}, "used"),
        ({"maturity": DAY + 91}, "under three months to run"),
        ({"maturity": DAY - 400}, "under three months to run"),
        ({"cusip": "other"}, "unknown bond"),
        ({"currency": "EUR"}, "not in US dollars"),
        ({"coupon_type": "floating"}, "floating coupon"),
        ({"coupon_type": "variable"}, "variable coupon"),
        ({"coupon_type": "step"}, "step coupon"),
        ({"coupon_type": "pik"}, "pay in kind"),
        ({"coupon_type": "variable", "reset_date": DAY + 92}, "used"),
        ({"coupon_type": "variable", "call_date": DAY + 900}, "used"),
        ({"reset_date": DAY + 91}, "floating within three months"),
        ({"coupon_type": "variable", "call_date": DAY - 10}, "floating within three months"),
        ({"coupon_type": "variable", "call_date": DAY + 150, "dated_date": DAY - 30}, "variable coupon"),
        ({"coupon_type": "variable", "call_date": DAY + 900, "frequency": 4}, "variable coupon"),
        ({"coupon_type": "variable", "reset_date": DAY + 900, "coupon": 0}, "variable coupon"),
        ({"coupon_type": "floating", "reset_date": DAY + 900}, "floating coupon"),
        ({"seniority": "secured"}, "used"),
        ({"seniority": "subordinated"}, "used"),
        ({"redemption": "putable"}, "putable"),
        ({"redemption": "sinking"}, "sinking fund"),
        ({"redemption": "convertible"}, "convertible"),
        ({"redemption": "perpetual"}, "perpetual"),
        ({"frequency": 0}, "terms give no schedule"),
        ({"frequency": 5}, "terms give no schedule"),
        ({"dated_date": "2040-01-01"}, "terms give no schedule"),
    ],
)
def test_a_bond_is_used_or_left_out_with_its_reason(terms, reason):
    assert verdicts([bond(**terms)], [trade("A", 98)]) == [reason]


@pytest.mark.parametrize("universe", [{"plain": True}, {"plain": True, "strict": True}])
@pytest.mark.parametrize(
    ("terms", "reason"),
    [
        ({"seniority": "secured"}, "secured"),
        ({"seniority": "subordinated"}, "subordinated"),
        ({"coupon_type": "variable", "call_date": DAY + 900}, "variable coupon"),
        ({"reset_date": DAY + 900}, "variable coupon"),
    ],
)
def test_the_papers_universe_is_senior_bonds_with_a_fixed_coupon(universe, terms, reason):
    assert verdicts([bond(**terms)], [trade("A", 98)], **universe) == [reason]


def test_a_distressed_bond_about_to_mature_is_too_short():
    terms = bond(coupon=8.25, maturity="2021-05-24")
    assert verdicts([terms], [trade("A", 16.25)], to_day("2021-05-06")) == ["under three months to run"]


def test_the_strict_universe_has_no_callable_bond():
    bonds = [bond("A", redemption="callable"), bond("B")]
    assert verdicts(bonds, [trade("A", 98), trade("B", 98)], strict=True) == ["callable", "used"]


@pytest.mark.parametrize(
    ("call_date", "call_price", "price", "reason"),
    [
        ("2026-07-15", 100, 99.5, "used"),
        ("2026-07-15", 100, 100.5, "trading to its call"),
        ("2026-07-15", 104, 103, "used"),
        ("2026-07-15", 104, 107, "trading to its call"),
        ("2022-07-15", 100, 101, "trading to its call"),
        ("2022-07-15", 100, 95, "used"),
        ("2031-04-15", 100, 110, "used"),
        ("2026-07-15", None, 110, "used"),
        (None, 100, 110, "used"),
    ],
)
def test_the_paper_leaves_out_a_bond_that_yields_less_to_an_early_call(call_date, call_price, price, reason):
    bonds = [bond(redemption="callable", call_date=call_date, call_price=call_price), bond("B")]
    trades = [trade("A", price), trade("B", 99), trade("A", price)]
    assert verdicts(bonds, trades, plain=True) == [reason, "used", reason]


@pytest.mark.parametrize(
    ("days", "reason"), [(92, "used"), (91, "trading to its call"), (-400, "trading to its call")]
)
def test_a_bond_that_trades_to_its_call_needs_three_months_to_run_to_it(days, reason):
    assert verdicts([bond(call_date=DAY + days, call_price=100)], [trade("A", 101)]) == [reason]


@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        *((trade("A", price), "price or quantity") for price in (0, -1, 1001, float("nan"))),
        *((trade("A", 98, size), "price or quantity") for size in (-1, float("inf"), float("nan"))),
        *((trade("A", 98, settlement=DAY + lag), "settlement date") for lag in (-1, 365)),
    ],
)
def test_an_impossible_print_is_left_out_alone(bad, reason):
    assert verdicts([bond()], [bad, trade("A", 98)]) == [f"impossible {reason}", "used"]


def on_the_run(bonds, day, **options):
    reasons = verdicts(bonds, [trade(b.cusip, 98) for b in bonds], day, on_the_run=True, **options)
    return {b.cusip for b, reason in zip(bonds, reasons, strict=True) if reason == "used"}


OLD = bond("old", dated_date="2022-03-01", maturity="2032-03-01")


def test_a_new_issue_displaces_the_old_one_of_its_bucket_only_from_its_dated_date():
    bonds = [OLD, bond("new", dated_date=DAY + 1, maturity="2034-09-01")]
    assert on_the_run(bonds, DAY) == {"old", "new"}
    assert on_the_run(bonds, DAY + 1) == {"new"}


def test_other_buckets_other_issuers_and_unusable_or_undated_bonds_displace_nothing():
    newer = {"dated_date": "2024-01-10", "maturity": "2034-01-10"}
    bonds = [
        OLD,
        bond("twin", dated_date=OLD.dated_date, maturity="2033-03-01"),
        bond("five years", dated_date="2024-01-10", maturity="2029-01-10"),
        bond("undated", maturity="2034-01-10"),
        bond("other issuer", "OTHER", **newer),
        bond("floater", coupon_type="floating", **newer),
        bond("callable", redemption="callable", **newer),
    ]
    assert on_the_run(bonds, DAY, strict=True) == {"old", "twin", "five years", "undated", "other issuer"}
    assert on_the_run(bonds, DAY) == {"callable", "five years", "undated", "other issuer"}


@pytest.mark.parametrize(
    ("other", "tier"),
    [
        ({}, "senior"),
        ({"seniority": "secured"}, "secured"),
        ({"dated_date": DAY + 1}, "subordinated"),
        ({"maturity": DAY - 1}, "subordinated"),
        ({"coupon_type": "floating"}, "subordinated"),
        ({"issuer": "ZED"}, "subordinated"),
    ],
)
def test_a_curve_describes_the_first_tier_that_its_issuer_has_outstanding(other, tier):
    table = BondTable([bond("A", seniority="subordinated"), bond("B", **other), bond("C", "ZED")])
    tiers = curve_tiers(table, np.array([0, 2]), np.array([0, 1, 2]), DAY)
    assert [TIERS[place] for place in tiers] == [tier, "senior"]

import pytest

from models.days import to_day
from tests.streams.layouts.reading import ACME, BETA


def terms(header, first, second):
    return f"cusip,coupon,maturity,{header}\n{ACME},5,2031-05-15,{first}\n{BETA},5,2032-05-15,{second}\n"


@pytest.mark.parametrize(
    ("header", "cells", "second"),
    [
        ("Debt Type", ("Senior Debenture", "Subordinated Unsecured"), "subordinated"),
        ("Collateral,Class", ("Unsecured,", "Unsecured,Jr Subordinated"), "subordinated"),
        ("is_subordinated", ("N", "Y"), "subordinated"),
        ("Capital Structure", ("Not Subordinated", "1st Lien"), "secured"),
        ("Payment Rank", ("Sr Unsec Nt", "Sr Sec Notes"), "secured"),
        ("Collateral Type", ("No Lien", "Mortgage Banking"), "senior"),
        ("Fund Name", ("Secured", "Secured"), "senior"),
        ("Rank", ("A", "B"), "senior"),
    ],
)
def test_a_rank_counts_under_any_header_if_it_can_mean_nothing_else(files, header, cells, second):
    assert [bond.seniority for bond in files.bonds(terms(header, *cells)).value] == ["senior", second]


def test_a_coupon_type_counts_under_any_header(files):
    result = files.bonds(terms("Coupon Class Text", "Plain Vanilla Fixed Coupon", "Fixed Then Floating"))
    assert [bond.coupon_type for bond in result.value] == ["fixed", "variable"]


def test_a_vendors_header_with_no_known_word_is_not_read_but_our_own_is(files):
    result = files.bonds(terms("Interest Type", "Cash", "Cash"))
    assert len(result.value) == 2
    assert "holds no known coupon_type" in result.summary
    assert list(files.bonds(terms("coupon_type", "Cash", "")).reasons) == [2]


def test_a_terminals_coupons_and_calls_are_read(files):
    content = f"cusip,cpn,maturity,call_date\n{ACME},5 3/8,2031-05-15,NC\n{BETA},4¼,2031-05-15,Non-Callable\n"
    assert [(bond.coupon, bond.call_date) for bond in files.bonds(content).value] == [
        (5.375, None),
        (4.25, None),
    ]


def test_a_total_is_no_holding(files):
    content = (
        f"CUSIP,Price,Coupon,Maturity,Date\n{ACME},99,5,2031-05-15,2023-09-13\nTotal:,99,5,2031-05-15,\n"
    )
    assert (
        [bond.cusip for bond in files.bonds(content).value] == files.trades(content).column("cusip") == [ACME]
    )


@pytest.mark.parametrize("value", [947.49, 957.49], ids=["clean", "with accrued interest"])
def test_a_yield_beside_a_market_value_shows_a_reset(files, value):
    # 4% for 2.75 years at 6.1%, three months into a period
    header = "CUSIP,Date,Par,Market Value,Coupon,Maturity,YTW"
    content = f"{header}\n{ACME},2023-12-13,1000,{value},4,2027-09-15,6.1\n"
    bonds = files.bonds(content).value
    assert bonds[0].reset_date == to_day("2026-09-15")
    assert files.trades(content, bonds=bonds).column("price") == [pytest.approx(94.749)]

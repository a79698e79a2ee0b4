import polars as pl
import pytest

from models.bonds.bond import Bond
from models.days import to_day
from streams.errors import UserError
from streams.rules.bonds import NEVER, bond_fields, parse_bond
from streams.rules.identifiers import isin_check_digit
from tests.streams.layouts.reading import ACME, BETA

ISIN = f"US{ACME}{isin_check_digit('US' + ACME)}"
FISD_ROW = {
    "COMPLETE_CUSIP": ACME,
    "ISSUER_ID": "12",
    "PROSPECTUS_ISSUER_NAME": "ACME INC",
    "COUPON": "4.125",
    "COUPON_TYPE": "F",
    "MATURITY": "05/01/2031",
    "DATED_DATE": "05/03/2021",
    "OFFERING_DATE": "04/01/2021",
    "FIRST_INTEREST_DATE": "11/01/2021",
    "INTEREST_FREQUENCY": "2",
    "DAY_COUNT_BASIS": "",
    "OFFERING_AMT": "750000",
    "SECURITY_LEVEL": "SEN",
}
FISD_BOND = Bond(
    ACME, "ACME INC", 4.125, *map(to_day, ("2031-05-01", "2021-05-03", "2021-11-01")), amount=7.5e8
)
CALL = {"next_call_date": "02/01/2031", "next_call_price": "100"}
HOLDINGS = f"""An Invented Bond Fund
Holdings as of,"Sep 13, 2023"

Name,Asset Class,Par Value,CUSIP,ISIN,Price,Maturity,Coupon (%)
ACME INC 144A,Fixed Income,"1,250,000.00",-,{ISIN},98.25,"May 15, 2031",4.13
USD CASH,Cash,"5,000.00",-,-,100.00,-,0.00
AN AGENCY CASH FUND,Money Market,"9,000.00",99903CAA0,-,1.00,-,5.30
US DOLLAR,,"10.00",CASH_USD,-,100.00,"Dec 31, 2030",0.00
ACME INC,Fixed Income,"2,000.00",{BETA},-,101.50,"Jan 15, 2038",6.30
"""


def fisd(*changes):
    return pl.DataFrame(
        [FISD_ROW | {name.upper(): cell for name, cell in c.items()} for c in changes]
    ).write_csv()


def coupons(*values):
    return "cusip,issuer,coupon,maturity\n" + "".join(
        f"B{n},A,{c},2031-05-15\n" for n, c in enumerate(values)
    )


@pytest.mark.parametrize(
    ("cells", "terms"),
    [
        ({}, {}),
        ({"defaulted": "Y"}, {}),
        ({"interest_frequency": "99"}, {}),
        (
            {"interest_frequency": "12", "day_count_basis": "ACT/360"},
            {"frequency": 12, "day_count": "ACT/360"},
        ),
        ({"dated_date": ""}, {"dated_date": to_day("2021-04-01")}),
        (
            {"coupon_type": "Z", "coupon": "0", "interest_frequency": "0"},
            {"coupon_type": "zero", "coupon": 0, "frequency": 0},
        ),
        (
            {"coupon_type": "V", "coupon": "", "interest_frequency": "14"},
            {"coupon_type": "variable", "coupon": 0},
        ),
        ({"pay_in_kind": "Y"}, {"coupon_type": "pik"}),
        ({"security_level": "SS"}, {"seniority": "secured"}),
        ({"security_level": "SENS"}, {"seniority": "subordinated"}),
        ({"asset_backed": "Y"}, {"seniority": "secured", "redemption": "sinking"}),
        ({"foreign_currency": "Y"}, {"currency": "XXX"}),
        ({"convertible": "Y", "redeemable": "Y"}, {"redemption": "convertible"}),
        ({"exchangeable": "Y"}, {"redemption": "convertible"}),
        ({"putable": "Y"}, {"redemption": "putable"}),
        ({"sinking_fund": "Y"}, {"redemption": "sinking"}),
        ({"perpetual": "Y", "maturity": ""}, {"redemption": "perpetual", "maturity": NEVER}),
        ({"redeemable": "Y", "make_whole": "Y"} | CALL, {"redemption": "callable"}),
        (
            {"callable": "Y"} | CALL,
            {"redemption": "callable", "call_date": to_day("2031-02-01"), "call_price": 100},
        ),
    ],
    ids=lambda value: " ".join(value),
)
def test_fisd_codes_become_terms(files, cells, terms):
    (bond,) = files.bonds(fisd(cells)).value
    assert bond == Bond(**{name: getattr(FISD_BOND, name) for name in Bond.__struct_fields__} | terms)
    assert parse_bond(bond_fields(bond)) == bond


def test_fisd_issuers_are_grouped_by_id_and_shown_by_name(files):
    names = [("12", "ACME INC"), ("12", "ACME CORP"), ("12", "ACME INC"), ("13", "BETA"), ("14", "BETA")]
    rows = [
        {"complete_cusip": f"B{n}", "issuer_id": i, "prospectus_issuer_name": name}
        for n, (i, name) in enumerate(names)
    ]
    assert [bond.issuer for bond in files.bonds(fisd(*rows)).value] == [
        *["ACME INC"] * 3,
        "BETA (13)",
        "BETA (14)",
    ]
    by_id = files.bonds(fisd(*rows), columns=(("issuer", "issuer_id"),))
    assert [bond.issuer for bond in by_id.value] == ["12", "12", "12", "13", "14"]


def test_with_no_issuer_column_bonds_group_by_six_characters_and_the_summary_says_so(files):
    result = files.bonds(f"isin,coupon,maturity\n{ISIN},5,5/15/65\n")
    assert result.value == [Bond(ACME, ACME[:6], 5, to_day("2065-05-15"))]
    assert "first six characters" in result.summary


def test_holdings_are_both_bonds_and_trades(files):
    bonds, trades = files.bonds(HOLDINGS), files.trades(HOLDINGS, day=to_day("2023-09-13"))
    assert [(bond.cusip, bond.issuer, bond.coupon) for bond in bonds.value] == [
        (ACME, "ACME INC", 4.13),
        (BETA, "ACME INC", 6.3),
    ]
    assert trades.value.select("cusip", "price", "quantity").rows() == [(ACME, 98.25, 0), (BETA, 101.5, 0)]
    assert trades.removed == {"cash or another holding that is not a bond": 3}
    assert "3 removed: cash" in bonds.summary


def test_names_that_describe_bonds_are_not_taken_for_issuers(files):
    result = files.bonds(
        HOLDINGS.replace("ACME INC 144A", "ACME 4.13 05/31").replace("ACME INC", "ACME 6.3 01/38")
    )
    assert [bond.issuer for bond in result.value] == [ACME[:6], BETA[:6]]


def test_coupons_that_look_like_fractions_stop_until_the_option_settles_them(files):
    with pytest.raises(UserError, match=r"line 2: coupons such as 0.05 .*--coupon-unit fraction"):
        files.bonds(coupons(0.05, 0, 0.07))
    assert [b.coupon for b in files.bonds(coupons(0.05, 0.07, "4%"), coupon_unit="fraction").value] == [
        5,
        7,
        4,
    ]
    assert [b.coupon for b in files.bonds(coupons(0.05), coupon_unit="percent").value] == [0.05]


def test_a_low_coupon_is_no_error_but_a_stray_fraction_is_rejected(files):
    result = files.bonds(coupons(0.5, 5, "0.125%", 0.05))
    assert [bond.coupon for bond in result.value] == [0.5, 5, 0.125]
    assert "--coupon-unit" in result.reasons[5]


def test_rows_that_disagree_about_a_cusip_are_all_rejected(files):
    result = files.bonds(coupons(4, 5), coupons(4, 6))
    assert [bond.cusip for bond in result.value] == ["B0"]
    assert result.rejects["reason"].to_list() == ["cusip appears again with different terms"] * 2


def test_no_usable_bond_says_why(files):
    with pytest.raises(UserError, match="coupon is above 50 percent"):
        files.bonds(coupons(425))


@pytest.mark.parametrize(
    "text",
    [
        "ID_CUSIP,CPN,MATURITY,CPN_TYP,CPN_FREQ,DAY_CNT_DES,PAYMENT_RANK,MTY_TYP,"
        "NXT_CALL_DT,CRNCY,INDUSTRY_SECTOR\n"
        f"{ACME},4.5,2031-05-15,VARIABLE,1,ACT/ACT NON-EOM,Subordinated,CALLABLE,2030-05-15,USD,Financial\n",
        "ISIN,Coupon Rate,Maturity Date,Coupon Type,Coupon Frequency,Day Count,Seniority Type,Is Callable,"
        "Next Call Date,Principal Currency,Sector\n"
        f"{ISIN},4.5,2031-05-15,Fixed then Floating,Annually,Actual/Actual,Subordinated Unsecured,Y,"
        "2030-05-15,USD,Financial\n",
    ],
    ids=["mnemonics", "words"],
)
def test_a_vendors_columns_and_words_are_terms(files, text):
    result = files.bonds(text)
    terms = {
        "coupon_type": "variable",
        "seniority": "subordinated",
        "redemption": "callable",
        "sector": "Financial",
    }
    dates = {"maturity": to_day("2031-05-15"), "call_date": to_day("2030-05-15")}
    assert result.value == [Bond(ACME, ACME[:6], 4.5, frequency=1, day_count="ACT/ACT", **terms, **dates)]
    assert "not read" not in result.summary


def test_a_rank_by_size_is_no_seniority(files):
    assert files.bonds(f"Rank,cusip,coupon,maturity\n1,{ACME},5,2031-05-15\n").value[0].seniority == "senior"


@pytest.mark.parametrize(
    ("name", "terms"),
    [
        ("ACME 66 INC SR UNSECURED 144A 05/31 4.5", {}),
        ("ACME 66 INC COMPANY GUAR 05/31 4.5", {}),
        ("ACME 66 INC NOTE 4.50000% 05/15/2031", {}),
        ("ACME 66 INC (FXD) MTN", {}),
        ("ACME 66 INC SR SECURED 05/31 4.5", {"seniority": "secured"}),
        ("ACME 66 INC 1ST MORTGAGE 05/31 4.5", {"seniority": "secured"}),
        ("ACME 66 INC JR SUBORDINA 05/31 VAR", {"seniority": "subordinated", "coupon_type": "variable"}),
        ("ACME 66 INC (FXD-FRN) MTN", {"coupon_type": "variable"}),
        ("ACME 66 INC (FX-F", {"coupon_type": "variable"}),
        ("ACME 66 INC (FRN)", {"coupon_type": "floating"}),
    ],
)
def test_a_holdings_name_gives_its_issuer_and_any_terms(files, name, terms):
    text = f"Name,Identifier,Coupon,Par Value,Market Value,Maturity\n{name},{ISIN},4.5,200,197,05/15/2031\n"
    issuer = ACME[:6] if "05/" in name else "ACME 66 INC"
    assert files.bonds(text).value == [Bond(ACME, issuer, 4.5, to_day("2031-05-15"), **terms)]


def test_an_issuers_own_name_gives_no_terms(files):
    (bond,) = files.bonds(
        f"Name,CUSIP,Coupon,Price,Maturity\nSECURED SUB WORKS,{ACME},4.5,99,2031-05-15\n"
    ).value
    assert (bond.issuer, bond.seniority) == ("SECURED SUB WORKS", "senior")


def test_a_whole_isin_stands_in_for_a_ruined_cusip(files):
    text = f"cusip,isin,coupon,maturity,price,date\n9.9901E+112,{ISIN},5,2031-05-15,99,2024-06-03\n"
    assert [files.bonds(text).value[0].cusip] == files.trades(text).column("cusip") == [ACME]
    with pytest.raises(UserError, match="spreadsheet"):
        files.bonds(text.replace(ISIN, ""))


def test_the_last_sector_given_stands(files):
    rows = "".join(f"{ACME},5,2031-05-15,{sector}\n" for sector in ("Media", "Telecom", ""))
    assert [bond.sector for bond in files.bonds(f"cusip,coupon,maturity,sector\n{rows}").value] == ["Telecom"]

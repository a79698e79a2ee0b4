import pytest

from streams.rules.bonds import NEVER, bond_fields, parse_bond

FIELDS = {"cusip": "B1", "issuer": "Acme", "coupon": 5, "maturity": "2031-05-15"}


@pytest.mark.parametrize(
    ("given", "terms"),
    [
        (
            {"day_count": "Actual/Actual", "frequency": "Semi-Annual"},
            {"day_count": "ACT/ACT", "frequency": 2},
        ),
        ({"seniority": "Sr. Unsecured", "frequency": 4.0}, {"seniority": "senior", "frequency": 4}),
        ({"coupon": 0, "frequency": 0}, {"coupon_type": "zero", "frequency": 0}),
        ({"coupon": None, "coupon_type": "FRN"}, {"coupon_type": "floating"}),
        ({"maturity": None, "redemption": "perpetual"}, {"maturity": NEVER}),
        ({"maturity": "9999-12-31"}, {"redemption": "perpetual"}),
        ({"coupon": 0.125, "coupon_unit": "percent"}, {"coupon": 0.125}),
        ({"issuer": " Acme\u00a0 Inc ", "amount": 0}, {"issuer": "Acme Inc", "amount": None}),
        (
            {"reset_date": "2030-05-15", "sector": " Real  estate"},
            {"reset_date": 22049, "sector": "Real estate"},
        ),
    ],
)
def test_fields_become_terms_and_back(given, terms):
    bond = parse_bond(FIELDS | given)
    assert {name: getattr(bond, name) for name in terms} == terms
    assert parse_bond(bond_fields(bond)) == bond


@pytest.mark.parametrize(
    ("field", "value"),
    [
        *(("coupon", value) for value in (None, -1, 425, 0.05, "nan", True, [5])),
        *(("maturity", value) for value in (None, "5/15/2031", "0031-05-15")),
        *(("frequency", value) for value in (0, 5, -2, 0.5)),
        *(("issuer", value) for value in ("", "A\0", "A" * 201)),
        ("dated_date", "2031-05-15"),
        ("first_coupon", "2031-11-15"),
        ("seniority", "mezzanine"),
        ("call_price", 1.01),
        ("reset_date", "2031-05-16"),
        ("sector", "A\0"),
        ("redemption", "non-convertible"),
    ],
)
def test_a_bad_field_is_named(field, value):
    with pytest.raises(ValueError, match=f"^{field} "):
        parse_bond(FIELDS | {field: value})


@pytest.mark.parametrize(
    ("field", "term", "spellings"),
    [
        ("day_count", "30/360", "30/360 NON-EOM; 30U/360; US MUNI: 30/360; 30/360 (Bond Basis)"),
        ("day_count", "30E/360", "ISMA-30/360; ISMA-30/360 NONEOM; 30/360 ICMA; 30E/360"),
        ("day_count", "ACT/365", "Actual/365 (Fixed); ACT/365F; A/365"),
        (
            "coupon_type",
            "fixed",
            "F; Plain Vanilla Fixed Coupon; Fixed:Plain Vanilla Fixed Coupon; DEFAULTED",
        ),
        ("coupon_type", "floating", "Fixed Margin over Index; Floating Rate; FRN"),
        ("coupon_type", "variable", "Fixed then Floating; Fixed-to-Float; FXD-FRN; Fixed Resettable; V"),
        ("coupon_type", "step", "STEP CPN; Step Up / Step Down"),
        ("coupon_type", "pik", "PAY-IN-KIND; PIK Toggle"),
        ("seniority", "senior", "Sr Preferred; Sr Non Preferred; Senior Unsecured Notes; Unsecured; SNRFOR"),
        ("seniority", "secured", "1st lien; Senior Secured - First Lien; First Mortgage; Secured; SS"),
        ("seniority", "subordinated", "Sr Subordinated; Junior Subordinated Unsecured; Tier 2; AT1; SENS"),
        ("redemption", "bullet", "AT MATURITY; NORMAL; Non-Callable"),
        ("redemption", "convertible", "CONV/PUT/CALL; Exchangeable"),
        ("redemption", "putable", "CALL/PUT; Puttable"),
        ("redemption", "sinking", "CALL/SINK; SINKABLE; Amortizing"),
        ("frequency", 2, "S/A; Semiannually; 2.0"),
    ],
)
def test_vendors_words_name_terms(field, term, spellings):
    assert {getattr(parse_bond(FIELDS | {field: word}), field) for word in spellings.split(";")} == {term}


def test_a_fixed_to_floats_coupon_is_not_taken_as_a_fraction_in_silence():
    with pytest.raises(ValueError, match="may be a fraction"):
        parse_bond(FIELDS | {"coupon": 0.05, "coupon_type": "variable", "call_date": "2030-05-15"})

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
    ],
)
def test_a_bad_field_is_named(field, value):
    with pytest.raises(ValueError, match=f"^{field} "):
        parse_bond(FIELDS | {field: value})

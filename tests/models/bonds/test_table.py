import numpy as np

from models.bonds.bond import bond_key
from models.bonds.table import BondTable
from tests.models.builders import bond


def test_keys_lead_to_their_rows_and_unknown_keys_to_minus_one():
    table = BondTable(bond(f"B{i}", f"I{i % 7}") for i in range(500))
    assert table.rows(table.terms["key"]).tolist() == list(range(500))
    strangers = [bond_key(f"X{i}") for i in range(500)] + [-1, 0, 2**53, 2**63 - 1]
    assert set(table.rows(np.array(strangers))) == {-1}


def test_an_issuer_has_its_own_rows_in_order_of_key():
    table = BondTable([bond("A", "Z"), bond("B", "Y"), bond("C", "Z")])
    assert (table.issuers, table.issuer.tolist()) == (["Y", "Z"], [1, 0, 1])
    assert [table.bonds[row].cusip for row in table.rows_of("Z")] == sorted("AC", key=bond_key)
    assert len(table.rows_of("nobody")) == 0


def test_later_terms_replace_earlier_ones():
    assert BondTable([bond(coupon=4), bond(coupon=6)]).terms["coupon"].tolist() == [6]


def test_an_empty_table_knows_no_bond():
    assert BondTable([]).rows(np.array([bond_key("A")])).tolist() == [-1]

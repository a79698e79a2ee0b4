from functools import partial

import pytest

from streams.layouts.queries import read_queries
from tests.streams.layouts.reading import ACME


@pytest.mark.parametrize("traded", [ACME, ACME[:8], f"{ACME} Corp"])
@pytest.mark.parametrize("listed", [ACME, ACME[:8]])
def test_trades_and_queries_take_the_spelling_of_the_bonds_file(files, listed, traded):
    bonds = files.bonds(f"cusip,coupon,maturity\n{listed},5,2031-05-15\n").value
    assert [bond.cusip for bond in bonds] == [listed]
    for quoted in ("price", "yield"):
        trades = files.trades(f"cusip,date,{quoted}\n{traded},2023-09-13,30\n", bonds=bonds)
        assert trades.column("cusip") == [listed]
    asked = files.read(partial(read_queries, bonds=bonds), f"cusip,date\n{traded},2023-09-13\n")
    assert asked.value.select("cusip", "given").rows() == [(listed, traded)]


def test_with_no_bonds_eight_characters_are_published_as_they_are(files):
    assert files.trades(f"cusip,date,price\n{ACME[:8]},2023-09-13,99\n").column("cusip") == [ACME[:8]]

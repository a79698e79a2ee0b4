import numpy as np
import pytest

from models.bonds.table import BondTable
from models.estimator import Estimator
from models.settings import ModelSettings
from tests.models.builders import DAY, bond, ladder, prints_of, quote, trades_at


def step(bonds, spread_bp=150, repeats=1, **settings):
    prints = prints_of(trades_at(bonds, spread_bp) * repeats)
    return Estimator(ModelSettings(**settings)).step(DAY, prints, BondTable(bonds), quote(), lambda _: None)


def test_default_probability_follows_from_the_spread_and_the_recovery():
    result = step(ladder("A"), model="paper", tenors=(5,), recovery=0.25)
    assert result.default_probability == pytest.approx(1 - np.exp(-result.spread_bp / 1e4 * 5 / 0.75))


def test_a_negative_spread_is_no_chance_of_default():
    result = step(ladder("A"), -80, model="paper", tenors=(5,))
    assert result.spread_bp < 0
    assert result.default_probability == 0


def test_tenors_outside_each_issuer_s_traded_maturities_are_marked():
    result = step(ladder("A", (2.5, 8)) + ladder("B", (6, 25)), model="paper", tenors=(2, 5, 7, 20, 30))
    assert result.extrapolated.tolist() == [
        [True, False, False, True, True],
        [True, True, False, False, True],
    ]


def test_counts_and_marks_describe_the_bonds_that_were_used():
    bonds = [*ladder("A", (2, 8)), *ladder("B", (6,)), bond("X", "B", seniority="secured")]
    result = step(bonds, repeats=3, model="paper")
    assert (result.prints.tolist(), result.bonds.tolist(), result.starts.tolist()) == (
        [6, 3],
        [2, 1],
        [0, 2, 3],
    )
    assert result.traded["z_bp"] == pytest.approx(150)
    assert result.traded["volume"] == pytest.approx(3e6)


@pytest.mark.parametrize(
    ("model", "on_the_run", "used"),
    [("paper", None, 1), ("paper", False, 2), ("spread", None, 2), ("spread", True, 1)],
)
def test_on_the_run_is_the_default_only_for_the_paper(model, on_the_run, used):
    bonds = [bond(f"{y}", dated_date=f"{y}-01-15", maturity=f"{y + 10}-01-15") for y in (2022, 2023)]
    assert step(bonds, model=model, on_the_run=on_the_run).bonds == used

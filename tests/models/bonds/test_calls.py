import numpy as np
import pytest

from models.bonds.calls import prices_to_worst, to_worst
from models.bonds.table import BondTable
from models.bonds.terms import terms_of
from models.bonds.yields import prices_at, prices_from_yields
from models.calendar import settlement_day
from models.days import to_day
from models.estimator import Estimator
from models.settings import ModelSettings
from tests.models.builders import DAY, bond, ladder, prints_of, quote, trades_at

CALL, MATURITY = to_day("2026-07-15"), to_day("2031-07-15")
SETTLES = settlement_day(DAY)


def callables(count=1, **terms):
    return terms_of(
        [bond(**{"coupon": 7, "maturity": MATURITY, "call_date": CALL, "call_price": 100} | terms)] * count
    )


def test_a_bond_is_valued_to_its_call_only_where_that_yields_less():
    terms = callables(3, call_price=103.5)
    worst = to_worst(terms, np.array([95.0, 103.5, 108.0]), DAY)
    assert worst.terms[["maturity", "principal"]].tolist() == [
        (MATURITY, 100),
        (MATURITY, 100),
        (CALL, 103.5),
    ]
    assert (terms["maturity"] == MATURITY).all()


def test_a_call_in_the_last_months_counts_above_its_price_but_not_in_the_paper():
    terms, prices = callables(2, call_date=MATURITY - 91), np.array([99.0, 108.0])
    assert to_worst(terms, prices, DAY).called.tolist() == [False, True]
    assert to_worst(terms, prices, DAY).doubt.max() < 3e-4
    assert not to_worst(terms, prices, DAY, plain=True).called.any()


def test_doubt_rises_toward_the_switch_from_both_sides():
    prices = np.array([70, 90, 95, 99.9, 100.2, 104, 108, 116])
    doubt = to_worst(callables(len(prices)), prices, DAY).doubt
    assert (np.diff(doubt[:4]) > 0).all() and (np.diff(doubt[4:]) < 0).all()
    assert doubt[0] < 1e-4 and doubt[3] > 25e-4
    assert to_worst(terms_of([bond()]), prices[:1], DAY).doubt == 0


def test_doubt_rises_as_a_sure_call_nears():
    terms = np.concatenate([callables(coupon=20, call_date=DAY + days) for days in (1100, 700, 350, 120)])
    called = terms.copy()
    called["maturity"] = called["call_date"]
    worst = to_worst(terms, prices_at(called, np.full(4, 0.05), SETTLES), DAY)
    assert worst.called.all() and (np.diff(worst.doubt) > 0).all()


def test_each_end_of_a_band_is_priced_to_its_own_worst():
    def band(places, terms):
        return np.array([prices_at(terms, np.full(len(places), rate), SETTLES) for rate in (0.09, 0.05)])

    bullets = terms_of([bond(coupon=7, maturity=MATURITY), bond(coupon=7, maturity=CALL)])
    (lower, _), (upper, capped) = band([0, 1], bullets)
    terms = np.concatenate([bullets[:1], callables()])
    assert prices_to_worst(terms, DAY, band) == pytest.approx(np.array([[lower, lower], [upper, capped]]))


def test_a_quoted_yield_gives_a_price_only_where_the_payments_are_known():
    kinds = [{}, {"call_date": CALL, "call_price": 100}, {"reset_date": CALL}, {"coupon_type": "floating"}]
    table = BondTable([bond(str(n), coupon=7, maturity=MATURITY, **kind) for n, kind in enumerate(kinds)])
    quoted = table, np.arange(4), np.full(4, 0.05), np.full(4, to_day("2024-07-15"))
    long, short = (100 + (1 - 1.025**-coupons) / 0.025 for coupons in (14, 4))
    assert prices_from_yields(*quoted, to_worst=True) == pytest.approx(
        [long, short, short, np.nan], nan_ok=True
    )
    assert prices_from_yields(*quoted, to_worst=False) == pytest.approx(
        [long, long, np.nan, np.nan], nan_ok=True
    )


def estimate(bonds, trades):
    estimator, table = Estimator(ModelSettings(tenors=(3,))), BondTable(bonds)
    found = estimator.step(DAY, prints_of(trades), table, quote(), lambda _: None)
    return found, estimator.price(found.states * len(bonds), table, np.arange(len(bonds)), DAY, quote())


@pytest.mark.parametrize(
    ("coupon", "ending"),
    [(2, lambda end: {"reset_date": end}), (10, lambda end: {"call_date": end, "call_price": 100})],
    ids=["reset", "call"],
)
def test_bonds_priced_to_an_early_date_give_that_spread_and_are_priced_back(coupon, ending):
    years = (2026, 2027, 2028)
    trades = trades_at([bond(str(year), coupon=coupon, maturity=f"{year}-07-15") for year in years], 150)
    bonds = [
        bond(str(year), coupon=coupon, maturity=f"{year + 3}-07-15", **ending(to_day(f"{year}-07-15")))
        for year in years
    ]
    found, fair = estimate(bonds, trades)
    assert found.traded["z_bp"] == pytest.approx(150)
    assert found.lower_bp < 150 < found.upper_bp
    assert fair.price == pytest.approx(prints_of(trades)["price"], abs=0.5)


def test_a_fair_price_is_held_down_by_a_call_that_is_open():
    bullets = ladder("ACME")
    _, fair = estimate(
        [*bullets, bond(coupon=9, call_date=DAY - 100, call_price=102)], trades_at(bullets, 150)
    )
    assert 102 < fair.price[-1] < 102.3  # the call price, and a month of its high coupon
    assert fair.upper[-1] < 103

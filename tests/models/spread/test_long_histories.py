"""Ten years of issuers with one, two and many bonds, calm and distressed, priced without the simulator."""

from functools import cache

import numpy as np
import pytest

from models.bonds.table import BondTable
from models.calendar import add_trading_days
from models.estimator import Estimator
from models.log_spread import to_bp, to_log
from models.settings import ModelSettings
from tests.models.builders import DAY, bond, prices_at, prints_of, quote, trade

DAYS, FIVE = 2520, 3
MATURITIES = {"one": [10.4], "one long": [30], "two": [10.6, 14], "many": [2, 4, 6.5, 10.5, 12, 20, 30]}
ISSUERS = [f"{bonds}, {mood}" for bonds in MATURITIES for mood in ("calm", "distressed")]
BONDS = [
    bond(f"{issuer} {years}", issuer, 6.0, DAY + int(365.25 * years))
    for issuer in ISSUERS
    for years in MATURITIES[issuer.partition(",")[0]]
]
TABLE, MODEL = BondTable(BONDS), Estimator(ModelSettings())
OWNER = np.array([ISSUERS.index(b.issuer) for b in BONDS])


def history(seed):
    """Each day's prints. The distressed rise fortyfold, recover, and fall again. One print in 100 strays."""
    rng, distressed = np.random.default_rng(seed), np.array(["distressed" in name for name in ISSUERS])
    story = np.interp(np.arange(DAYS), [400, 800, 1000, 1300, 1900, 2300], [0, 3.4, 3.4, 0.4, 0.4, 2.8])
    wander, offsets = np.zeros(len(ISSUERS)), np.zeros(len(BONDS))
    for n in range(0, DAYS, 2):
        day = add_trading_days(DAY, n)
        wander = 0.995 * wander + rng.normal(size=len(ISSUERS)) * np.where(distressed, 0.035, 0.015)
        offsets = 0.99 * offsets + rng.normal(0, 0.004, len(BONDS))
        years = (TABLE.terms["maturity"] - day) / 365
        level = to_log(130.0) + wander + distressed * story[n]
        y = level[OWNER] + offsets + np.log(years.clip(0.3) / 5) * (0.15 - 0.1 * distressed * story[n])[OWNER]
        live = np.flatnonzero((years > 0.3) & (rng.random(len(BONDS)) < 0.9))
        noisy = y[live] + rng.normal(0, 0.008, len(live))
        prices = prices_at([BONDS[i] for i in live], to_bp(noisy), day).clip(0.5)
        prices *= 1 + 0.1 * rng.choice([-1, 0, 1], len(live), p=[0.005, 0.99, 0.005])
        yield day, prints_of(trade(BONDS[i].cusip, p, day=day) for i, p in zip(live, prices, strict=True)), y


def follow(days):
    states, results = {}, []
    for day, prints, _ in days:
        results.append(MODEL.step(day, prints, TABLE, quote(day), states.get))
        states.update(zip(results[-1].issuers, results[-1].states, strict=True))
    return results


@cache
def run(seed):
    days = list(history(seed))
    return days, follow(days)


@pytest.fixture(params=[1, 2])
def decade(request):
    return run(request.param)


def test_the_curve_stays_near_the_bonds(decade):
    """Past 5,000 bp a bond's value lies in its next coupons, so its spread is that of the short end."""
    gaps = {issuer: [] for issuer in ISSUERS}
    for (day, _, y), found in zip(*decade, strict=True):
        years = (TABLE.terms["maturity"] - day) / 365
        for i, issuer in enumerate(found.issuers):
            near = (ISSUERS.index(issuer) == OWNER) & (years > 3) & (years < 8) & (y < to_log(5000.0))
            if near.any():
                gaps[issuer].append(abs(to_log(found.spread_bp[i, FIVE]) - y[near].mean()))
    assert all(np.quantile(gap, 0.98) < 0.25 for gap in gaps.values() if gap)
    assert sum(map(bool, gaps.values())) == 6


def test_no_curve_is_absurd(decade):
    for (_, _, y), found in zip(*decade, strict=True):
        wide = [y[ISSUERS.index(issuer) == OWNER].min() > to_log(30.0) for issuer in found.issuers]
        assert (found.spread_bp[wide] >= 0).all() and np.isfinite(found.upper_bp).all()
        assert ((found.lower_bp < found.spread_bp) & (found.spread_bp < found.upper_bp)).all()
        assert (np.diff(found.default_probability) >= 0).all()


def test_the_unseen_part_strays_no_further_than_on_a_first_day(decade):
    """An only bond says nothing of the shape, however long it has traded."""
    strays, widths = [], []
    for (day, prints, _), found in list(zip(*decade, strict=True))[::10]:
        first = MODEL.step(day, prints, TABLE, quote(day), {}.get)
        one = np.array([issuer.startswith("one") for issuer in found.issuers])
        (old, new), upper = (to_log(f.spread_bp[one]) for f in (found, first)), to_log(first.upper_bp[one])
        strays += list((np.abs(old - new) / (upper - new)).max(axis=1))
        widths += list(zip(to_log(found.upper_bp[one]) - old, upper - new, strict=True))
    assert np.quantile(strays, 0.97) < 0.4  # the rest are strays, which a first day must believe
    later, on_first_days = np.quantile(widths, 0.9, axis=0)
    assert (later < 1.1 * on_first_days).all()


def test_no_fair_price_is_absurd(decade):
    for (day, _, y), found in list(zip(*decade, strict=True))[5::10]:
        states = dict(zip(found.issuers, found.states, strict=True))
        rows = [i for i, b in enumerate(BONDS) if b.issuer in states and b.maturity > day + 120]
        fair = MODEL.price([states[BONDS[i].issuer] for i in rows], TABLE, np.array(rows), day, quote(day))
        true = prices_at([BONDS[i] for i in rows], to_bp(y[rows]), day)
        assert fair.price == pytest.approx(true, rel=0.15, abs=1)
        assert ((fair.lower >= 0) & (fair.lower < fair.price) & (fair.price < fair.upper)).all()


@pytest.mark.parametrize("end", [450, 700, 1260])
def test_a_history_that_starts_late_ends_in_the_same_place(decade, end):
    days, whole = decade
    late = follow(days[end - 60 : end])[-1]
    gap = np.abs(to_log(late.spread_bp) - to_log(whole[end - 1].spread_bp))[:, FIVE]
    assert (gap < (to_log(late.upper_bp) - to_log(late.spread_bp))[:, FIVE] / 2).all()
    assert np.median(gap) < 0.03

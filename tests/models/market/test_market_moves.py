import math

import numpy as np
import pytest

from models.bonds.bond import Bond
from models.log_spread import to_bp, to_log
from models.market.curves import issuer_sectors
from models.market.market import step
from models.market.marks import marks
from tests.models.market.made_curves import DAYS, SETTINGS, curves, five_year_marks, row, run


def crowd(count, move=0.0, start=150.0, noise=0.0, seed=0, name="I"):
    """Issuers that are `move` above `start` on the log scale."""
    y = to_log(start) + move + np.random.default_rng(seed).normal(0, noise, count)
    return {f"{name}{i:03}": float(spread) for i, spread in enumerate(to_bp(y))}


def moved(spread, move):
    return float(to_bp(to_log(float(spread)) + move))


def test_a_quiet_issuer_moves_in_proportion_to_its_level():
    quiet = {"LOW": 40.0, "HIGH": 900.0}
    *_, last = run([crowd(30) | quiet, crowd(30, 0.1), crowd(30, 0.3)])
    assert row(last).spread_bp == pytest.approx(moved(150, 0.3))
    assert row(last).change_bp == pytest.approx(moved(150, 0.3) - moved(150, 0.1))
    for issuer, (spread, _, _) in five_year_marks(last).items():
        assert spread == pytest.approx(moved(quiet[issuer], 0.3))


@pytest.mark.parametrize("count", [6, 12, 200])
@pytest.mark.parametrize("wrong", [40_000.0, 400.0, -500.0, math.nan])
def test_a_default_or_a_wrong_price_counts_as_if_the_issuer_had_not_traded(count, wrong):
    first, second = crowd(count), crowd(count, noise=0.003)
    without = {issuer: spread for issuer, spread in second.items() if issuer != "I000"}
    spoilt, clean = (run([first, today])[-1] for today in (second | {"I000": wrong}, without))
    for group in "all", "level:100-300":
        assert row(spoilt, group).spread_bp == pytest.approx(row(clean, group).spread_bp, abs=0.15)


def test_the_index_does_not_jump_with_who_happens_to_trade():
    tight, wide = crowd(20, start=60, name="T"), crowd(20, start=700, name="W")
    markets = run([tight | wide, tight, wide, tight | crowd(50, start=2000, name="NEW")])
    assert [row(market).change_bp for market in markets[1:]] == pytest.approx([0, 0, 0], abs=1e-9)


def test_a_move_counts_once_when_issuers_take_turns():
    history = [crowd(10, name="A") | crowd(10, name="B")]
    history += [crowd(10, 0.02 * n, name="AB"[n % 2]) for n in range(1, 11)]
    assert row(run(history)[-1]).spread_bp == pytest.approx(moved(150, 0.2), abs=0.5)


def test_with_too_few_issuers_nothing_is_carried_but_the_band_grows():
    markets = run([crowd(4) | {"QUIET": 200.0}, *(crowd(4, 0.05 * n) for n in range(1, 6))])
    assert all(math.isnan(row(market).spread_bp) and row(market).issuers == 4 for market in markets[1:])
    spreads, lowers, uppers = np.array([five_year_marks(market)["QUIET"] for market in markets[1:]]).T
    assert spreads == pytest.approx(200)
    assert (np.diff(lowers) < 0).all()
    assert (np.diff(uppers) > 0).all()


def test_the_move_of_a_thin_day_is_made_up_on_the_next():
    thin = {"I000": moved(150, 0.1), "THIN": moved(300, 0.1)}
    *_, last = run([crowd(20) | {"QUIET": 200.0, "THIN": 300.0}, thin, crowd(20, 0.2)])
    assert row(last).spread_bp == pytest.approx(moved(150, 0.2))
    assert five_year_marks(last)["QUIET"][0] == pytest.approx(moved(200, 0.2))
    assert five_year_marks(last)["THIN"][0] == pytest.approx(moved(300, 0.2))


def test_a_sector_that_moves_alone_carries_its_own_issuers_and_no_others():
    sectors = dict.fromkeys([*crowd(12, name="E"), "OIL"], "Energy")
    first = crowd(60) | crowd(12, name="E") | {"OIL": 150.0, "SHOP": 150.0}
    *_, last = run([first, crowd(60, noise=0.005) | crowd(12, 0.2, noise=0.005, name="E")], sectors)
    assert row(last, "sector:Energy").spread_bp == pytest.approx(moved(150, 0.2), abs=1.5)
    assert five_year_marks(last)["OIL"][0] == pytest.approx(moved(150, 0.2), abs=1.5)
    assert five_year_marks(last)["SHOP"][0] == pytest.approx(150, abs=0.5)


def test_wide_issuers_can_move_without_the_tight():
    first = crowd(40, start=70) | crowd(15, start=500, name="W") | {"JUNK": 600.0, "SAFE": 50.0}
    *_, last = run([first, crowd(40, start=70, noise=0.005) | crowd(15, 0.1, 500, 0.005, name="W")])
    assert five_year_marks(last)["JUNK"][0] == pytest.approx(moved(600, 0.1), abs=5)
    assert five_year_marks(last)["SAFE"][0] == pytest.approx(50, abs=0.5)


def test_a_change_of_tier_is_no_move():
    (first,) = run([crowd(8)])
    assert math.isnan(row(step(first, curves(DAYS[1], crowd(8, -0.3), tier=1))).change_bp)


@pytest.mark.parametrize("seed", range(3))
def test_bands_hold_for_issuers_of_unlike_sensitivity_and_pace(seed):
    rng, days, count = np.random.default_rng(seed), 120, 200
    common = np.cumsum(rng.normal(0, 0.015, days))[:, None]
    own = np.cumsum(rng.normal(0, 1, (days, count)) * 0.01 * rng.lognormal(0, 0.4, count), axis=0)
    truth = to_bp(to_log(rng.uniform(50, 600, count)) + rng.normal(1, 0.3, count) * common + own)
    trades = (np.arange(days)[:, None] // 15 + np.arange(count)) % 3 > 0
    markets = run([{f"{i:03}": truth[n, i] for i in np.flatnonzero(trades[n])} for n in range(days)])
    held = [
        lower <= truth[n, int(issuer)] <= upper
        for n in range(30, days, 4)
        for issuer, (_, lower, upper) in five_year_marks(markets[n]).items()
    ]
    assert 0.92 <= np.mean(held) <= 0.995


def test_wild_curves_leave_every_mark_finite():
    rng = np.random.default_rng(0)
    wild = [{f"W{i}": rng.standard_cauchy() * 1e4 for i in range(14)} for _ in range(150)]
    *_, last = run([crowd(3) | wild[0], *wild, {"W0": 100.0}])
    assert np.isfinite(marks(last, SETTINGS, 200).curves).all()


def test_marks_stop_after_the_set_silence():
    markets = run([crowd(6) | {"QUIET": 100.0}, *[crowd(6)] * 5])
    marked = ["QUIET" in five_year_marks(market, mark_days=3) for market in markets]
    assert marked == [False, True, True, True, False, False]


def test_a_marks_default_probability_never_falls_with_tenor():
    market = run([crowd(6)])[0]
    market = step(market, curves(DAYS[1], crowd(6) | {"FALLING": 3000.0}, shape=(4.0, 1.0, 0.2)))
    defaults = marks(step(market, curves(DAYS[2], crowd(6, 0.2))), SETTINGS, 60).curves[0, -1]
    assert 0 < defaults[0] <= defaults[1] <= defaults[2] < 1


def test_an_issuers_sector_is_that_of_most_of_its_bonds_in_any_order():
    named = [("A", "Retail"), ("A", "Banks"), ("A", "Retail"), ("B", "Oil"), ("B", "Gas"), ("C", None)]
    bonds = [Bond(str(i), issuer, 5.0, 30_000, sector=sector) for i, (issuer, sector) in enumerate(named)]
    assert issuer_sectors(bonds) == issuer_sectors(bonds[::-1]) == {"A": "Retail", "B": "Gas"}

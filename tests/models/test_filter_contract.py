"""What must hold of both filters, seen through the estimator."""

import dataclasses

import numpy as np
import pytest

from models.bonds.left_out import LEFT_OUT
from models.bonds.table import BondTable
from models.calendar import add_trading_days
from models.estimator import Estimator
from models.settings import ModelSettings
from tests.models.builders import DAY, bond, ladder, prices_at, prints_of, quote, trade, trades_at

FIVE_YEARS = 3
PER_ISSUER = "spread_bp lower_bp upper_bp risk default_probability move_sd_bp log_evidence states".split()  # noqa: SIM905
BONDS = ladder("A")
TABLE = BondTable(BONDS)
ROWS = np.arange(len(BONDS))


@pytest.fixture(params=["paper", "spread"])
def model(request):
    return Estimator(ModelSettings(model=request.param))


def step(model, trades, bonds=BONDS, states=None, day=DAY, treasury=None):
    return model.step(day, prints_of(trades), BondTable(bonds), treasury or quote(day), (states or {}).get)


def follow(model, spreads_bp):
    """Issuer A's last estimates, after a trading day at each of the spreads."""
    states, day = {}, DAY
    for spread_bp in spreads_bp:
        result = step(model, trades_at(BONDS, spread_bp, day), states=states, day=day)
        states["A"], day = result.states[0], add_trading_days(day, 1)
    return result


def bits(result, issuer):
    i = result.issuers.index(issuer)
    traded = result.traded[result.starts[i] : result.starts[i + 1]]
    return [np.asarray(getattr(result, name)[i]).tobytes() for name in PER_ISSUER] + [traded.tobytes()]


def busy_market(rng, day):
    """Twelve issuers of one to twelve bonds, with many ties of time, price and size among their prints."""
    bonds = [b for n in range(1, 13) for b in ladder(f"I{n}", np.geomspace(2, 30, n))]
    fair = prices_at(bonds, 150, day)
    trades = [
        trade(
            bonds[i].cusip,
            round(fair[i] + rng.normal(0, 0.2), 1),
            rng.choice([0, 1e4 / 3, 1e6]),
            day=day,
            time=rng.choice([-1, 36_000, 43_200, 50_000]),
            settlement=day + rng.integers(3),
            side=rng.integers(-1, 2),
            counterparty=rng.integers(3),
        )
        for i in rng.integers(len(bonds), size=900)
    ]
    return bonds, trades


@pytest.fixture
def second_day(model):
    rng = np.random.default_rng(11)
    bonds, trades = busy_market(rng, DAY)
    first = step(model, trades, bonds)
    states = dict(zip(first.issuers[2:], first.states[2:], strict=True))
    return busy_market(rng, DAY + 1)[1], bonds, states, DAY + 1


def test_the_order_of_prints_and_of_bonds_changes_no_bit(model, second_day):
    trades, bonds, *rest = second_day
    trades.append(trade("unknown", 100))
    order = np.random.default_rng(2).permutation(len(trades))
    straight = step(model, trades, bonds, *rest)
    shuffled = step(model, [trades[i] for i in order], bonds[::-1], *rest)
    assert len(straight.issuers) == 12
    assert all(bits(straight, issuer) == bits(shuffled, issuer) for issuer in straight.issuers)
    assert np.array_equal(shuffled.left_out, straight.left_out[order])


def test_an_issuer_alone_gets_the_same_bits_as_among_others(model, second_day):
    trades, bonds, *rest = second_day
    together = step(model, *second_day)
    for issuer in together.issuers:
        own = [b for b in bonds if b.issuer == issuer]
        assert bits(step(model, trades, own, *rest), issuer) == bits(together, issuer)


def test_the_number_of_cores_changes_no_bit(model, second_day, monkeypatch):
    on_one = step(model, *second_day)
    monkeypatch.setattr("models.cores.CORES", 5)
    monkeypatch.setattr("models.spread.filter._WORTH_A_CORE", 1)
    on_five = step(model, *second_day)
    assert all(bits(on_one, issuer) == bits(on_five, issuer) for issuer in on_one.issuers)


def test_a_state_carries_its_day_and_is_never_changed(model, second_day):
    states = second_day[2]
    before = {issuer: state.copy() for issuer, state in states.items()}
    assert {state[0] for state in step(model, *second_day).states} == {DAY + 1}
    assert all(np.array_equal(states[issuer], before[issuer]) for issuer in states)


@pytest.mark.parametrize("raises", [False, True])
def test_one_issuer_s_numerical_failure_drops_it_and_no_other(model, second_day, raises, monkeypatch):
    sound, real_step = step(model, *second_day), model._filter.step

    def failing_step(previous, observed, tenors):
        posteriors = real_step(previous, observed, tenors)
        if "I7" in observed.issuers:
            if raises:
                raise np.linalg.LinAlgError
            posteriors.states[observed.issuers.index("I7")][-1] = np.nan
        return posteriors

    monkeypatch.setattr(model._filter, "step", failing_step)
    result = step(model, *second_day)
    assert set(sound.issuers) - set(result.issuers) == {"I7"}
    assert all(bits(result, issuer) == bits(sound, issuer) for issuer in result.issuers)
    failures = [LEFT_OUT[code] for code in result.left_out if code]
    assert failures == ["numerical failure"] * sound.prints[sound.issuers.index("I7")]


@pytest.mark.parametrize("bonds", [[], BONDS])
@pytest.mark.parametrize("trades", [[], [trade("unknown", 100)]])
def test_a_day_with_nothing_usable_gives_no_curve(model, bonds, trades):
    result = step(model, trades, bonds)
    assert (result.issuers, result.spread_bp.shape, len(result.left_out)) == ([], (0, 8), len(trades))


def test_a_flat_spread_is_recovered_inside_an_ordered_band(model):
    result = follow(model, [150] * 5)
    assert result.spread_bp[0, 2:6] == pytest.approx(150, abs=15)
    assert result.risk[0, 5] == pytest.approx(0.15, rel=0.1)
    assert ((result.lower_bp < result.spread_bp) & (result.spread_bp < result.upper_bp)).all()
    assert (result.move_sd_bp > 0).all()


def test_a_lasting_move_is_followed(model):
    assert follow(model, [100] * 20 + [300] * 5).spread_bp[0, FIVE_YEARS] == pytest.approx(300, abs=20)


def test_an_expected_day_has_more_evidence_than_a_surprise(model):
    assert follow(model, [100] * 5 + [100]).log_evidence > follow(model, [100] * 5 + [250]).log_evidence


def test_prices_are_near_the_prints_and_their_band_widens_while_nothing_trades(model):
    result = follow(model, [150] * 5)
    now, later = (
        model.price(result.states * len(ROWS), TABLE, ROWS, day, quote(day))
        for day in (result.day, result.day + 28)
    )
    traded = prices_at(BONDS, 150, result.day)
    assert now.price == pytest.approx(traded, abs=1.5)  # the paper misses the 20-year by 11 bp
    assert ((now.lower < traded) & (traded < now.upper)).all()
    assert (later.upper - later.lower > now.upper - now.lower).all()


def test_an_untraded_bond_is_priced_and_an_ineligible_one_is_not(model):
    untraded = bond("new", "A", maturity="2030-06-15")
    others = [
        bond("floats", "A", coupon_type="floating"),
        bond("matured", "A", maturity=DAY - 1),
    ]
    result, table = follow(model, [150] * 3), BondTable([untraded, *others])
    day, rows = result.day, np.array([0, 1, 2, -1])
    prices = model.valuations(result.states[:1] * len(rows), table, rows, day, quote(day))
    assert prices.price[0] == pytest.approx(prices_at([untraded], 150, day)[0], abs=0.6)
    assert [prices.z_bp[0], prices.curve_z_bp[0]] == pytest.approx([150, 150], abs=12)
    assert np.isnan(np.array(dataclasses.astuple(prices))[:, 1:]).all()


def test_pricing_no_bonds_gives_no_prices(model):
    assert len(model.price([], TABLE, ROWS[:0], DAY, quote()).price) == 0


@pytest.mark.parametrize(
    ("years", "spread_bp", "shift"),
    [((5,), 200, 0), (np.linspace(1, 30, 1000), 200, 0), ((5, 100), 200, 0), ((2, 5, 10), 200, -6)],
    ids=["one bond", "a thousand bonds", "a century bond", "negative rates"],
)
def test_unusual_issuers_get_a_sensible_five_year_spread(model, years, spread_bp, shift):
    bonds, treasury = ladder("A", years), quote(shift=shift)
    result = step(model, trades_at(bonds, spread_bp, treasury=treasury), bonds, treasury=treasury)
    assert result.spread_bp[0, FIVE_YEARS] == pytest.approx(spread_bp, rel=0.2)


def test_a_bond_priced_at_three_leaves_a_finite_state_and_a_distressed_spread(model):
    result = step(model, [trade(BONDS[3].cusip, 3)])
    assert result.issuers == ["A"]
    assert result.spread_bp[0, 0] > 2000


def test_a_stale_treasury_curve_makes_a_move_less_certain(model):
    fresh, stale = (step(model, trades_at(BONDS, 150), treasury=quote(day)) for day in (DAY, DAY - 3))
    assert stale.treasury[0].day == DAY - 3
    assert (stale.move_sd_bp > fresh.move_sd_bp).all()

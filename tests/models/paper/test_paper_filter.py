import msgspec
import numpy as np
import pytest
from scipy import integrate, stats

from models.bonds.table import BondTable
from models.calendar import add_trading_days
from models.estimator import Estimator
from models.paper.basis import all_coefficients, basis_prices, sum_to_one, vasicek_basis
from models.paper.regression import ridge
from models.paper.settings import PaperSettings
from models.settings import ModelSettings
from models.treasury.curve import zero_curve
from tests.models.builders import DAY, ladder, prints_of, quote, trade, trades_at

BONDS = ladder("A")
TABLE = BondTable(BONDS)
PRINTS = prints_of(trades_at(BONDS, np.linspace(60, 180, len(BONDS))))
CURVE = zero_curve(quote())
TENORS = np.array(ModelSettings().tenors, dtype=float)


def estimator(**settings):
    return Estimator(ModelSettings(model="paper", paper=PaperSettings(**settings)))


def first_day(prints=PRINTS, **settings):
    return estimator(**settings).step(DAY, prints, TABLE, quote(), lambda _: None)


def design():
    """X, y and w of the day's dirty prices."""
    seen, _ = estimator().observe(DAY, PRINTS, TABLE, quote())
    x, last = sum_to_one(basis_prices(seen.flow_starts, seen.flow_time, seen.flow_amount, 5, 0.05))
    return x, seen.price + seen.accrued - last, 365 / (seen.terms["maturity"] - DAY - 1)


def spread(beta, t):
    return -np.log(vasicek_basis(np.asarray(t), 5, 0.05) @ beta) / t - CURVE.zero(t)


@pytest.mark.parametrize("penalty", [0.1, 10])
def test_the_first_curve_is_that_of_ridge_on_dirty_prices_weighted_by_inverse_term(penalty):
    beta = all_coefficients(ridge(*design(), penalty))
    assert first_day(ridge=penalty).spread_bp[0] == pytest.approx(spread(beta, TENORS) * 1e4)


def test_risk_is_the_integral_of_the_spread():
    beta = all_coefficients(ridge(*design(), 1))
    integrals = [integrate.quad(lambda t: spread(beta, t), 0, T, points=CURVE.times)[0] for T in TENORS]
    assert first_day().risk[0] == pytest.approx(integrals, rel=1e-3, abs=1e-5)


def test_the_log_evidence_is_the_prior_density_of_the_unweighted_prices():
    x, y, weights = design()
    prior = PaperSettings()
    shape = prior.prior_scale / prior.prior_shape * (np.diag(1 / weights) + x @ x.T)
    density = stats.multivariate_t.logpdf(y, shape=shape, df=2 * prior.prior_shape)
    assert first_day().log_evidence[0] == pytest.approx(density)


def test_the_bands_hold_95_percent_of_draws_from_the_posterior():
    day, rng, draws = first_day(), np.random.default_rng(5), 40_000
    _, alpha, gamma, *rest = day.states[0]
    sigma = np.sqrt(gamma / rng.gamma(alpha, size=(draws, 1)))
    free = rest[:4] + sigma * rng.multivariate_normal(np.zeros(4), np.reshape(rest[4:], (4, 4)), draws)
    spreads = spread(all_coefficients(free).T, 5.0) * 1e4
    assert np.mean(spreads < day.lower_bp[0, 3]) == pytest.approx(0.025, abs=0.003)
    assert np.mean(spreads > day.upper_bp[0, 3]) == pytest.approx(0.025, abs=0.003)
    assert spreads.std() == pytest.approx(day.move_sd_bp[0, 3], rel=0.03)

    x, _, weights = design()
    prices = estimator().price([day.states[0]], TABLE, TABLE.rows(day.traded["bond"][:1]), DAY, quote())
    errors = (free - rest[:4]) @ x[0] + sigma[:, 0] * rng.normal(size=draws) / np.sqrt(weights[0])
    assert np.mean(np.abs(errors) < prices.upper - prices.price) == pytest.approx(0.95, abs=0.004)


def test_the_spread_is_undefined_where_the_discount_function_is_not_positive():
    day = first_day(prints_of(trade(b.cusip, 20) for b in BONDS[:4]))
    negative = vasicek_basis(TENORS, 5, 0.05) @ all_coefficients(day.states[0][3:7]) <= 0
    assert 0 < negative.sum() < len(TENORS)
    assert np.array_equal(np.isnan(day.spread_bp[0]), negative)
    for values in (day.lower_bp, day.upper_bp, day.risk, day.default_probability, day.move_sd_bp):
        assert np.isnan(values[0, negative]).all()


def share_of_a_late_move_absorbed(**settings):
    model, states, day, five_year = estimator(**settings), {}, DAY, []
    for spread_bp in [100] * 100 + [200] * 3:
        day = add_trading_days(day, 1)
        result = model.step(day, prints_of(trades_at(BONDS, spread_bp, day)), TABLE, quote(day), states.get)
        states["A"] = result.states[0]
        five_year.append(result.spread_bp[0, 3])
    return (five_year[-1] - five_year[-4]) / 100


def test_without_the_added_diagonal_the_filter_freezes_whatever_delta_is():
    assert share_of_a_late_move_absorbed() > 0.9
    assert share_of_a_late_move_absorbed(added_diagonal=0, delta_squared=10) < 0.1


@pytest.mark.parametrize(
    "bad", [{"basis_size": 1}, {"ridge": 0}, {"prior_shape": 2}, {"epsilon": -1}, {"decay": float("nan")}]
)
def test_a_setting_out_of_range_is_refused_by_name(bad):
    with pytest.raises(msgspec.ValidationError, match=next(iter(bad))):
        msgspec.convert(bad, PaperSettings)

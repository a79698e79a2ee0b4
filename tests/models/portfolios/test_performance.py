import numpy as np
import pytest

from models.portfolios.performance import drawdown, newey_west, performance


def test_four_quarters_worked_on_paper():
    # Values 1.1, 0.88, 0.968, 1.1616. The mean is 0.05, and the squared deviations sum to 0.09.
    found = performance(np.array([0.1, -0.2, 0.1, 0.2]), periods_a_year=4, risk_free=0.02)
    assert (found.total_return, found.annual_return) == pytest.approx((0.1616, 0.1616))
    assert found.volatility == pytest.approx(2 * 0.03**0.5)
    assert found.sharpe == pytest.approx(0.18 / (2 * 0.03**0.5))
    assert found.max_drawdown == pytest.approx(-0.2)


def test_a_loss_in_the_first_period_is_a_drawdown():
    assert drawdown(np.array([-0.1, -0.5, 2.0])) == pytest.approx([0, -0.1, -0.55, 0])


def test_newey_west_worked_on_paper():
    # Errors −2, −1, 0, 3: γ₀ = 14/4 and γ₁ = 2/4, so S = 3.5 + 2·½·0.5 = 4, and the error is √(S/4) = 1.
    returns = np.array([1.0, 2.0, 3.0, 6.0])
    assert newey_west(returns, lags=1).t_statistic == pytest.approx(3)
    assert newey_west(returns, lags=0).t_statistic == pytest.approx(3 / (3.5 / 4) ** 0.5)
    assert newey_west(np.arange(100.0)).lags == 4


@pytest.mark.parametrize("returns", [[0.1], [0.1] * 7])
def test_returns_that_do_not_vary_have_no_ratio(returns):
    assert np.isnan(
        [performance(np.array(returns), 12).sharpe, newey_west(np.array(returns)).t_statistic]
    ).all()

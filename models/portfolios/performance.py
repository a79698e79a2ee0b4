"""Statistics of a series of returns. One that the series cannot give is NaN."""

from dataclasses import dataclass

import numpy as np

from models.arrays import Floats

_NO_VARIATION = 1e-12  # what rounding leaves of the deviation of equal returns


@dataclass(frozen=True, slots=True)
class Performance:
    total_return: float
    annual_return: float  # compounded
    volatility: float  # a year
    sharpe: float
    max_drawdown: float  # 0 or below


@dataclass(frozen=True, slots=True)
class MeanTest:
    mean: float  # a period
    t_statistic: float
    lags: int


def growth(returns: Floats) -> Floats:
    """The value of 1, before the first period and after each."""
    return np.concatenate([[1.0], np.cumprod(1 + returns)])


def drawdown(returns: Floats) -> Floats:
    value = growth(returns)
    return value / np.maximum.accumulate(value) - 1


def performance(returns: Floats, periods_a_year: float, risk_free: float = 0.0) -> Performance:
    """`risk_free` is a fraction a year."""
    final = float(growth(returns)[-1])
    volatility = float(np.std(returns, ddof=1) * np.sqrt(periods_a_year)) if len(returns) > 1 else np.nan
    excess = float(returns.mean()) * periods_a_year - risk_free
    return Performance(
        total_return=final - 1,
        annual_return=float(np.power(max(final, 0), periods_a_year / len(returns))) - 1,
        volatility=volatility,
        sharpe=excess / volatility if volatility > _NO_VARIATION else np.nan,
        max_drawdown=float(drawdown(returns).min()),
    )


def newey_west(returns: Floats, lags: int | None = None) -> MeanTest:
    """Test that the mean is zero, with Bartlett weights. By default there are ⌊4·(n/100)^(2/9)⌋ lags."""
    n, mean = len(returns), float(returns.mean())
    lags = min(int(4 * (n / 100) ** (2 / 9)) if lags is None else lags, n - 1)
    errors = returns - mean
    # S = γ₀ + 2·Σ (1 − j/(L+1))·γⱼ, with γⱼ = Σ eₜ·eₜ₋ⱼ / n
    lagged = sum((1 - j / (lags + 1)) * float(errors[j:] @ errors[:-j]) for j in range(1, lags + 1))
    error = float(np.sqrt(max(float(errors @ errors) + 2 * lagged, 0))) / n
    return MeanTest(mean, mean / error if error > _NO_VARIATION else np.nan, lags)

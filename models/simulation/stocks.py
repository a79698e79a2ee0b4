"""The issuers' stocks. They fall as spreads widen and rise as they tighten, and riskier ones swing more."""

import numpy as np

from models.arrays import Floats
from models.simulation.credit import Credit
from models.simulation.issuers import Issuers

DELISTING_RETURN = -0.6

_DRIFT, _MARKET_SD = 0.08 / 250, 0.007
_SPREAD_ELASTICITY = -0.35


class Stocks:
    def __init__(self, issuers: Issuers, credit: Credit, rng: np.random.Generator) -> None:
        self._rng = rng
        self._credit = credit
        self._spread = self._five_year()
        size = issuers.bond_count * np.sqrt(0.01 / issuers.usual_spread)
        self._market_cap = 4e9 * size * rng.lognormal(0, 0.6, len(size))

    def step(self, delisted: int | None) -> tuple[Floats, Floats]:
        """The day's returns and closing market values. Both are NaN after the day of a delisting."""
        before, self._spread = self._spread, self._five_year()
        leverage = (before / 0.012) ** 0.25
        noise = _MARKET_SD * self._rng.standard_normal() + self._rng.normal(0, 0.012, len(before))
        news = _SPREAD_ELASTICITY * np.log(self._spread / before)
        returns = np.exp(leverage * news) * (1 + _DRIFT + leverage * noise) - 1
        if delisted is not None:
            returns[delisted] = DELISTING_RETURN
        returns[np.isnan(self._market_cap)] = np.nan
        closing = self._market_cap * (1 + returns)
        self._market_cap = closing.copy()
        if delisted is not None:
            self._market_cap[delisted] = np.nan
        return returns, closing

    def _five_year(self) -> Floats:
        return np.maximum(self._credit.five_year(), 1e-4)  # a scripted move can take it below zero

"""The quintile back-test: sort stocks by their issuers' spreads, hold them, and sort again."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from models.arrays import Flags, Floats, Ints
from models.portfolios.observations import Observations
from models.portfolios.quintiles import QUINTILES, RISKIEST, quintiles
from models.portfolios.stock_returns import StockReturns

PORTFOLIOS = ("q1", "q2", "q3", "q4", "q5", "universe", "ex_riskiest")
Rebalance = Literal["period", "weekly", "monthly", "quarterly", "yearly"]

_MAX_CAP_AGE_DAYS = 400  # a yearly figure will do


@dataclass(frozen=True, slots=True)
class Rules:
    weights: Literal["equal", "cap"] = "equal"
    rebalance: Rebalance = "period"
    largest: int | None = None
    max_age_days: int = 31
    lag_days: int = 0


@dataclass(frozen=True, slots=True)
class Links:
    """Issuer i's bonds speak for stock i from one day to another, both included."""

    issuer: Ints
    stock: Ints
    first_day: Ints
    last_day: Ints


@dataclass(frozen=True, slots=True)
class Holdings:
    """The stocks bought at the start of a period. A weight is a share of the stock's quintile."""

    period: int
    stock: Ints
    signal: Floats
    quintile: Ints
    weight: Floats


@dataclass(frozen=True, slots=True)
class Backtest:
    """A row is a period in which stocks were held; the columns follow PORTFOLIOS."""

    periods: Ints
    returns: Floats
    turnover: Floats  # the share of the portfolio replaced at the period's start; the first purchase is free
    holdings: list[Holdings]
    held_returns: int
    missing_returns: int  # of those; each is taken as 0
    delistings: int  # held stocks whose returns end before the last period


def run_backtest(signal: Observations, stocks: StockReturns, links: Links, rules: Rules) -> Backtest:
    """Between rebalances weights drift with prices, and a delisted stock's proceeds go to the others.

    With fewer than five stocks to rank nothing is held, and the next period tries again.
    Raises ValueError if that is so throughout.
    """
    due = _rebalances(stocks.ends, rules.rebalance)
    weights = np.zeros((len(PORTFOLIOS), len(stocks.stocks)))
    periods, returns, turnover, holdings = [], [], [], []
    held_returns = missing = delistings = most_ranked = 0
    for period, period_returns in enumerate(stocks.returns):
        traded = np.zeros(len(PORTFOLIOS))
        if due[period] or not weights.any():
            chosen, values, sizes = _universe(signal, stocks, links, rules, period)
            most_ranked = max(most_ranked, len(chosen))
            old, weights = weights, np.zeros_like(weights)
            if len(chosen) < QUINTILES:
                continue
            group = quintiles(values)
            members = [*(group == each for each in range(QUINTILES)), group <= RISKIEST, group < RISKIEST]
            weights[:, chosen] = _shares(np.array(members) * sizes)
            traded = np.maximum(weights - old, 0).sum(axis=1) * old.any()
            holdings.append(Holdings(period, chosen, values, group, weights[group, chosen]))
        held, leaving = weights.any(axis=0), stocks.last == period
        held_returns += int(held.sum())
        missing += int(np.isnan(period_returns[held]).sum())
        delistings += int((held & leaving).sum()) if period < len(stocks.ends) - 1 else 0
        earned = np.nan_to_num(period_returns)
        periods.append(period)
        returns.append(weights @ earned)
        turnover.append(traded)
        weights = _shares(weights * (1 + earned) * ~leaving)
    if not periods:
        raise ValueError(
            f"five quintiles need five stocks, and no period had more than {most_ranked} to rank"
        )
    return Backtest(
        np.array(periods), np.array(returns), np.array(turnover), holdings, held_returns, missing, delistings
    )


def _universe(
    signal: Observations, stocks: StockReturns, links: Links, rules: Rules, period: int
) -> tuple[Ints, Floats, Floats]:
    """The stocks to rank, with their signals and sizes, from what was known when the period began."""
    count = len(stocks.stocks)
    known_by, eligible = stocks.known_by(period), stocks.can_be_bought(period)
    caps = np.ones(count)
    if rules.weights == "cap" or rules.largest:
        caps = stocks.market_caps.values(np.arange(count), known_by, _MAX_CAP_AGE_DAYS)
        eligible &= ~np.isnan(caps)
    if rules.largest:
        by_size = np.argsort(np.where(eligible, -caps, np.inf), kind="stable")
        eligible[by_size[rules.largest :]] = False

    day = known_by[links.stock]
    values = signal.values(links.issuer, day - rules.lag_days, rules.max_age_days)
    usable = ~np.isnan(values) & (links.first_day <= day) & (day <= links.last_day)
    issuers = np.bincount(links.stock[usable], minlength=count)
    chosen = np.flatnonzero(eligible & (issuers > 0))
    mean = np.bincount(links.stock[usable], values[usable], count)[chosen] / issuers[chosen]
    return chosen, mean, caps[chosen] if rules.weights == "cap" else np.ones(len(chosen))


def _rebalances(ends: Ints, every: Rebalance) -> Flags:
    """Whether each period is the first to end in its week, month, quarter or year."""
    month = ends.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
    spans = {"period": ends, "weekly": (ends + 3) // 7, "monthly": month}
    span = (spans | {"quarterly": month // 3, "yearly": month // 12})[every]
    return np.concatenate([[True], np.diff(span) > 0])


def _shares(amounts: Floats) -> Floats:
    """Each row as shares of its sum. An empty portfolio stays empty, and earns nothing."""
    total = amounts.sum(axis=1, keepdims=True)
    return np.asarray(amounts / np.where(total > 0, total, 1))

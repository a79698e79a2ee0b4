"""The market from day to day. All moves are of y = to_log(five-year spread).

Between two of its curves an issuer moves by  Δy = β · (its groups' common moves) + a move of its own,
whose variance is  pace · scatter  a day. The scatter is the market's; β and the pace are the issuer's.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from models.arrays import Floats, Ints, Records
from models.bonds.calendar import trading_index
from models.days import NO_DAY
from models.filter import Carry
from models.log_spread import bp_per_log, to_log
from models.market.curves import Curves, curve_type
from models.market.index import FEWEST, GroupDay, Members, chain, common_moves, median

_USUAL_MOVE = 0.01  # a day's deviation, of an issuer and of the market alike, until each has been seen
_LEAST_MOVE = 0.003
_BETA_DEVIATION = 0.3  # of an issuer's β about 1, before it has been seen
_ISSUER_MEMORY = 0.98  # what is kept, at each of its curves, of what is known of an issuer
_MARKET_MEMORY = 0.8  # the same for the market, each day
_USUAL_PACE_WEIGHT = 5.0  # in curves
_SURPRISE = 3.0  # deviations: a larger move is a jump, and teaches no more than this one

ISSUER = np.dtype([
    ("day", "<i8"),  # of its last curve
    ("y", "<f8"),  # on that day
    ("noise", "<f8"),  # the variance of that y
    ("sector", "<i8"),  # an index into `Market.sectors`, or -1
    ("common", "<f8"),  # its groups' move since
    ("scatter", "<f8"),  # the market's scatter, summed over the days since
    ("unknown", "<f8"),  # the variance of `common`
    ("beta", "<f8", (2,)),  # evidence, as a weighted sum of departures from 1 and the sum of the weights
    ("pace", "<f8", (2,)),
])  # fmt: skip


@dataclass(frozen=True, slots=True)
class Market:
    """All that is known at the end of a day. Never changed in place."""

    five: int  # the column of the tenor nearest five years
    issuers: Records  # an ISSUER for each of `rows`
    curves: Records  # the last of each
    rows: dict[str, int] = field(default_factory=dict)
    sectors: dict[str, int] = field(default_factory=dict)
    levels: dict[str, float] = field(default_factory=dict)  # each group's chained y
    index: list[GroupDay] = field(default_factory=list)  # of `day`
    day: int = NO_DAY
    told: int = NO_DAY  # the last day with enough issuers
    scatter: float = _USUAL_MOVE**2
    volatility: float = _USUAL_MOVE**2  # the variance of a day's common move


def new_market(tenors: tuple[float, ...]) -> Market:
    five = int(np.argmin(np.abs(np.array(tenors) - 5)))
    return Market(five, np.empty(0, ISSUER), np.empty(0, curve_type(len(tenors))))


def step(market: Market, today: Curves) -> Market:
    """The market at the end of a later day."""
    rows, sectors, issuers, curves = _with_newcomers(market, today)
    traded = np.array([rows[issuer] for issuer in today.issuers], np.int64)
    y = to_log(today.rows["spread_bp"][:, market.five])
    noise = np.nan_to_num(today.rows["move_sd_bp"][:, market.five] / bp_per_log(y)) ** 2
    elapsed = float(_days_since(market.day, today.day)) if market.rows else 0.0
    issuers["sector"][traded] = [-1 if sector is None else sectors[sector] for sector in today.sectors]
    issuers["scatter"] += market.scatter * elapsed

    # A change of tier is a step in the curve, and no move.
    known = np.isfinite(y + issuers["y"][traded]) & (curves["tier"][traded] == today.rows["tier"])
    paired = issuers[traded[known]]
    moves, common = y[known] - paired["y"], None
    after = replace(market, issuers=issuers, curves=curves, rows=rows, sectors=sectors, day=today.day)
    if len(paired) < FEWEST:
        issuers["unknown"] += market.volatility * elapsed
    else:
        variances = _pace(paired) * np.maximum(paired["scatter"], market.scatter) + NOISE * (
            paired["noise"] + noise[known]
        )
        # What the days in between have explained is no news. What they missed is made up today.
        common = common_moves(_now(paired), moves - _beta(paired) * paired["common"], variances, len(sectors))
        # After thin days the move spans them, and an issuer that traded meanwhile has had its part.
        gaps = np.maximum(_days_since(issuers["day"], today.day), 1)
        span = max(min(median(gaps[traded[known]]), float(_days_since(market.told, today.day))), 1)
        issuers["common"] += np.minimum(gaps / span, 1) * common.of(_now(issuers))
        issuers["unknown"] += common.variance
        surprise = _learn(issuers, traded[known], moves, variances)
        scatter = _blend(market.scatter, market.scatter * surprise)
        after = replace(
            after, told=today.day, scatter=scatter, volatility=_blend(market.volatility, common.all**2 / span)
        )

    levels = dict(market.levels)
    index = chain(levels, sectors, Members(y, issuers["sector"][traded]), _now(paired), common)
    issuers["day"][traded], issuers["y"][traded], issuers["noise"][traded] = today.day, y, noise
    issuers["common"][traded] = issuers["scatter"][traded] = issuers["unknown"][traded] = 0
    curves[traded] = today.rows
    return replace(after, levels=levels, index=index)


NOISE = 1.0


def carry(market: Market, rows: Ints, day: int) -> Carry:
    """What has become of these issuers between their last curves and `day`, the market's or a later one."""
    issuers, ahead = market.issuers[rows], _days_since(market.day, day)
    own = _pace(issuers) * (issuers["scatter"] + market.scatter * ahead)
    sensitivity = issuers["common"] ** 2 / (_BETA_DEVIATION**-2 + issuers["beta"][:, 1])
    variance = own + sensitivity + issuers["unknown"] + market.volatility * ahead
    return Carry(_beta(issuers) * issuers["common"], variance)


def _now(issuers: Records) -> Members:
    """Where the market has taken them, so that a quiet issuer goes through the levels with the rest."""
    return Members(issuers["y"] + issuers["common"], issuers["sector"])


def _learn(issuers: Records, rows: Ints, moves: Floats, variances: Floats) -> float:
    """Update the β and pace of these issuers. Returns how their variance compares with that expected."""
    before = issuers[rows]
    common, beta, limit = before["common"], _beta(before), _SURPRISE * np.sqrt(variances)
    own = np.clip(moves - beta * common, -limit, limit)
    surprise = own**2 / variances
    seen_beta = np.column_stack([common * (own + (beta - 1) * common), common**2]) / variances[:, None]
    seen_pace = np.column_stack([_pace(before) * surprise - 1, np.ones(len(rows))])
    issuers["beta"][rows] = _ISSUER_MEMORY * before["beta"] + seen_beta
    issuers["pace"][rows] = _ISSUER_MEMORY * before["pace"] + seen_pace
    return float(surprise.mean())


def _beta(issuers: Records) -> Floats:
    beta: Floats = 1 + issuers["beta"][:, 0] / (_BETA_DEVIATION**-2 + issuers["beta"][:, 1])
    return beta


def _pace(issuers: Records) -> Floats:
    pace: Floats = 1 + issuers["pace"][:, 0] / (_USUAL_PACE_WEIGHT + issuers["pace"][:, 1])
    return pace


def _blend(variance: float, seen: float) -> float:
    return max(_MARKET_MEMORY * variance + (1 - _MARKET_MEMORY) * seen, _LEAST_MOVE**2)


def _days_since(days: Ints | int, day: int) -> Floats:
    elapsed: Floats = (trading_index(np.asarray(day)) - trading_index(np.asarray(days))).astype(np.float64)
    return elapsed


def _with_newcomers(market: Market, today: Curves) -> tuple[dict[str, int], dict[str, int], Records, Records]:
    """Copies of the market's rows, sectors, issuers and curves, with room for those new today."""
    rows, sectors = _numbered(market.rows, today.issuers), _numbered(market.sectors, today.sectors)
    new = np.zeros(len(rows) - len(market.rows), ISSUER)
    new["day"], new["y"] = today.day, np.nan
    curves = np.concatenate([market.curves, np.zeros(len(new), market.curves.dtype)])
    return rows, sectors, np.concatenate([market.issuers, new]), curves


def _numbered(known: dict[str, int], names: list[str] | list[str | None]) -> dict[str, int]:
    new = [name for name in dict.fromkeys(names) if name is not None and name not in known]
    return known | {name: number for number, name in enumerate(new, len(known))} if new else known

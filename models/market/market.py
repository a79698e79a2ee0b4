"""The market from day to day. All moves are of y = to_log(five-year spread).

Between two of its curves an issuer moves by  Δy = its groups' common moves + a move of its own,
whose variance is  pace · scatter  a day. The scatter is the market's, and the pace the issuer's.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from models.arrays import Floats, Ints, Records
from models.calendar import trading_index
from models.days import NO_DAY
from models.filter import Carry
from models.log_spread import to_log
from models.market.curves import Curves, curve_type
from models.market.index import FEWEST, GroupDay, Members, chain, common_moves
from models.sorting import median
from models.tenors import key_tenor_index

_USUAL_MOVE = 0.01  # a day's deviation, of an issuer and of the market alike, until each has been seen
_LEAST_MOVE = 0.003
_SENSITIVITY = 0.25  # the deviation of an issuer's response to a common move, as a share of that move
_LONG_MEMORY = 0.98  # what each new move leaves of an issuer's pace, and of how the tenors move together
_SHORT_MEMORY = 0.8  # the same of the market's scatter and volatility, which change fast in a sell-off
_USUAL_WEIGHT = 5.0  # in moves: that of what is assumed until moves have been seen
_JUMP = 3.0  # deviations: a larger move is a jump, and teaches no more than this one
_WALK_SHARE = (
    0.6  # of a mark's variance: the rest is tails and bonds' drift, which a price's band has already
)
_LOWEST_BP = -100.0  # below this a spread is an error, and in `to_log` one without bound

ISSUER = np.dtype([
    ("day", "<i8"),  # of its last curve
    ("y", "<f8"),  # on that day
    ("sector", "<i8"),  # an index into `Market.sectors`, or -1
    ("common", "<f8"),  # its groups' move since
    ("scatter", "<f8"),  # the market's scatter, summed over the days since
    ("unknown", "<f8"),  # the variance of `common`
    ("paces", "<f8"),  # a fading sum of the paces that its moves have shown
    ("weight", "<f8"),  # the same sum of ones
])  # fmt: skip


@dataclass(frozen=True, slots=True)
class Market:
    """All that is known at the end of a day. Never changed in place."""

    five: int  # the column of the tenor nearest five years
    issuers: Records  # an ISSUER for each of `rows`
    curves: Records  # the last of each
    comoves: Floats  # by tenor: a fading sum of its daily move times that of five years
    rows: dict[str, int] = field(default_factory=dict)
    sectors: dict[str, int] = field(default_factory=dict)
    levels: dict[str, float] = field(default_factory=dict)  # each group's chained y
    index: list[GroupDay] = field(default_factory=list)  # of `day`
    day: int = NO_DAY
    told: int = NO_DAY  # the last day with enough issuers
    scatter: float = _USUAL_MOVE**2
    volatility: float = _USUAL_MOVE**2  # the variance of a day's common move


def new_market(tenors: tuple[float, ...]) -> Market:
    five = key_tenor_index(tenors)
    return Market(five, np.empty(0, ISSUER), np.empty(0, curve_type(len(tenors))), np.zeros(len(tenors)))


def step(market: Market, today: Curves) -> Market:
    """The market at the end of a later day."""
    after, spreads = _with_newcomers(market, today), today.rows["spread_bp"][:, market.five]
    y = to_log(np.where(spreads >= _LOWEST_BP, spreads, np.nan))
    issuers, curves = after.issuers, after.curves  # copies, which are filled in here
    traded = np.array([after.rows[issuer] for issuer in today.issuers], np.int64)
    elapsed = float(_days_since(market.day, today.day)) if market.rows else 0.0
    issuers["sector"][traded] = [-1 if name is None else after.sectors[name] for name in today.sectors]
    issuers["scatter"] += market.scatter * elapsed

    # A change of tier is a step in the curve, and no move.
    known = np.isfinite(y + issuers["y"][traded]) & (curves["tier"][traded] == today.rows["tier"])
    rows, common = traded[known], None
    paired = issuers[rows]
    moves, variances = y[known] - paired["y"], _pace(paired) * np.maximum(paired["scatter"], market.scatter)
    if len(rows) >= FEWEST:
        # What the days in between have explained is no news. What they missed is made up today.
        common = common_moves(_now(paired), moves - paired["common"], variances, len(after.sectors))
        # After thin days the move spans them, and an issuer that traded meanwhile has had its part.
        gaps = np.maximum(_days_since(issuers["day"], today.day), 1)
        span = max(min(median(gaps[rows]), float(_days_since(market.told, today.day))), 1)
        issuers["common"] += np.minimum(gaps / span, 1) * common.of(_now(issuers))
        issuers["unknown"] += common.variance
        volatility = _blend(market.volatility, common.all**2 / span)
        comoves = _LONG_MEMORY * market.comoves + _comoves(curves[rows], today.rows[known], market.five)
        after = replace(after, told=today.day, volatility=volatility, comoves=comoves)
    else:
        issuers["unknown"] += market.volatility * elapsed
    surprises = np.minimum((moves - issuers["common"][rows]) ** 2 / variances, _JUMP**2)
    issuers["paces"][rows] = _LONG_MEMORY * paired["paces"] + _pace(paired) * surprises
    issuers["weight"][rows] = _LONG_MEMORY * paired["weight"] + 1
    scatter = _blend(market.scatter, market.scatter * float(surprises.mean())) if common else market.scatter

    levels = dict(market.levels)
    index = chain(levels, after.sectors, Members(y, issuers["sector"][traded]), _now(paired), common)
    issuers["day"][traded], issuers["y"][traded], curves[traded] = today.day, y, today.rows
    issuers["common"][traded] = issuers["scatter"][traded] = issuers["unknown"][traded] = 0
    return replace(after, levels=levels, index=index, scatter=scatter)


def carry(market: Market, rows: Ints, day: int) -> Carry:
    """What has become of these issuers between their last curves and `day`, the market's or a later one."""
    issuers, ahead = market.issuers[rows], _days_since(market.day, day)
    own = _pace(issuers) * (issuers["scatter"] + market.scatter * ahead)
    common = issuers["unknown"] + market.volatility * ahead + (_SENSITIVITY * issuers["common"]) ** 2
    return Carry(issuers["common"], own + common)


def price_carry(market: Market, rows: Ints, day: int) -> Carry:
    """The same for a filter, which knows best how far an issuer walks while the market is not told."""
    carried, told = carry(market, rows, day), market.issuers["day"][rows] < market.told
    return Carry(carried.move, np.where(told, _WALK_SHARE * carried.variance, np.nan))


def tenor_shares(market: Market) -> Floats:
    """How far each tenor moves when five years moves by 1. Curves flatten as they widen."""
    prior = _USUAL_MOVE**2 * _USUAL_WEIGHT
    shares: Floats = (prior + market.comoves) / (prior + market.comoves[market.five])
    return np.clip(shares, 0, 2)


def _comoves(before: Records, after: Records, five: int) -> Floats:
    """The median move of each tenor, times that of five years."""
    moves = to_log(after["spread_bp"]) - to_log(before["spread_bp"])
    typical = np.array([median(column) for column in np.where(np.isnan(moves), moves[:, [five]], moves).T])
    products: Floats = typical * typical[five]
    return products


def _now(issuers: Records) -> Members:
    """Where the market has taken them, so that a quiet issuer goes through the levels with the rest."""
    return Members(issuers["y"] + issuers["common"], issuers["sector"])


def _pace(issuers: Records) -> Floats:
    pace: Floats = (_USUAL_WEIGHT + issuers["paces"]) / (_USUAL_WEIGHT + issuers["weight"])
    return pace


def _blend(variance: float, seen: float) -> float:
    return max(_SHORT_MEMORY * variance + (1 - _SHORT_MEMORY) * seen, _LEAST_MOVE**2)


def _days_since(days: Ints | int, day: int) -> Floats:
    elapsed: Floats = (trading_index(np.asarray(day)) - trading_index(np.asarray(days))).astype(np.float64)
    return elapsed


def _with_newcomers(market: Market, today: Curves) -> Market:
    """A copy of today's date, with room for the issuers and sectors that are new."""
    rows = _numbered(market.rows, today.issuers)
    new = np.zeros(len(rows) - len(market.rows), ISSUER)
    new["day"], new["y"] = today.day, np.nan
    return replace(
        market,
        issuers=np.concatenate([market.issuers, new]),
        curves=np.concatenate([market.curves, np.zeros(len(new), market.curves.dtype)]),
        rows=rows,
        sectors=_numbered(market.sectors, today.sectors),
        day=today.day,
    )


def _numbered(known: dict[str, int], names: list[str] | list[str | None]) -> dict[str, int]:
    new = [name for name in dict.fromkeys(names) if name is not None and name not in known]
    return known | {name: number for number, name in enumerate(new, len(known))} if new else known

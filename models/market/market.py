"""The market from day to day. All moves are of y = to_log(five-year spread).

Between two of its curves an issuer moves by  Δy = β · (its groups' common moves) + a move of its own,
whose variance is  pace · scatter  a day. The scatter is the market's; β and the pace are the issuer's.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from models.arrays import Floats, Ints, Records
from models.bonds.calendar import trading_index
from models.days import NO_DAY
from models.filter import Carry
from models.log_spread import bp_per_log, to_bp, to_log
from models.market.curves import Curves, curve_type
from models.market.index import ALL, FEWEST, LEVELS, common_move, level_group, own_moves, typical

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


class GroupDay(NamedTuple):
    """A row of the index. NaN says that there were too few issuers to tell."""

    group: str
    spread_bp: float
    change_bp: float
    issuers: int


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
    issuers["sector"][traded] = [-1 if sector is None else sectors[sector] for sector in today.sectors]
    elapsed = int(_days_since(market.day, today.day)) if market.rows else 0
    issuers["scatter"] += market.scatter * elapsed

    # A change of tier is a step in the curve, and no move.
    paired = np.isfinite(y + issuers["y"][traded]) & (curves["tier"][traded] == today.rows["tier"])
    before = issuers[traded[paired]]
    moves = y[paired] - before["y"]
    variances = _pace(before) * (before["scatter"] + market.scatter * (before["scatter"] == 0))
    variances += _noise_share * (before["noise"] + noise[paired])
    scatter, volatility, told = market.scatter, market.volatility, market.told
    groups = _Groups(sectors, before)
    if len(before) >= FEWEST:
        # What the days in between have explained is no news. What they missed is made up today.
        groups.measure(moves - _beta(before) * before["common"], variances)
        span = min(
            typical(_days_since(before["day"], today.day)),
            _days_since(max(told, before["day"].min()), today.day),
        )
        share = np.minimum(np.maximum(_days_since(issuers["day"], today.day), 1) / max(span, 1), 1)
        issuers["common"] += share * groups.move_of(issuers)
        issuers["unknown"] += groups.all.variance
        volatility = _blend(volatility, groups.all.move**2 / max(span, 1))
        told = today.day
    else:
        issuers["unknown"] += volatility * elapsed
    if len(before) >= FEWEST:
        surprise = _learn(issuers, traded[paired], moves, variances)
        scatter = _blend(scatter, scatter * surprise)

    levels = dict(market.levels)
    index = groups.chain(levels, y, issuers["sector"][traded])
    for name, value in (
        ("day", today.day),
        ("y", y),
        ("noise", noise),
        ("common", 0),
        ("scatter", 0),
        ("unknown", 0),
    ):
        issuers[name][traded] = value
    curves[traded] = today.rows
    return Market(
        market.five, issuers, curves, rows, sectors, levels, index, today.day, told, scatter, volatility
    )


_noise_share = 1.0


def carry(market: Market, rows: Ints, day: int) -> Carry:
    """What has become of these issuers between their last curves and `day`, the market's or a later one."""
    issuers, ahead = market.issuers[rows], _days_since(market.day, day)
    own = _pace(issuers) * (issuers["scatter"] + market.scatter * ahead)
    sensitivity = issuers["common"] ** 2 / (_BETA_DEVIATION**-2 + issuers["beta"][:, 1])
    variance = own + sensitivity + issuers["unknown"] + market.volatility * ahead
    return Carry(_beta(issuers) * issuers["common"], variance)


class _Groups:
    """The day's common moves: `all`, then each level's own, then each sector's own."""

    def __init__(self, sectors: dict[str, int], paired: Records) -> None:
        self._names = [ALL, *LEVELS, *(f"sector:{sector}" for sector in sectors)]
        self._paired = paired
        self._by_level, self._by_sector = np.zeros(len(LEVELS)), np.zeros(len(sectors))

    def measure(self, moves: Floats, variances: Floats) -> None:
        levels = level_group(self._paired["y"])
        self.all = common_move(moves, variances)
        moves = moves - self.all.move
        self._by_level = own_moves(moves, variances, levels, len(LEVELS))
        moves = moves - self._by_level[levels]
        self._by_sector = own_moves(moves, variances, self._paired["sector"], len(self._by_sector))

    def move_of(self, issuers: Records) -> Floats:
        by_sector = np.append(self._by_sector, 0.0)  # the last serves those with none
        move: Floats = (
            self.all.move + self._by_level[level_group(issuers["y"])] + by_sector[issuers["sector"]]
        )
        return move

    def chain(self, levels: dict[str, float], y: Floats, sectors: Ints) -> list[GroupDay]:
        """The day's rows. Moves `levels` on; a group starts at the median of its issuers that traded."""
        known = np.isfinite(y)
        y, sectors = y[known], sectors[known]
        traded = _members(y, sectors, len(self._names))
        paired = _members(self._paired["y"], self._paired["sector"], len(self._names))
        measured = len(self._paired) >= FEWEST
        moves = self.move_of(self._paired) if measured else y[:0]
        index = []
        for number, name in enumerate(self._names):
            was, now, count = levels.get(name, math.nan), math.nan, int(paired[number].sum())
            if name not in levels:
                now, count = typical(y[traded[number]]), int(traded[number].sum())
            elif count >= FEWEST:
                now = was + (self.all.move if name == ALL else float(moves[paired[number]].mean()))
            if math.isfinite(now):
                levels[name] = now
            if count or name == ALL:
                index.append(GroupDay(name, float(to_bp(now)), float(to_bp(now) - to_bp(was)), count))
        return index


def _members(y: Floats, sectors: Ints, groups: int) -> np.ndarray:
    members = np.zeros((groups, len(y)), bool)
    columns = np.arange(len(y))
    members[1 + level_group(y), columns] = True
    members[np.where(sectors < 0, 0, 1 + len(LEVELS) + sectors), columns] = True
    members[0] = True
    return members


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

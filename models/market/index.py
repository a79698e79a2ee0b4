"""The move that a day's issuers have in common, and the index that is chained from it.

Issuers are given by y = to_log(five-year spread) and by the number of their sector, which is -1 for none.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from models.arrays import Floats, Ints
from models.log_spread import to_bp, to_log
from models.sorting import MAD_TO_SD, median

ALL = "all"
LEVELS = ("level:0-100", "level:100-300", "level:300-1000", "level:1000+")
FEWEST = 5  # issuers: with fewer, two that err alike could pass for the market
_LEVEL_BOUNDS = to_log(np.array([100.0, 300.0, 1000.0]))
_CUTOFF = 12.0  # median deviations from the median, at which an issuer has lost all weight
_LEAST_DEVIATION = 0.1  # of the one expected, so that a few which agree exactly do not silence the rest


class Members(NamedTuple):
    y: Floats
    sector: Ints


class GroupDay(NamedTuple):
    """A row of the index. NaN says that there were too few issuers to tell."""

    group: str
    spread_bp: float
    change_bp: float
    issuers: int


@dataclass(frozen=True, slots=True)
class CommonMoves:
    """The move of all issuers, and on top of it each level's own and each sector's own."""

    all: float
    variance: float  # of its error
    centres: Floats  # of the levels that have issuers
    by_level: Floats
    by_sector: Floats  # the last, which is 0, serves the issuers that have none

    def of(self, issuers: Members) -> Floats:
        """Between the centres of two levels it goes in a line, so that no bound is a cliff."""
        by_level = np.nan_to_num(np.interp(issuers.y, self.centres, self.by_level))
        move: Floats = self.all + by_level + self.by_sector[issuers.sector]
        return move


def common_moves(issuers: Members, moves: Floats, variances: Floats, sectors: int) -> CommonMoves:
    """From the moves of at least FEWEST issuers."""
    move, variance = _biweight(moves, variances)
    levels = _level(issuers.y)
    present = np.unique(levels)
    centres = np.array([median(issuers.y[levels == level]) for level in present])
    by_level = _own_moves(moves - move, variances, levels, len(LEVELS))[present]
    rest = moves - move - np.interp(issuers.y, centres, by_level)
    return CommonMoves(
        move, variance, centres, by_level, _own_moves(rest, variances, issuers.sector, sectors + 1)
    )


def chain(
    levels: dict[str, float],
    sectors: Iterable[str],
    traded: Members,
    paired: Members,
    moves: CommonMoves | None,
) -> list[GroupDay]:
    """The day's rows, `all` first. Moves `levels` on, each of which starts at its group's median.

    `paired` are those of the issuers that traded whose moves are known, at their levels before.
    """
    names = [ALL, *LEVELS, *(f"sector:{sector}" for sector in sectors)]
    traded_in, paired_in = _membership(traded, len(names)), _membership(paired, len(names))
    explained = moves.of(paired) if moves else np.empty(0)
    index = []
    for name, newcomers, members in zip(names, traded_in, paired_in, strict=True):
        was = now = levels.get(name, math.nan)
        count = int(np.count_nonzero(members if name in levels else newcomers))
        if count < FEWEST:
            now = math.nan
        elif name not in levels:
            now = levels[name] = median(traded.y[newcomers])
        elif moves:
            now = levels[name] = was + (moves.all if name == ALL else float(explained[members].mean()))
        if count or name == ALL:
            index.append(GroupDay(name, float(to_bp(now)), float(to_bp(now) - to_bp(was)), count))
    return index


def _biweight(moves: Floats, variances: Floats) -> tuple[float, float]:
    """Tukey's mean, one step from the median, and its error's variance. A far issuer has no weight at all."""
    distance = np.abs(moves - median(moves)) / np.sqrt(variances)
    scale = max(median(distance), _LEAST_DEVIATION)
    weights = np.maximum(1 - (distance / (_CUTOFF * scale)) ** 2, 0) ** 2 / variances
    total = float(weights.sum())
    return float((weights * moves).sum()) / total, (MAD_TO_SD * scale) ** 2 / total


def _own_moves(moves: Floats, variances: Floats, groups: Ints, count: int) -> Floats:
    """What each group has in common, shrunk toward nothing. A move that stands clear of its error is kept."""
    own = np.zeros(count)
    for group in np.flatnonzero(np.bincount(groups[groups >= 0], minlength=count) >= FEWEST):
        members = groups == group
        move, variance = _biweight(moves[members], variances[members])
        own[group] = move**3 / (move**2 + variance)
    return own


def _level(y: Floats) -> Ints:
    return _LEVEL_BOUNDS.searchsorted(y, side="right")


def _membership(issuers: Members, groups: int) -> np.ndarray:
    """A row of flags for each group. An issuer with no five-year spread is in none."""
    members, columns = np.zeros((groups, len(issuers.y)), bool), np.arange(len(issuers.y))
    members[0] = True
    members[1 + _level(issuers.y), columns] = True
    members[np.where(issuers.sector < 0, 0, 1 + len(LEVELS) + issuers.sector), columns] = True
    flags: np.ndarray = members & np.isfinite(issuers.y)
    return flags

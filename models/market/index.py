"""The move that a day's issuers have in common: that of all, and each group's own on top of it."""

import math
from dataclasses import dataclass

import numpy as np

from models.arrays import Floats, Ints
from models.log_spread import to_log

ALL = "all"
LEVELS = ("level:0-100", "level:100-300", "level:300-1000", "level:1000+")
FEWEST = 5  # issuers: with fewer, two that err alike could pass for the market
_LEVEL_BOUNDS = to_log(np.array([100.0, 300.0, 1000.0]))
_CUTOFF = 6.0  # median deviations from the median, at which an issuer has lost all weight
_LEAST_DEVIATION = (
    0.1  # of the one expected, so that a few issuers that agree exactly do not silence the rest
)
_DOUBT = 4.0  # a group's own move counts half when its square is this many times its error's


@dataclass(frozen=True, slots=True)
class Common:
    move: float
    variance: float  # of its error


def level_group(y: Floats) -> Ints:
    """An index into LEVELS."""
    return _LEVEL_BOUNDS.searchsorted(y, side="right")


def common_move(moves: Floats, variances: Floats) -> Common:
    """Tukey's biweight, one step from the median. An issuer far from the others has no weight at all."""
    middle = _median(moves)
    distance = np.abs(moves - middle) / np.sqrt(variances)
    scale = max(_median(distance), _LEAST_DEVIATION)
    weights = np.maximum(1 - (distance / (_CUTOFF * scale)) ** 2, 0) ** 2 / variances
    total = float(weights.sum())
    return Common(float((weights * moves).sum()) / total, (1.4826 * scale) ** 2 / total)


def own_moves(moves: Floats, variances: Floats, groups: Ints, count: int) -> Floats:
    """What each group has in common, shrunk toward nothing: a move that stands clear of its error is kept.

    `groups` holds a number below `count` for each issuer, or -1.
    """
    own = np.zeros(count)
    for group in np.flatnonzero(np.bincount(groups[groups >= 0], minlength=count) >= FEWEST):
        members = groups == group
        found = common_move(moves[members], variances[members])
        own[group] = found.move**3 / (found.move**2 + _DOUBT * found.variance)
    return own


def typical(values: Floats) -> float:
    """The median, or NaN if there are too few to tell."""
    return _median(values) if len(values) >= FEWEST else math.nan


def _median(values: Floats) -> float:
    """Ten times quicker than numpy's on a small group."""
    ordered = np.sort(values)
    return float(ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2

"""Measures the dealers' half spread on a tape that has sides.

Two trades of one bond in a row have nearly the same mid. So in percent, with side 0 between dealers,

    price₂ − price₁ = side₂·half(size₂, years) − side₁·half(size₁, years) + noise
"""

import numpy as np
from scipy.optimize import least_squares

from models.arrays import Floats, Ints, Records
from models.bonds.schedule import DAYS_A_YEAR
from models.prints.half_spread import LEAST, MOST, HalfSpread
from models.prints.mid_price import size_and_term
from models.prints.record import DEALER
from models.sorting import MAD_TO_SD

PAIR = np.dtype([("change", "<f8"), ("years", "<f8"), ("side", "<f8", 2), ("quantity", "<f8", 2)])
_FEWEST_PAIRS, _MOST_PAIRS = 100, 200_000
_PRIOR_DEVIATIONS = np.array([2.0, 0.2, 0.2])  # they hold what the tape says nothing about
_ROUNDS, _DEGREES = 6, 4.0
_LEAST_NOISE = 1e-3  # in half spreads


class NotMeasured(Exception):
    """The tape cannot give a half spread. The message says why."""


def opposed_pairs(prints: Records, maturity: Ints) -> Records:
    """Of one day's prints, each with its bond's maturity, those in a row that are on different sides."""
    bond, price, between_dealers = prints["bond"], prints["price"], prints["counterparty"] == DEALER
    side = np.where(between_dealers, 0, prints["side"])
    known = np.flatnonzero((between_dealers | (side != 0)) & (price > 0))
    order = known[np.lexsort((prints["time"][known], bond[known]))]
    both = np.column_stack([order[:-1], order[1:]])
    both = both[(bond[order[:-1]] == bond[order[1:]]) & (side[order[:-1]] != side[order[1:]])]
    pairs, (first, second) = np.empty(len(both), PAIR), both.T
    pairs["change"] = 100 * np.log(price[second] / price[first])
    pairs["years"] = (maturity[first] - prints["day"][first]) / DAYS_A_YEAR
    pairs["side"], pairs["quantity"] = side[both], prints["quantity"][both]
    return pairs


def fit_half_spread(pairs: Records, start: HalfSpread) -> HalfSpread:
    """The likeliest, under Student-t noise of the size of the half spreads themselves.

    Raises NotMeasured.
    """
    if not len(pairs):
        raise NotMeasured("the tape has no sides, or no bond trades on two different sides in a day")
    if len(pairs) < _FEWEST_PAIRS:
        raise NotMeasured(
            f"only {len(pairs)} pairs of trades have different sides, and it needs {_FEWEST_PAIRS}"
        )
    pairs = pairs[:: 1 + len(pairs) // _MOST_PAIRS]
    change, side = pairs["change"], pairs["side"] * [-1, 1]
    if np.sign(change * side.sum(axis=1)).sum() < 3 * np.sqrt(len(pairs)):
        raise NotMeasured(
            "dealers do not clearly sell for more than they buy, so `side` may not be the dealer's"
        )
    size, term = np.vectorize(size_and_term)(pairs["quantity"], pairs["years"][:, None])

    def halves(x: Floats) -> Floats:
        return np.asarray(np.exp(x[0]) * size ** -x[1] * term ** x[2])

    def errors(x: Floats) -> Floats:
        return np.asarray(change - (side * halves(x)).sum(axis=1))

    def standard_errors(x: Floats, weight: Floats) -> Floats:
        return np.append(weight * errors(x), (x - prior) / _PRIOR_DEVIATIONS)

    prior, lower, upper = (np.array([np.log(given[0]), *given[1:]]) for given in (start, LEAST, MOST))
    x = prior
    for _ in range(_ROUNDS):  # least squares, with the weights that Student's t gives the last round's errors
        noise, error = np.hypot(*halves(x).T), errors(x)
        noise *= max(MAD_TO_SD * np.median(np.abs(error / noise)), _LEAST_NOISE)
        weight = np.sqrt((_DEGREES + 1) / (_DEGREES * noise**2 + error**2))
        x = least_squares(standard_errors, x, bounds=(lower, upper), args=(weight,)).x
    return HalfSpread(float(f"{np.exp(x[0]):.3g}"), round(float(x[1]), 3), round(float(x[2]), 3))

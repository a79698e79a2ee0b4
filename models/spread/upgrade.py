"""Carries a state of stored format 1, whose curve and offsets were in bp, onto the scale of `log_spread`."""

import numpy as np

from models.arrays import Floats
from models.bonds.schedule import DAYS_A_YEAR
from models.log_spread import bp_per_log, to_bp, to_log
from models.spread import state as at
from models.spread.basis import CURVE, FIVE_YEARS, NODES, PROJECTION, basis
from models.spread.prior import PER_BP, revert, shape_covariance, usual_shape
from models.spread.settings import Parameters, SpreadSettings
from models.spread.state import CORE, LOOSE, Belief, pack

# Format 1 had the same plan as `state.py`, with a shorter header, core and row.
_DAY, _BONDS, _JOINT, _ALPHA, _GAMMA, _USUAL_COUPON, _PACE, _BAND = range(8)
_HEADER, _CORE, _FIELDS = 17, 14, 7
_KEY, _MATURITY, _SLOT, _SEEN, _OFFSET, _VARIANCE, _PRINT_NOISE = range(_FIELDS)
_EFFECTS = range(at.COUPON, at.SECURED)  # these four are in the same places
_PHI = basis(NODES)
_CONVERSION_ERROR = 0.02


def from_format_1(old: Floats) -> Floats:
    """What the bonds had pinned down is kept. The rest of the curve, which could wander, is drawn back."""
    p, count = SpreadSettings().as_record(), int(old[_BONDS])
    triangle, size = _HEADER + _CORE + count * _FIELDS, _CORE + int(old[_JOINT])
    rows = old[_HEADER + _CORE : triangle].reshape(count, _FIELDS)
    joint = rows[:, _SLOT] != LOOSE
    slots = rows[joint, _SLOT].astype(np.int64)
    mean, covariance = np.zeros(size), np.zeros((size, size))
    mean[:_CORE], mean[slots] = old[_HEADER : _HEADER + _CORE], rows[joint, _OFFSET]
    covariance[np.tril_indices(size)] = old[triangle:]
    mean, covariance = _drawn_back(mean, covariance + np.tril(covariance, -1).T, p)

    y, years = to_log(_PHI @ mean[:CURVE]), (rows[:, _MATURITY] - old[_DAY]) / DAYS_A_YEAR
    phi = basis(np.maximum(years, 0.0) * 0.8)  # near the bonds' durations
    per_bp = 1 / bp_per_log(phi @ PROJECTION @ y)
    jacobian, places = np.zeros((CORE + len(slots), size)), CORE + np.arange(len(slots))
    jacobian[:CURVE, :CURVE] = PROJECTION @ (_PHI / bp_per_log(y)[:, None])
    jacobian[_EFFECTS, _EFFECTS], jacobian[places, slots] = per_bp.mean(), per_bp[joint]

    header, bonds = np.zeros(at.HEADER), np.zeros((count, at.FIELDS))
    header[[at.DAY, at.ALPHA, at.GAMMA, at.USUAL_COUPON]] = old[[_DAY, _ALPHA, _GAMMA, _USUAL_COUPON]]
    header[[at.PACE, at.BAND]], header[at.SCATTER] = old[[_PACE, _BAND]], 1.0
    header[at.PIVOT : at.PIVOT + CURVE] = np.average(phi, axis=0, weights=rows[:, _SEEN])
    bonds[:, [at.KEY, at.MATURITY, at.SEEN, at.PRINT_NOISE]] = rows[:, [_KEY, _MATURITY, _SEEN, _PRINT_NOISE]]
    bonds[:, at.OFFSET], bonds[:, at.VARIANCE] = rows[:, _OFFSET] * per_bp, rows[:, _VARIANCE] * per_bp**2
    bonds[:, at.USUAL], bonds[:, at.SLOT] = (p["offset_bp"] * PER_BP) ** 2, LOOSE
    bonds[joint, at.SLOT] = places

    # What format 1 did not have starts from the prior.
    belief = Belief(header, bonds, np.zeros(len(jacobian)), np.zeros((len(jacobian), len(jacobian))))
    revert(belief._replace(bonds=bonds[:0]), 0.0, 1.0, p)
    carried, spread = jacobian.any(axis=1), jacobian @ covariance @ jacobian.T
    belief.mean[carried] = (jacobian @ mean)[carried]
    belief.mean[:CURVE] = PROJECTION @ y
    belief.covariance[np.ix_(carried, carried)] = ((spread + spread.T) / 2)[np.ix_(carried, carried)]
    belief.covariance[[0, *places], [0, *places]] += _CONVERSION_ERROR**2
    return pack(belief)


def _drawn_back(mean: Floats, covariance: Floats, p: Parameters) -> tuple[Floats, Floats]:
    """Condition a belief in bp on its curve having the usual shape, at whatever level fits it best."""
    level = to_log(300.0)
    for _ in range(30):
        y = level + _PHI @ usual_shape(level, p)
        to_curve = PROJECTION @ (_PHI * bp_per_log(y)[:, None])
        shape = np.array([[shape_covariance(level, i, j, p) for j in range(CURVE)] for i in range(CURVE)])
        shape[0, 0] += 100.0
        total = covariance[:CURVE, :CURVE] + to_curve @ shape @ to_curve.T
        weights = np.linalg.solve(total, PROJECTION @ to_bp(y) - mean[:CURVE])
        step = -float(FIVE_YEARS @ shape @ to_curve.T @ weights)
        level += min(max(step, -1.0), 1.0) / 2
    across = covariance[:, :CURVE]
    return mean + across @ weights, covariance - across @ np.linalg.solve(total, across.T)

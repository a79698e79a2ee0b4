"""On the run: an issuer's newest issue in each bucket of original maturity."""

import numpy as np

from models.arrays import Flags, Ints, Records
from models.days import NO_DAY

# Between the usual terms of 2, 3, 5, 7, 10, 20, 30 and 40 years, and longer.
_BUCKET_EDGES = np.array([2.5, 4, 6, 8.5, 15, 25, 35, 45]) * 365.25
_NEVER = 2**31
_DAY_SPAN = 2**32


def superseded_on(terms: Records, rivals: Ints, competes: Flags) -> Ints:
    """For each bond, the dated date of the next issue in its bucket, among those that share its `rivals`.

    A trade is on the run if it comes before that day, so a later issue changes nothing before it exists.
    A bond with no dated date has no bucket: it displaces none and is never displaced.
    """
    rows = np.flatnonzero(competes & (terms["dated_date"] != NO_DAY))
    dated = terms["dated_date"][rows]
    bucket = _BUCKET_EDGES.searchsorted(terms["maturity"][rows] - dated)
    group = rivals[rows] * (len(_BUCKET_EDGES) + 1) + bucket
    issue = group * _DAY_SPAN + dated
    in_order = np.append(np.sort(issue), np.iinfo(np.int64).max // 2)
    next_issue = in_order[in_order.searchsorted(issue, side="right")]
    superseded = np.full(len(terms), _NEVER, dtype=np.int64)
    # An issue of another group lies about _DAY_SPAN away, which is past _NEVER.
    superseded[rows] = np.minimum(next_issue - group * _DAY_SPAN, _NEVER)
    return superseded

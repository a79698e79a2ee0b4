"""The published tenors, in years."""

from collections.abc import Sequence

KEY_TENOR = 5.0  # of the index, of the tables' changes and of the verdicts on a run


def nearest(tenors: Sequence[float], wanted: float) -> float:
    return min(tenors, key=lambda tenor: abs(tenor - wanted))


def key_tenor_index(tenors: Sequence[float]) -> int:
    return tenors.index(nearest(tenors, KEY_TENOR))


def are_whole(tenors: Sequence[float]) -> bool:
    """Then files give them as integers, so that five years reads 5, not 5.0."""
    return all(tenor == int(tenor) for tenor in tenors)

"""What was known of an issuer or a stock on a given day."""

import numpy as np

from models.arrays import Floats, Ints

_DAY_BITS = 32


class Observations:
    """Dated values of numbered subjects, at most one a day. A value that is not finite is left out.

    A value is known from its day on. Its age counts from `born`, if it rests on something older.
    """

    def __init__(self, subject: Ints, day: Ints, value: Floats, born: Ints | None = None) -> None:
        keys = _keys(subject, day)
        rows = np.flatnonzero(np.isfinite(value))
        self._rows = np.concatenate([[-1], rows[np.argsort(keys[rows], kind="stable")]])
        # Row -1 is a guard that every search can fall back on.
        self._keys = np.append(keys, np.iinfo(np.int64).min)[self._rows]
        self._subject, self._born = np.append(subject, -1), np.append(day if born is None else born, 0)
        self._value = np.append(value, np.nan)

    def __len__(self) -> int:
        return len(self._rows) - 1

    def rows(self, subjects: Ints, day: Ints | int, max_age_days: float = np.inf) -> Ints:
        """The row of each subject's last value dated on or before `day`; -1 if there is none so fresh."""
        rows = self._rows[np.searchsorted(self._keys, _keys(subjects, day), side="right") - 1]
        known = (self._subject[rows] == subjects) & (day - self._born[rows] <= max_age_days)
        return np.where(known, rows, -1)

    def values(self, subjects: Ints, day: Ints | int, max_age_days: float = np.inf) -> Floats:
        """The values in those rows, or NaN."""
        return self._value[self.rows(subjects, day, max_age_days)]


def _keys(subject: Ints, day: Ints | int) -> Ints:
    return (subject.astype(np.int64) << _DAY_BITS) + day

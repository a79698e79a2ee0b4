"""How trades reach the feed: a little after they happen, and some of them wrong at first or days late."""

import numpy as np

from models.arrays import Ints, Records
from models.prints.record import PRINT
from models.simulation.session import OPEN
from models.simulation.trading import mistaken

ACTIONS = ("trade", "cancel", "correct")
TRADE, CANCEL, CORRECT = range(3)
REPORT = np.dtype(
    [
        *PRINT.descr,
        ("row", "<i8"),  # the bond's place in Market.bonds
        ("id", "<i8"),  # from 1; a cancel has the id and the fields of the print that it cancels
        ("replaces", "<i8"),  # 0 unless the action is CORRECT
        ("action", "<i8"),
        ("reported", "<i8"),  # trading days since the run began × 86,400 + seconds after midnight
    ]
)

_DAY = 86_400
_LATE, _CORRECTED, _CORRECTED_AGAIN, _CANCELLED = 0.01, 0.01, 0.15, 0.005
_LONGEST_DELAY_DAYS = 6  # a late report and two corrections of it still end within 19 trading days


class Reporting:
    """Once every cancel and correction is applied, the feed holds exactly the trades that it was given."""

    def __init__(self, rng: np.random.Generator, *, faults: bool) -> None:
        self._rng = rng
        self._faults = faults
        self._pending = np.empty(0, REPORT)
        self._next_id = 1

    def report(self, step: int, prints: Records, rows: Ints, *, last: bool) -> Records:
        """What is reported on trading day `step`, in order. The last day brings all that is still due."""
        reports = np.zeros(len(prints), REPORT)
        reports[list(PRINT.names or ())] = prints
        reports["row"], reports["id"] = rows, self._ids(len(prints))
        reports["reported"] = step * _DAY + prints["time"].astype(np.int64)
        if self._faults:
            reports = np.concatenate([self._pending, *self._spoil(reports)])
        order = np.argsort(reports["reported"], kind="stable")
        due = len(order) if last else np.count_nonzero(reports["reported"] < (step + 1) * _DAY)
        self._pending = reports.take(order[due:])
        return reports.take(order[:due])

    def _spoil(self, reports: Records) -> list[Records]:
        rng = self._rng
        reports["reported"] += np.minimum(rng.exponential(45, len(reports)), 900).astype(np.int64)
        late = self._some(len(reports), _LATE)
        reports["reported"][late] = self._later(reports["reported"][late])

        phantoms = reports[self._some(len(reports), _CANCELLED)]
        phantoms["id"] = self._ids(len(phantoms))
        self._garble(phantoms, np.arange(len(phantoms)))
        cancels = phantoms.copy()
        cancels["action"], cancels["reported"] = CANCEL, self._later(phantoms["reported"])

        corrections = self._correct(reports, _CORRECTED)
        return [reports, phantoms, cancels, corrections, self._correct(corrections, _CORRECTED_AGAIN)]

    def _correct(self, reports: Records, chance: float) -> Records:
        """Garble some of the reports in place, and return the corrections that restore them."""
        wrong = self._some(len(reports), chance)
        corrections = reports[wrong]
        corrections["action"], corrections["replaces"] = CORRECT, corrections["id"]
        corrections["id"] = self._ids(len(wrong))
        corrections["reported"] = self._later(corrections["reported"])
        self._garble(reports, wrong)
        return corrections

    def _garble(self, reports: Records, places: Ints) -> None:
        in_price = self._rng.random(len(places)) < 0.5
        reports["price"][places[in_price]] = mistaken(reports["price"][places[in_price]], self._rng)
        reports["quantity"][places[~in_price]] *= 10

    def _later(self, reported: Ints) -> Ints:
        """Within the hour four times in five, else at the open of one of the next trading days."""
        rng, count = self._rng, len(reported)
        wait = rng.integers(60, 3600, count)
        another_day = (reported // _DAY + rng.integers(1, _LONGEST_DELAY_DAYS + 1, count)) * _DAY + OPEN
        return np.where(rng.random(count) < 0.8, reported, another_day) + wait

    def _some(self, count: int, chance: float) -> Ints:
        return np.flatnonzero(self._rng.random(count) < chance)

    def _ids(self, count: int) -> Ints:
        self._next_id += count
        return np.arange(self._next_id - count, self._next_id)

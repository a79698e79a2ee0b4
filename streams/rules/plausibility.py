"""The last guard: results that are each possible, but not all together, mean that an input was misread."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from models.arrays import Floats
from models.bonds.left_out import OFF_THE_RUN
from models.tenors import key_tenor_index

VERDICTS = ("ordinary", "below_zero", "distressed")
DOUBTS = ("below_zero", "distressed", "dropped")
_DISTRESS_BP = 1000.0
_CAUSES = {
    "below_zero": (
        "are below zero. Likely causes: Treasury rates that are too high or of other dates, prices that "
        "include accrued interest, coupons that are too low, or bonds that are not in dollars."
    ),
    "distressed": (
        f"are above {_DISTRESS_BP:,.0f} bp. Unless these issuers are in distress, the prices are likely not "
        "per 100 of face value: they may be yields, spreads or dollars a share."
    ),
}


def count_verdicts(spread_bp: Floats, tenors: Sequence[float]) -> Counter[str]:
    """How many curves, a row each, get each of VERDICTS at the tenor nearest to five years."""
    levels = spread_bp[:, key_tenor_index(tenors)]
    below, above = int((levels < 0).sum()), int((levels > _DISTRESS_BP).sum())
    return Counter(dict(zip(VERDICTS, (len(levels) - below - above, below, above), strict=True)))


@dataclass(slots=True)
class Plausibility:
    """Keeps count of curves, and judges them together with the prints behind them."""

    curves: Counter[str] = field(default_factory=Counter)

    def add(self, spread_bp: Floats, tenors: Sequence[float]) -> None:
        self.curves.update(count_verdicts(spread_bp, tenors))

    def doubts(self, used: int, dropped: Mapping[str, int]) -> dict[str, str]:
        """Each of DOUBTS that holds, with a sentence that gives its likely cause.

        `dropped` counts the prints that were rejected or left out, by reason. Duplicates and cancels are
        no part of it, and nor are the prints that the settings pass over as off the run.
        """
        dropped = {reason: count for reason, count in dropped.items() if reason != OFF_THE_RUN}
        curves, lost = self.curves.total(), sum(dropped.values())
        found = {
            verdict: f"{self.curves[verdict]:,} of {curves:,} curves {cause}"
            for verdict, cause in _CAUSES.items()
            if 2 * self.curves[verdict] > curves
        }
        if lost > used:
            reason = max(dropped, key=dropped.__getitem__)
            found["dropped"] = (
                f"{lost:,} of {lost + used:,} prints were rejected or left out. "
                f"The commonest cause, for {dropped[reason]:,}: {reason}."
            )
        return found

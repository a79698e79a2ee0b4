"""The work that a shard owes its readers.

Its rule: an issuer-day whose published curve may be wrong is noted here until it has run and gone out again.
"""

from collections.abc import Iterable, Mapping, Sequence

from models.days import FOREVER
from state.issuers.step import Step


class Owed:
    def __init__(self) -> None:
        self.doubtful: dict[int, set[str]] = {}  # by day: whose curve must be said again, or withdrawn
        self._stale: dict[str, int] = {}  # the day from which each issuer must run again

    def mark(self, issuers: Iterable[str], day: int) -> None:
        """They must run again from that day. On closed days, only the curves that change will go out."""
        for issuer in issuers:
            if day < self._stale.get(issuer, FOREVER):
                self._stale[issuer] = day

    def doubt(self, issuers: set[str], day: int) -> None:
        """Their curves of that day must go out again even if they do not change."""
        self.doubtful.setdefault(day, set()).update(issuers)
        self.mark(issuers, day)

    def take_all(self) -> dict[str, int]:
        """The day from which each issuer must run. The caller runs them all to the end."""
        due, self._stale = self._stale, {}
        return due

    def take_closed(self, closed: int, steps: Mapping[str, Sequence[Step]]) -> dict[str, int]:
        """The same for a caller that runs only the closed days. The open ones stay owed."""
        # After a restart, nothing else would show that curves went out for the open days.
        for issuer, first in self._stale.items():
            for step in reversed(steps.get(issuer, ())):
                if step.day <= closed or step.day < first:
                    break
                self.doubtful.setdefault(step.day, set()).add(issuer)
        due = {issuer: day for issuer, day in self._stale.items() if day <= closed}
        self._stale |= dict.fromkeys(due, closed + 1)
        return due

"""The issuers of one partition: their prints, their curves, and what must be published when those change."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from models.arrays import Flags, Ints, Records
from models.days import NO_DAY
from models.estimator import LEFT_OUT, NUMERICAL_FAILURE
from models.settings import ModelSettings
from state.alerts.announcer import Announcer, Notice
from state.alerts.settings import AlertSettings
from state.applied_reference import Terms
from state.engine import Engine
from state.entries import CANCEL, LIVE, REPEATED_CANCEL, as_prints, select
from state.ledger import Ledger
from state.reference import Reference
from state.step import Step

Status = Literal["provisional", "final", "revised", "withdrawn"]
_FOREVER = 2**31 - 1


@dataclass(slots=True)
class Outcome:
    """What has happened since it was last taken."""

    curves: list[tuple[str, int, Status, Step | None]] = field(default_factory=list)
    alerts: list[tuple[Notice, Records]] = field(default_factory=list)  # each with the prints behind it
    refused: list[tuple[str, Records]] = field(default_factory=list)
    moved: list[Records] = field(default_factory=list)  # entries that another partition owns
    checkpoints: dict[str, Step] = field(default_factory=dict)
    closed_days: dict[int, dict[str, Step]] = field(default_factory=dict)  # new or revised, in full
    counts: Counter[str] = field(default_factory=Counter)


class Shard:
    """Call `follow` and `post` in any order, then `advance`, then `take`."""

    def __init__(self, partition: int, model: ModelSettings, alerts: AlertSettings) -> None:
        self.engine = Engine(model, alerts)
        self.ledger = Ledger()
        self.terms = Terms(partition, model.treasury_max_age_days)
        self.announcer = Announcer()
        self.closed = NO_DAY
        self.floor = NO_DAY  # the last day that can no longer change
        self.stale: dict[str, int] = {}  # the day from which each issuer must run again
        self.doubtful: set[tuple[str, int]] = set()  # issuer-days to withdraw unless they get a curve
        self._cancels_floor = NO_DAY
        self._left_out: dict[int, set[int]] = {}
        self._outcome = Outcome()

    def take(self) -> Outcome:
        outcome, self._outcome = self._outcome, Outcome()
        return outcome

    def follow(self, reference: Reference) -> None:
        """Take up new bond terms and Treasury curves, and mark what they touch."""
        issuers, leaving = self.terms.follow_bonds(reference)
        for issuer in issuers:
            self._mark(issuer, self.floor + 1)
        if len(leaving) and len(entries := self.ledger.hand_over(leaving)):
            self._outcome.moved.append(entries)
        for day in self.terms.follow_curves(reference, self.ledger.days()):
            self._mark_prints(self.ledger.rows(day))

    def post(
        self, entries: Records, replayed: Flags, reference: Reference, newest: int, if_late: str = "too_late"
    ) -> None:
        """Add entries, of which the `replayed` may have come before. `newest` dates undated cancels."""
        foreign = self.terms.foreign(entries["bond"], reference)
        if foreign.any():
            self._outcome.moved.append(select(entries, foreign))
        is_cancel = entries["fate"] >= CANCEL
        late = (entries["day"] <= self.floor) & (entries["day"] != NO_DAY) & ~foreign
        self._refuse(if_late, select(entries, late & ~replayed))
        keep = ~(foreign | late)
        entries, is_cancel, replayed = select(entries, keep), is_cancel[keep], replayed[keep]
        entries["fate"][is_cancel & replayed] = REPEATED_CANCEL
        entries["day"][is_cancel] = np.maximum(entries["day"][is_cancel], newest)
        posted = self.ledger.post(entries)
        self._mark_prints(posted.added)
        # After Redis has lost writes, a curve may stand on the topic that this state never made.
        self.doubtful.update(self._mark_prints(posted.killed))
        self._refuse("id_reused", posted.conflicts)
        self._outcome.counts.update(duplicates=posted.duplicates, cancelled=posted.cancelled)

    def advance(self, closed: int, floor: int, provisional: bool) -> None:
        """Bring the closed days up to date, and the open ones too if `provisional`."""
        was_closed, self.closed = self.closed, max(self.closed, closed)
        through = _FOREVER if provisional else self.closed
        due = {issuer: day for issuer, day in self.stale.items() if day <= through}
        before = {
            (issuer, step.day): step
            for issuer, day in due.items()
            for step in self.engine.rewind(issuer, day)
        }
        self.doubtful.update(before)
        reviewed, start = set(due), min(due.values(), default=_FOREVER)
        for day in sorted({*self.ledger.days(), *(day for _, day in self.doubtful)}):
            if day <= through and (day >= start or was_closed < day <= self.closed):
                steps = self._run(day, [issuer for issuer, first in due.items() if first <= day])
                if was_closed < day <= self.closed:
                    steps = self.engine.on(day)
                    reviewed.update(steps)
                self._publish(day, steps, before, was_closed)
        for issuer in due:
            if provisional:
                del self.stale[issuer]
            else:
                self.stale[issuer] = self.closed + 1
        for issuer in sorted(reviewed):
            steps_so_far = self.engine.steps.get(issuer, [])
            for notice in self.announcer.review(issuer, steps_so_far, self.closed, through):
                self._outcome.alerts.append((notice, self._live(notice.episode.day, [issuer])))
        if min(floor, self.closed) > self.floor:
            self._freeze(min(floor, self.closed))

    def expire_cancels(self) -> None:
        """Give up on the cancels that have left the window. Not in a backlog: it may hold their prints."""
        if self._cancels_floor != self.floor:
            self._cancels_floor = self.floor
            unmatched = self.ledger.expire_cancels(self.floor, self.closed)
            self._refuse("cancel_unmatched", select(unmatched, unmatched["fate"] == CANCEL))

    def replay_closed_days(self) -> None:
        """Rebuild the steps after the checkpoints. Closed days come out as they were published."""
        for day in self.ledger.days():
            if day <= self.closed:
                self._run(day, self.terms.table.issuers)
            else:
                self._mark_prints(self.ledger.rows(day))
            self.terms.expect(self.ledger.rows(day)["bond"])
        for issuer, day in self.doubtful:
            self._mark(issuer, day)
        self.take()

    def _mark_prints(self, prints: Records) -> list[tuple[str, int]]:
        if not len(prints):
            return []
        table = self.terms.table
        rows = table.rows(prints["bond"])
        known = rows >= 0
        pairs = np.unique((table.issuer[rows[known]] << 32) + prints["day"][known]).tolist()
        touched = [(table.issuers[pair >> 32], pair & _FOREVER) for pair in pairs]
        for issuer, day in touched:
            self._mark(issuer, day)
        return touched

    def _mark(self, issuer: str, day: int) -> None:
        if day < self.stale.get(issuer, _FOREVER):
            self.stale[issuer] = day

    def _live(self, day: int, issuers: list[str]) -> Records:
        rows = self.ledger.rows(day)
        places = self.terms.places(day, rows["bond"], issuers)
        return select(rows, places[rows["fate"][places] == LIVE])

    def _run(self, day: int, issuers: list[str]) -> dict[str, Step]:
        treasury = self.terms.curves.get(day)
        if not issuers or treasury is None or not len(entries := self._live(day, issuers)):
            return {}
        found = self.engine.run(day, as_prints(entries), self.terms.table, treasury)
        if (passed_over := found.left_out > 0).any():
            self._note_left_out(day, select(entries, passed_over), found.left_out[passed_over])
        return {issuer: self.engine.steps[issuer][-1] for issuer in found.issuers}

    def _note_left_out(self, day: int, entries: Records, codes: np.ndarray) -> None:
        """Count each print that the model passed over once, however often its day runs."""
        noted = self._left_out.setdefault(day, set())
        keys = entries["key"].tolist()
        is_new = np.array([key not in noted for key in keys])
        noted.update(keys)
        self._outcome.counts.update(f"left_out:{LEFT_OUT[code]}" for code in codes[is_new].tolist())
        self._refuse("numerical_failure", select(entries, is_new & (codes == NUMERICAL_FAILURE)))

    def _publish(
        self, day: int, steps: dict[str, Step], before: dict[tuple[str, int], Step], was_closed: int
    ) -> None:
        status: Status = "revised" if day <= was_closed else "final" if day <= self.closed else "provisional"
        curves, count = self._outcome.curves, len(self._outcome.curves)
        for issuer, step in steps.items():
            self.doubtful.discard((issuer, day))
            old = before.get((issuer, day))
            if status != "revised" or old is None or not step.same_curve(old):
                curves.append((issuer, day, status, step))
        for issuer, _ in sorted(pair for pair in self.doubtful if pair[1] == day):
            self.doubtful.remove((issuer, day))
            curves.append((issuer, day, "withdrawn", None))
        if status != "provisional" and len(curves) > count:
            self._outcome.closed_days[day] = steps if status == "final" else self.engine.on(day)

    def _freeze(self, floor: int) -> None:
        for day in self.ledger.days():
            if day <= floor:
                self._refuse_unpriced(day)
                self._left_out.pop(day, None)
        self.ledger.drop_through(floor)
        self.terms.drop_through(floor)
        checkpoints = self.engine.freeze(self.floor, floor)
        for issuer, checkpoint in checkpoints.items():
            self.announcer.forget(issuer, checkpoint)
        self._outcome.checkpoints.update(checkpoints)
        self.floor = floor

    def _refuse_unpriced(self, day: int) -> None:
        """The router holds back such prints, so this finds some only if reference data has vanished."""
        rows = self.ledger.rows(day)
        live = rows["fate"] == LIVE
        if day not in self.terms.curves:
            self._refuse("no_treasury_curve", select(rows, live))
        else:
            bond_rows: Ints = self.terms.table.rows(rows["bond"])
            self._refuse("unknown_bond", select(rows, live & (bond_rows < 0)))

    def _refuse(self, reason: str, entries: Records) -> None:
        if len(entries):
            self._outcome.refused.append((reason, entries))

"""The issuers of one partition: their prints, their curves, and what must be published when those change.

Its rule: `floor` and `closed` only rise, in that order, and a day's curves and alerts have been put right
before either passes it. Each part keeps a rule of its own, which its module states.
"""

from collections import defaultdict

import numpy as np

from models.arrays import Flags, Records
from models.days import FOREVER, NO_DAY
from models.settings import ModelSettings
from state.alerts.market_levels import MarketLevels
from state.alerts.settings import AlertSettings
from state.issuers.engine import Engine
from state.issuers.inputs import Inputs
from state.issuers.outcome import Outcome, Status
from state.issuers.owed import Owed
from state.issuers.runner import Runner
from state.issuers.shard_alerts import ShardAlerts
from state.issuers.step import Step
from state.reference.received import Reference


class Shard:
    """`follow`, `post` and `doubt_curves` only note what is owed. `advance` does it, and `take` tells it."""

    def __init__(
        self, partition: int, model: ModelSettings, alerts: AlertSettings, market: MarketLevels | None = None
    ) -> None:
        self.closed = NO_DAY
        self.floor = NO_DAY  # the last day that can no longer change
        self.engine, self.owed, self._outcome = Engine(model, alerts), Owed(), Outcome()
        inputs = self.inputs = Inputs(partition, model.treasury_max_age_days, self.owed, self._outcome)
        self.ledger, self.terms, self.treasury = inputs.ledger, inputs.terms, inputs.treasury
        self._runner = Runner(self.engine, inputs, self._outcome)
        self.alerts = ShardAlerts(self.engine, self._runner.evidence, market)

    def take(self) -> Outcome:
        return self._outcome.take()

    def follow(self, reference: Reference) -> None:
        """Take up new bond terms and Treasury curves."""
        self.inputs.follow(reference, self.floor)

    def post(self, entries: Records, replayed: Flags | None, reference: Reference, newest: int) -> None:
        """Add entries, of which the `replayed` may have come before. `newest` dates undated cancels.

        With None for `replayed`, another partition has handed them over.
        """
        changed = self.inputs.post(entries, replayed, reference, newest, self.floor)
        for prints in changed if self.engine.inherited.closed > self.floor else ():
            for day in np.unique(prints["day"]).tolist():
                self.engine.inherited.release(self.inputs.issuers_of(prints[prints["day"] == day]), day)

    def doubt_curves(self, day: int, issuers: set[str]) -> None:
        """Readers may hold other curves of that day than this state made."""
        if day > self.floor:
            self.owed.doubt(issuers, day)
            return
        kept = self.engine.on(day)  # only checkpoints are left to vouch for a frozen day
        for issuer in sorted(issuers):
            step = kept.get(issuer)
            self._outcome.curves.append((issuer, day, "revised" if step else "withdrawn", step))

    def advance(self, closed: int, floor: int, provisional: bool) -> None:
        """Bring the closed days up to date, and the open ones too if `provisional`."""
        was_closed, self.closed = self.closed, max(self.closed, closed)
        through = FOREVER if provisional else self.closed
        due = self.owed.take_all() if provisional else self.owed.take_closed(self.closed, self.engine.steps)
        if due or self.closed > was_closed:
            self._run_again(due, was_closed, through)
        self._outcome.alerts += self.alerts.review(self.floor, self.closed, through)
        if min(floor, self.closed) > self.floor:
            self._freeze(min(floor, self.closed))

    def expire_cancels(self) -> None:
        """Give up on the cancels that have left the window. Not in a backlog: it may hold their prints."""
        self.inputs.expire_cancels(self.floor, self.closed)

    def replay_window(self) -> None:
        """Rebuild the steps after the checkpoints, as they were published. Open days will go out again."""
        for day in self.ledger.days():
            self._runner.run(day, self.terms.table.issuers)
            self.terms.expect(self.ledger.rows(day)["bond"])
            if not self.treasury.get(day):  # its curves are not as they were, so its steps are unknown
                self.doubt_curves(day, set(self.inputs.issuers_of(self.ledger.rows(day))))
            if day > self.closed:
                self.inputs.touch(self.ledger.rows(day))
                self._runner.count_again(day)  # in a backlog its prints may never have been counted
        self.take()

    def _run_again(self, due: dict[str, int], was_closed: int, through: int) -> None:
        """Run each issuer from the day given, and publish what has changed or closed."""
        undone: dict[int, dict[str, Step]] = defaultdict(dict)
        due = {issuer: self.engine.restart(issuer, day) for issuer, day in due.items()}
        for issuer, first in due.items():
            for step in self.engine.rewind(issuer, first):
                undone[step.day][issuer] = step
        self.alerts.note(due)
        start = min(due.values(), default=FOREVER)
        for day in sorted({*self.ledger.days(), *self.owed.doubtful}):
            closes = was_closed < day <= self.closed
            if closes or start <= day <= through:
                steps = self._runner.run(day, [issuer for issuer, first in due.items() if first <= day])
                if closes:
                    steps = self.engine.on(day)
                    self.alerts.note(steps)
                self._publish(day, steps, undone[day], was_closed)

    def _publish(self, day: int, steps: dict[str, Step], undone: dict[str, Step], was_closed: int) -> None:
        status: Status = "revised" if day <= was_closed else "final" if day <= self.closed else "provisional"
        curves, count = self._outcome.curves, len(self._outcome.curves)
        doubted = self.owed.doubtful.pop(day, set())
        for issuer, step in steps.items():
            old = undone.get(issuer)
            if status != "revised" or issuer in doubted or old is None or not step.same_curve(old):
                curves.append((issuer, day, status, step))
        curves += [
            (issuer, day, "withdrawn", None) for issuer in sorted(doubted.union(undone) - steps.keys())
        ]
        if status != "provisional" and len(curves) > count:
            self._outcome.closed_days[day] = steps if status == "final" else self.engine.on(day)

    def _freeze(self, floor: int) -> None:
        self._runner.finish_through(floor)
        self.alerts.keep_evidence(self.floor, floor)
        self.inputs.drop_through(floor)
        checkpoints = self.engine.freeze(self.floor, floor)
        self.alerts.forget(checkpoints)
        self._outcome.checkpoints.update(checkpoints)
        self.engine.inherited.expire(floor)
        self.floor = floor

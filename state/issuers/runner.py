"""Runs the engine on a shard's inputs.

Its rule: a step is made from all of its issuer's live prints of the day, and a print that the model passes
over is counted once, however often its day runs.
"""

import numpy as np

from models.arrays import Ints, Records
from models.bonds.left_out import LEFT_OUT, NUMERICAL_FAILURE
from models.prints.record import PRINT
from state.issuers.engine import Engine
from state.issuers.evidence import Evidence, gather
from state.issuers.inputs import Inputs
from state.issuers.outcome import Outcome
from state.issuers.step import Step
from state.prints.entries import as_prints


class Runner:
    """In its methods, `rows` are the ledger's, and `bonds` are rows of the table of terms."""

    def __init__(self, engine: Engine, inputs: Inputs, outcome: Outcome) -> None:
        self._engine, self._inputs, self._outcome = engine, inputs, outcome
        self._ledger, self._terms = inputs.ledger, inputs.terms
        self._left_out: dict[int, set[int]] = {}  # by day: the rows that have been counted

    def run(self, day: int, issuers: list[str]) -> dict[str, Step]:
        """The issuers' last steps must be whole, and of earlier days. Returns the new ones."""
        engine, table, mids = self._engine, self._terms.table, self._terms.mids
        treasury = self._inputs.treasury.get(day)
        if not issuers or treasury is None:
            return {}
        known, unknown = mids.split(day, bonds := self._terms.bonds_of(issuers))
        rows = self._inputs.live(day, unknown)
        if not (len(rows) or len(known)):
            return {}
        ready = engine.estimator.observe(day, self._prints(day, rows), table, treasury, known)
        if found := engine.estimator.estimate(ready, engine.state):
            engine.add(found)
            if engine.estimator.mids_stand_alone:
                mids.learn(day, unknown, ready[0].mids)
        else:  # every print of an issuer that fails must be reported
            rows = self._inputs.live(day, bonds)
            found = engine.run(day, self._prints(day, rows), table, treasury)
        if (passed_over := found.left_out > 0).any():
            self._count_left_out(day, rows[passed_over], found.left_out[passed_over])
        return {issuer: engine.steps[issuer][-1] for issuer in found.issuers}

    def evidence(self, issuer: str, step: Step) -> Evidence:
        rows = self._inputs.live(step.day, self._terms.bonds_of([issuer]))
        return gather(step, self._ledger.take(step.day, rows), self._terms.bonds)

    def count_again(self, day: int) -> None:
        self._left_out.pop(day, None)

    def finish_through(self, floor: int) -> None:
        """Run again the steps that are to be checkpoints, if they were thinned. Later steps stay."""
        engine = self._engine
        starts = {
            issuer: day for issuer in engine.steps if (day := engine.restart(issuer, floor + 1)) <= floor
        }
        later = {issuer: engine.rewind(issuer, floor + 1) for issuer in starts}
        for issuer, first in starts.items():
            engine.rewind(issuer, first)
        for day in self._ledger.days():
            if day <= floor:
                self.run(day, [issuer for issuer, first in starts.items() if first <= day])
                self._left_out.pop(day, None)
        for issuer, steps in later.items():
            engine.steps[issuer] += reversed(steps)

    def _prints(self, day: int, rows: Ints) -> Records:
        return as_prints(self._ledger.take(day, rows)) if len(rows) else np.empty(0, PRINT)

    def _count_left_out(self, day: int, rows: Ints, codes: np.ndarray) -> None:
        noted, numbers = self._left_out.setdefault(day, set()), rows.tolist()
        is_new = np.array([row not in noted for row in numbers])
        noted.update(numbers)
        self._outcome.counts.update(f"left_out:{LEFT_OUT[code]}" for code in codes[is_new].tolist())
        failed = rows[is_new & (codes == NUMERICAL_FAILURE)]
        self._outcome.refuse("numerical_failure", self._ledger.take(day, failed))

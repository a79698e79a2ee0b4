"""The engine that `fit` and the worker share: each issuer's steps, day after day."""

from itertools import pairwise

import numpy as np

from models.arrays import Records
from models.bonds.table import BondTable
from models.calendar import trading_day_number
from models.day_estimates import DayEstimates
from models.estimator import Estimator
from models.filter import State
from models.settings import ModelSettings
from models.treasury.day_curves import DayCurves
from models.treasury.quote import TreasuryQuote
from state.alerts.episodes import EMPTY, Watch
from state.alerts.inherited import InheritedAlerts
from state.alerts.readings import measure
from state.alerts.settings import AlertSettings
from state.alerts.sieve import Sieve
from state.issuers.step import CURVE_ROWS, Step

_WHOLE_STEPS = 5  # few prints come more than a week late


class Engine:
    """Days run in rising order for each issuer. To change a past day, `rewind` and run again.

    Only an issuer's first step and its newest few are whole. The others are thinned, to save memory.
    """

    def __init__(self, model: ModelSettings, alerts: AlertSettings) -> None:
        self.estimator = Estimator(model)
        self.watch = Watch(alerts, model.tenors)
        self.inherited = InheritedAlerts()
        self._sieve = Sieve(self.watch.rules.values(), alerts.rates_allowance_bp)
        self.steps: dict[str, list[Step]] = {}  # the first may be a checkpoint: see `freeze`

    def state(self, issuer: str) -> State | None:
        steps = self.steps.get(issuer)
        return steps[-1].state if steps else None

    def run(
        self, day: int, prints: Records, bonds: BondTable, treasury: DayCurves | TreasuryQuote
    ) -> DayEstimates:
        """Step every issuer of `prints`, which must be all of its live prints on `day`."""
        found = self.estimator.step(day, prints, bonds, treasury, self.state)
        self.add(found)
        return found

    def add(self, found: DayEstimates) -> None:
        """Apply the alert rules to a day that was estimated from the issuers' states, and keep its steps."""
        day, issuers = found.day, found.issuers
        tenors = self.estimator.settings.tenors
        today = measure(self.watch.rules.values(), tenors, found, trading_day_number(day))
        histories = [self.steps.setdefault(issuer, []) for issuer in issuers]
        may_sift = day > self.inherited.through
        before = [steps[-1].quiet if steps and may_sift else None for steps in histories]
        columns = zip(
            histories, found.treasury, found.prints.tolist(), found.bonds.tolist(), _curve_bytes(found),
            _traded_bytes(found), found.states, found.tier.tolist(), found.time.tolist(),
            self._sieve.sift(issuers, before, today), strict=True,
        )  # fmt: skip
        for row, (steps, quote, count, bonds, curve, traded, state, tier, time, quiet) in enumerate(columns):
            alerts = EMPTY
            if quiet is None:
                memory, reading = steps[-1].memory if steps else EMPTY, today.of(row)
                alerts = self.watch.step(issuers[row], memory, reading)
                alerts = self.inherited.impose(issuers[row], reading, memory, alerts)
                if quiet := self._sieve.quiet(alerts):
                    alerts = EMPTY
            steps.append(Step(day, quote, count, bonds, curve, traded, state, alerts, tier, time, quiet))
            if len(steps) > _WHOLE_STEPS + 1 and (old := steps[-_WHOLE_STEPS - 1]).is_whole:
                steps[-_WHOLE_STEPS - 1] = old.thinned()

    def on(self, day: int) -> dict[str, Step]:
        found = {}
        for issuer, steps in self.steps.items():
            for step in reversed(steps):
                if step.day <= day:
                    if step.day == day:
                        found[issuer] = step
                    break
        return found

    def restart(self, issuer: str, day: int) -> int:
        """The latest day, up to this one, from which the issuer can run again."""
        for step in reversed(self.steps.get(issuer, ())):
            if step.day < day:
                if step.is_whole:
                    break
                day = step.day
        return day

    def rewind(self, issuer: str, day: int) -> list[Step]:
        """Undo the issuer's steps from `day` on, and return them, newest first."""
        steps, undone = self.steps.get(issuer, []), []
        while steps and steps[-1].day >= day:
            undone.append(steps.pop())
        return undone

    def freeze(self, old_floor: int, floor: int) -> dict[str, Step]:
        """Keep only the last step up to `floor`, which must be whole. Returns the checkpoints that moved."""
        moved = {}
        for issuer, steps in self.steps.items():
            while len(steps) > 1 and steps[1].day <= floor:
                del steps[0]
            if steps and old_floor < steps[0].day <= floor:
                moved[issuer] = steps[0]
        return moved


def _curve_bytes(found: DayEstimates) -> list[bytes]:
    curves = np.concatenate([getattr(found, name) for name in CURVE_ROWS], axis=1, dtype="<f8")
    return [curve.tobytes() for curve in curves]


def _traded_bytes(found: DayEstimates) -> list[bytes]:
    traded = found.traded.tobytes()
    return [traded[start:end] for start, end in pairwise((found.starts * found.traded.itemsize).tolist())]

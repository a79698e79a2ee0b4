"""The engine that `fit` and the worker share: each issuer's steps, day after day."""

import numpy as np

from models.arrays import Records
from models.bonds.calendar import trading_index
from models.bonds.table import BondTable
from models.estimator import DayEstimates, Estimator, Observed
from models.filter import State
from models.settings import ModelSettings
from models.treasury.quote import TreasuryQuote
from state.alerts.episodes import EMPTY, Watch
from state.alerts.settings import AlertSettings
from state.step import CURVE_ROWS, Step


class Engine:
    """Days run in rising order for each issuer. To change a past day, `rewind` and run again."""

    def __init__(self, model: ModelSettings, alerts: AlertSettings) -> None:
        self.estimator = Estimator(model)
        self.watch = Watch(alerts, model.tenors)
        self.steps: dict[str, list[Step]] = {}  # the first may be a checkpoint: see `freeze`

    def state(self, issuer: str) -> State | None:
        steps = self.steps.get(issuer)
        return steps[-1].state if steps else None

    def run(
        self,
        day: int,
        prints: Records,
        bonds: BondTable,
        treasury: TreasuryQuote,
        ready: Observed | None = None,
    ) -> DayEstimates:
        """Step every issuer of `prints`, which must be all of its live prints on `day`."""
        found = self.estimator.step(day, prints, bonds, treasury, self.state, ready)
        curves = np.stack([getattr(found, name) for name in CURVE_ROWS], axis=1, dtype=np.float64)
        starts, print_counts, bond_counts = found.starts.tolist(), found.prints.tolist(), found.bonds.tolist()
        tiers = found.tier.tolist()
        readings = self.watch.readings(found, int(trading_index(np.array([day]))[0]))
        for i, issuer in enumerate(found.issuers):
            steps = self.steps.setdefault(issuer, [])
            alerts = self.watch.step(issuer, steps[-1].alerts if steps else EMPTY, readings[i])
            marks = found.marks[starts[i] : starts[i + 1]]
            counts = print_counts[i], bond_counts[i]
            steps.append(Step(day, treasury, *counts, curves[i], marks, found.states[i], alerts, tiers[i]))
        return found

    def on(self, day: int) -> dict[str, Step]:
        found = {}
        for issuer, steps in self.steps.items():
            for step in reversed(steps):
                if step.day <= day:
                    if step.day == day:
                        found[issuer] = step
                    break
        return found

    def rewind(self, issuer: str, day: int) -> list[Step]:
        """Undo the issuer's steps from `day` on, and return them."""
        steps, undone = self.steps.get(issuer, []), []
        while steps and steps[-1].day >= day:
            undone.append(steps.pop())
        return undone

    def freeze(self, old_floor: int, floor: int) -> dict[str, Step]:
        """Keep only the last step up to `floor`, as a checkpoint. Returns the checkpoints that moved."""
        moved = {}
        for issuer, steps in self.steps.items():
            while len(steps) > 1 and steps[1].day <= floor:
                del steps[0]
            if steps and old_floor < steps[0].day <= floor:
                moved[issuer] = steps[0] = steps[0].detached()
        return moved

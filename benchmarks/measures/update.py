"""One issuer-day update, from prints to curve and band, beside QuantLib's fitted curve on the same bonds.

Issuers are ranked by the bonds that traded on the day. Both sides have their bond terms built beforehand,
and QuantLib is handed one price for each bond, which Spreadstream has first to find from the prints.
"""

import time
from collections.abc import Callable
from functools import partial
from statistics import mean, median

import numpy as np

from benchmarks.bench import Bench
from benchmarks.checks import require, require_count
from benchmarks.peers.quantlib_curve import FittedCurve
from benchmarks.table import Row, figure, ratios
from models.arrays import Records
from models.bonds.table import BondTable
from models.day_estimates import DayEstimates
from models.days import iso
from models.estimator import Estimator
from models.filter import State
from streams.layouts.trades import to_prints
from streams.settings import load_settings

_RANKS = {"small": 0.25, "typical": 0.5, "large": 0.99}
_NEIGHBOURS = 9  # a size is the mean of so many issuers, since an optimiser's time varies widely
_SAMPLED_ISSUERS = 50  # for QuantLib's mean over the market
_WORST_MISS_POINTS, _TIMING_SECONDS = 2.0, 0.03


class _LastDay:
    """The workload's last day, on the states that the days before it leave."""

    def __init__(self, bench: Bench) -> None:
        workload = bench.workload(10)
        self._estimator = Estimator(load_settings(model=bench.model).for_model())
        self._table, self._states = BondTable(workload.bonds), dict[str, State]()
        for self._curves, frame in workload.live_days():
            self.prints = to_prints(frame)
            self.found = self.step(self.prints)
            if iso(self._curves.day) != workload.dates[-1]:
                self._states.update(zip(self.found.issuers, self.found.states, strict=True))

    def step(self, prints: Records) -> DayEstimates:
        return self._estimator.step(self._curves.day, prints, self._table, self._curves, self._states.get)

    def prints_of(self, issuer: int) -> Records:
        """Checks that by themselves they give the curve and band of the whole day's call."""
        prints: Records = self.prints[np.isin(self.prints["bond"], self._traded(issuer)["bond"])]
        alone = self.step(prints)
        require_count("prints used", int(alone.prints.sum()), int(self.found.prints[issuer]))
        same = np.array_equal(alone.upper_bp[0], self.found.upper_bp[issuer], equal_nan=True)
        require(same and np.isfinite(alone.upper_bp).any(), f"no band for {alone.issuers}, or another one")
        return prints

    def quantlib_seconds(self, issuers: list[int]) -> float:
        """The mean over the issuers."""
        seconds, misses = [], []
        for traded in map(self._traded, issuers):
            bonds = [self._table.bonds[row] for row in self._table.rows(traded["bond"])]
            curve = FittedCurve(self._curves.day, bonds, traded["price"].tolist())
            seconds.append(_cpu_seconds(partial(curve.fit, self._estimator.settings.tenors)))
            misses.append(curve.median_miss())
        require(median(misses) < _WORST_MISS_POINTS, f"QuantLib misses prices by {median(misses):.1f} points")
        return mean(seconds)

    def _traded(self, issuer: int) -> Records:
        return self.found.traded[self.found.starts[issuer] : self.found.starts[issuer + 1]]


def measure(bench: Bench) -> list[Row]:
    day = _LastDay(bench)
    ranked = np.lexsort((day.found.prints, day.found.bonds)).tolist()
    rows = []
    for size, rank in _RANKS.items():
        place = min(int(rank * len(ranked)), len(ranked) - _NEIGHBOURS)
        issuers = ranked[place : place + _NEIGHBOURS]
        steps = [partial(day.step, day.prints_of(issuer)) for issuer in issuers]
        runs = [(mean(map(_cpu_seconds, steps)), day.quantlib_seconds(issuers)) for _ in range(bench.runs)]
        bonds, prints = day.found.bonds[issuers].mean(), day.found.prints[issuers].mean()
        rows.append(_row(f"a {size} issuer alone (bonds: {bonds:.0f}, prints: {prints:.0f})", runs))
    sample = [ranked[int((i + 0.5) / _SAMPLED_ISSUERS * len(ranked))] for i in range(_SAMPLED_ISSUERS)]
    runs = [
        (_cpu_seconds(partial(day.step, day.prints)) / len(ranked), day.quantlib_seconds(sample))
        for _ in range(bench.runs)
    ]
    return [*rows, _row(f"the mean in one call for {len(ranked):,} issuers", runs)]


def _cpu_seconds(call: Callable[[], object]) -> float:
    """For one call, from as many as fill the timing."""
    started, calls = time.process_time(), 0
    while time.process_time() - started < _TIMING_SECONDS:
        call()
        calls += 1
    return (time.process_time() - started) / calls


def _row(case: str, runs: list[tuple[float, float]]) -> Row:
    ours, theirs = ([1000 * seconds for seconds in side] for side in zip(*runs, strict=True))
    times = ratios(theirs, ours)
    return Row(
        f"One issuer-day update, {case}",
        figure(ours, "ms"),
        f"QuantLib: {figure(theirs, 'ms')}",
        figure(times, "× faster"),
    )

"""The `spread` model behind the filters' interface. Each issuer is one call of a kernel."""

from collections.abc import Sequence
from functools import lru_cache

import msgspec
import numpy as np

from models.arrays import Floats, Records
from models.bonds.calendar import trading_days_between
from models.bonds.cash_flows import cash_flows
from models.filter import Carry, Posteriors, Prices, State
from models.prints.bond_days import BondDays
from models.spread.basis import basis, integrated_basis
from models.spread.observation import BP, MARK
from models.spread.pricing import price_bond
from models.spread.settings import SpreadSettings
from models.spread.state import DAY
from models.spread.step import LOWER, MOVE_SD, OUTPUTS, RISK, SPREAD, UPPER, step_issuer
from models.treasury.curve import ZeroCurve

_NO_STATE = np.empty(0)


class SpreadFilter:
    """`log_evidence` is the density of the bonds' spreads in bp, so it compares across settings."""

    def __init__(self, settings: SpreadSettings) -> None:
        fields = [(name, np.float64) for name in settings.__struct_fields__]
        self._parameters = np.array([msgspec.structs.astuple(settings)], dtype=fields)[0]

    def step(self, previous: Sequence[State | None], observed: BondDays, tenors: Floats) -> Posteriors:
        day, treasury_day = int(observed.day), int(observed.treasury.day)
        terms, marks, starts = observed.terms, _marks(observed), observed.starts.tolist()
        loadings, rate = _loadings(tuple(tenors.tolist())), _five_year_rate(observed.treasury)
        out, log_evidence = np.empty((len(previous), OUTPUTS, len(tenors))), np.empty(len(previous))

        def run(i: int, state: State, elapsed: int) -> tuple[State, float, bool]:
            bonds = slice(starts[i], starts[i + 1])
            return step_issuer(
                _for_kernel(state),
                terms[bonds],
                marks[bonds],
                observed.flow_time,
                observed.flow_value,
                day,
                elapsed,
                treasury_day,
                observed.stale_days,
                rate,
                loadings,
                out[i],
                self._parameters,
            )

        states = []
        for i, state in enumerate(previous):
            elapsed = 0 if state is None else _elapsed(int(state[DAY]), day)
            after, log_evidence[i], collapsed = run(i, _NO_STATE if state is None else state, elapsed)
            if collapsed:  # the shape and offsets of distress, or of a day's wrong prices, no longer apply
                after = run(i, _NO_STATE, 0)[0]
            states.append(after)
        spread, lower, upper, risk, move_sd = (
            out[:, k].copy() for k in (SPREAD, LOWER, UPPER, RISK, MOVE_SD)
        )
        return Posteriors(states, spread, lower, upper, risk, move_sd, log_evidence)

    def price(
        self,
        states: Sequence[State],
        terms: Records,
        day: int,
        treasury: ZeroCurve,
        carry: Carry | None = None,
    ) -> Prices:
        day, terms = int(day), np.ascontiguousarray(terms)
        flows, stale = cash_flows(terms, day, treasury), max(trading_days_between(treasury.day, day), 0)
        rate = _five_year_rate(treasury)
        starts, prices = flows.flow_starts.tolist(), np.empty((3, len(states)))
        for i, state in enumerate(states):
            payments = slice(starts[i], starts[i + 1])
            prices[:, i] = price_bond(
                _for_kernel(state),
                terms[i : i + 1],
                flows.flow_time[payments],
                flows.flow_value[payments],
                flows.accrued[i],
                day,
                _elapsed(int(state[DAY]), day),
                int(treasury.day),
                stale,
                rate,
                self._parameters,
            )
        return Prices(*prices)


def _marks(observed: BondDays) -> Records:
    marks = np.empty(len(observed.z), dtype=MARK)
    marks["z"], marks["dirty"] = observed.z / BP, observed.price + observed.accrued
    for name in ("duration", "accrued", "volume", "prints", "scatter", "one_sided"):
        marks[name] = getattr(observed, name)
    marks["first_flow"], marks["end_flow"] = observed.flow_starts[:-1], observed.flow_starts[1:]
    return marks


def _five_year_rate(treasury: ZeroCurve) -> float:
    return float(np.interp(5.0, treasury.times, treasury.zeros)) / BP


def _for_kernel(state: State) -> State:
    """A view of stored bytes is read-only, and numba would compile every kernel again for that type."""
    return state if state.flags.carray else state.copy()


@lru_cache(maxsize=4096)
def _elapsed(earlier: int, day: int) -> int:
    """Trading days, but at least one for a print on a day when the market is closed."""
    return max(trading_days_between(earlier, day), int(day > earlier))


@lru_cache(maxsize=16)
def _loadings(tenors: tuple[float, ...]) -> Floats:
    years = np.array(tenors, dtype=np.float64)
    return np.array([basis(years), integrated_basis(years)])

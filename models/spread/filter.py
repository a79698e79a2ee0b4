"""The `spread` model behind the filters' interface. Each issuer is one call of a kernel."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from models.arrays import Floats, Records
from models.bonds.cash_flows import cash_flows
from models.calendar import trading_days_between
from models.filter import Carry, Posteriors, Prices, State
from models.prints.bond_days import BondDays
from models.spread.basis import points
from models.spread.issuer import OUTPUTS, price_bond, step_issuer
from models.spread.observation import TRADED
from models.spread.settings import SpreadSettings
from models.spread.state import DAY
from models.treasury.curve import ZeroCurve

_NO_STATE = np.empty(0)


class SpreadFilter:
    """`log_evidence` is the density of the bonds' spreads in bp, so it compares across settings."""

    def __init__(self, settings: SpreadSettings) -> None:
        self._parameters = settings.as_record()

    def step(self, previous: Sequence[State | None], observed: BondDays, tenors: Floats) -> Posteriors:
        day, starts, traded = int(observed.day), observed.starts.tolist(), _traded(observed)
        rate_ages = np.maximum.reduceat(observed.rate_age, observed.starts[:-1]).tolist()
        quotes, tiers, along = observed.issuer_quotes(), observed.tiers.tolist(), _points(tuple(tenors))
        out, log_evidence = np.empty((len(previous), OUTPUTS, len(tenors))), np.empty(len(previous))
        flows, states = np.stack([observed.flow_time, observed.flow_value]), []
        for i, state in enumerate(previous):
            bonds = slice(starts[i], starts[i + 1])
            elapsed = 0 if state is None else _elapsed(int(state[DAY]), day)
            after, log_evidence[i] = step_issuer(
                _NO_STATE if state is None else _for_kernel(state),
                observed.terms[bonds],
                traded[bonds],
                flows,
                (day, elapsed, int(quotes[i].day), rate_ages[i]),
                tiers[i],
                along,
                out[i],
                self._parameters,
            )
            states.append(after)
        spread, lower, upper, risk, move_sd, extrapolated = out.transpose(1, 0, 2).copy()
        return Posteriors(states, spread, lower, upper, risk, move_sd, log_evidence, extrapolated > 0)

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
        carry = carry or Carry(np.zeros(len(states)), np.full(len(states), np.nan))
        starts, prices = flows.flow_starts.tolist(), np.empty((3, len(states)))
        for i, state in enumerate(states):
            payments = slice(starts[i], starts[i + 1])
            prices[:, i] = price_bond(
                _for_kernel(state),
                terms[i : i + 1],
                flows.flow_time[payments],
                flows.flow_value[payments],
                flows.accrued[i],
                (day, _elapsed(int(state[DAY]), day), int(treasury.day), float(stale)),
                float(treasury.move),
                float(carry.move[i]),
                float(carry.variance[i]),
                self._parameters,
            )
        return Prices(*prices)


def _traded(observed: BondDays) -> Records:
    traded = np.empty(len(observed.z), dtype=TRADED)
    *columns, first_flow, end_flow = TRADED.names or ()
    for name in columns:
        traded[name] = getattr(observed, name)
    traded[first_flow], traded[end_flow] = observed.flow_starts[:-1], observed.flow_starts[1:]
    return traded


def _for_kernel(state: State) -> State:
    """A view of stored bytes is read-only, and numba would compile every kernel again for that type."""
    return state if state.flags.carray else state.copy()


@lru_cache(maxsize=4096)
def _elapsed(earlier: int, day: int) -> int:
    """Trading days, but at least one for a print on a day when the market is closed."""
    return max(trading_days_between(earlier, day), int(day > earlier))


@lru_cache(maxsize=16)
def _points(tenors: tuple[float, ...]) -> Floats:
    return points(np.array(tenors))

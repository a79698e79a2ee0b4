"""The `spread` model behind the filters' interface."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from models.arrays import Floats, Ints, Records
from models.bonds.cash_flows import CashFlows, cash_flows
from models.calendar import trading_days_between
from models.cores import in_parts
from models.filter import Carry, Posteriors, Prices, State
from models.prints.bond_days import BondDays
from models.spread.basis import points
from models.spread.issuer import ISSUER, step_issuers
from models.spread.observation import TRADED
from models.spread.outputs import OUTPUTS
from models.spread.pricing import ASKED, PRICE, PRICES, price_bonds
from models.spread.settings import SpreadSettings
from models.spread.state import BONDS, DAY, lengths
from models.treasury.curve import ZeroCurve

_NO_STATE = np.empty(0)
_WORTH_A_CORE = 100  # issuers, which take a few milliseconds


class SpreadFilter:
    """`log_evidence` is the density of the bonds' spreads in bp, so it compares across settings."""

    def __init__(self, settings: SpreadSettings) -> None:
        self._parameters = settings.as_record()

    def step(self, previous: Sequence[State | None], observed: BondDays, tenors: Floats) -> Posteriors:
        day, issuers = int(observed.day), np.zeros(len(previous), ISSUER)
        issuers["day"], issuers["tier"] = day, observed.tiers
        issuers["elapsed"] = [0 if state is None else _elapsed(int(state[DAY]), day) for state in previous]
        issuers["treasury_day"] = [quote.day for quote in observed.issuer_quotes()]
        issuers["rate_age"] = np.maximum.reduceat(observed.rate_age, observed.starts[:-1])
        issuers["first_bond"], issuers["end_bond"] = observed.starts[:-1], observed.starts[1:]
        flows = np.stack([observed.flow_time, observed.flow_value])
        return self.step_records(issuers, previous, observed.terms, _traded(observed), flows, tenors)

    def step_records(
        self,
        issuers: Records,
        previous: Sequence[State | None],
        terms: Records,
        traded: Records,
        flows: Floats,
        tenors: Floats,
    ) -> Posteriors:
        states = _joined([_NO_STATE if state is None else state for state in previous], issuers)
        known = np.array([0 if state is None else state[BONDS] for state in previous], np.int64)
        most_bonds = known + issuers["end_bond"] - issuers["first_bond"]
        room = lengths(most_bonds, int(self._parameters["joint_bonds"]))
        new, issuers["new_first"] = np.empty(room.sum()), room.cumsum() - room
        out, along = np.empty((len(previous), OUTPUTS, len(tenors))), _points(tuple(tenors))

        def run(part: slice) -> None:
            step_issuers(issuers[part], states, terms, traded, flows, along, new, out[part], self._parameters)

        in_parts(run, len(issuers), _WORTH_A_CORE)
        # A view would keep the whole day's block alive.
        after = [new[first:end].copy() for first, end in issuers[["new_first", "new_end"]].tolist()]
        spread, lower, upper, risk, move_sd, extrapolated = out.transpose(1, 0, 2).copy()
        return Posteriors(
            after, spread, lower, upper, risk, move_sd, issuers["log_evidence"], extrapolated > 0
        )

    def price(
        self,
        states: Sequence[State],
        terms: Records,
        day: int,
        treasury: ZeroCurve,
        carry: Carry | None = None,
        flows: CashFlows | None = None,
    ) -> Prices:
        day, terms = int(day), np.ascontiguousarray(terms)
        flows = flows or cash_flows(terms, day, treasury)
        carry = carry or Carry(np.zeros(len(states)), np.full(len(states), np.nan))
        prices = np.empty((len(states), PRICES))
        if len(states):
            firsts = _run_starts(states, carry)
            asked, distinct = np.empty(len(firsts), ASKED), [states[i] for i in firsts.tolist()]
            asked["day"], asked["treasury_day"], asked["rate_move"] = day, treasury.day, treasury.move
            asked["rate_age"] = max(trading_days_between(treasury.day, day), 0)
            asked["elapsed"] = [_elapsed(int(state[DAY]), day) for state in distinct]
            asked["move"], asked["move_variance"] = carry.move[firsts], carry.variance[firsts]
            asked["first_bond"], asked["end_bond"] = firsts, np.append(firsts[1:], len(states))
            joined, payments = _joined(distinct, asked), np.stack([flows.flow_time, flows.flow_value])
            prices[:, PRICE] = flows.accrued
            price_bonds(asked, joined, terms, flows.flow_starts, payments, prices, self._parameters)
        return Prices(*prices.T.copy())


def _joined(states: Sequence[State], issuers: Records) -> Floats:
    """The states end to end. Notes in `issuers` where each lies."""
    sizes = np.array([len(state) for state in states])
    issuers["end"] = sizes.cumsum()
    issuers["first"] = issuers["end"] - sizes
    return np.concatenate(states)


def _run_starts(states: Sequence[State], carry: Carry) -> Ints:
    """Neighbouring bonds mostly have one state and one carry, which then need only one step in time."""
    changes = np.diff(np.fromiter(map(id, states), np.int64), prepend=0) != 0
    for values in (carry.move, np.nan_to_num(carry.variance, nan=-1.0)):
        changes[1:] |= values[1:] != values[:-1]
    return np.flatnonzero(changes)


def _traded(observed: BondDays) -> Records:
    traded = np.empty(len(observed.z), dtype=TRADED)
    *columns, first_flow, end_flow = TRADED.names or ()
    for name in columns:
        traded[name] = getattr(observed, name)
    traded[first_flow], traded[end_flow] = observed.flow_starts[:-1], observed.flow_starts[1:]
    return traded


@lru_cache(maxsize=4096)
def _elapsed(earlier: int, day: int) -> int:
    """Trading days, but at least one for a print on a day when the market is closed."""
    return max(trading_days_between(earlier, day), int(day > earlier))


@lru_cache(maxsize=16)
def _points(tenors: tuple[float, ...]) -> Floats:
    return points(np.array(tenors))

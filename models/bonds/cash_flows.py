"""The payments of many bonds, and their value on the Treasury curve."""

import math
from dataclasses import dataclass

import numpy as np

from models.arrays import Floats, Ints, Records
from models.bonds.calendar import settlement_day
from models.bonds.schedule import accrued_interest, first_settlement, most_payments, write_payments
from models.compiled import kernel
from models.treasury.curve import ZeroCurve


@dataclass(frozen=True, slots=True)
class CashFlows:
    """Per 100 of face. Bond i owns payments `flow_starts[i]:flow_starts[i + 1]`: none once it matures."""

    flow_starts: Ints
    flow_time: Floats  # years from settlement, ACT/365
    flow_amount: Floats
    flow_value: Floats  # the amount, discounted on the Treasury curve
    accrued: Floats  # per bond


def cash_flows(terms: Records, day: int, treasury: ZeroCurve, settlement: Ints | None = None) -> CashFlows:
    """What a buyer on `day` receives, settling by convention unless `settlement` gives each bond's date."""
    flows = payments(terms, day, settlement)
    value = _discounted(flows.flow_time, flows.flow_amount, treasury.times, treasury.zeros)
    return CashFlows(flows.flow_starts, flows.flow_time, flows.flow_amount, value, flows.accrued)


def payments(terms: Records, day: int, settlement: Ints | None = None) -> CashFlows:
    """The same with nothing discounted, so that a spread over them is a yield."""
    if settlement is None:
        settlement = np.full(len(terms), settlement_day(day), dtype=np.int64)
    starts, time, amount, accrued = _payments(np.ascontiguousarray(terms), int(day), settlement)
    return CashFlows(starts, time, amount, amount, accrued)


@kernel
def _payments(terms: Records, day: int, settlement: Ints) -> tuple[Ints, Floats, Floats, Floats]:
    room = 0
    for i in range(len(terms)):
        room += most_payments(terms[i], settlement[i])
    time, amount = np.empty(room), np.empty(room)
    starts, accrued = np.empty(len(terms) + 1, np.int64), np.empty(len(terms))
    starts[0] = end = 0
    for i in range(len(terms)):
        settles = first_settlement(terms[i], settlement[i])
        accrued[i] = accrued_interest(terms[i], day, settles)
        end += write_payments(terms[i], settles, time[end:], amount[end:])
        starts[i + 1] = end
    return starts, time[:end], amount[:end], accrued


@kernel
def _discounted(time: Floats, amount: Floats, knots: Floats, zeros: Floats) -> Floats:
    """amount * exp(-t * ZeroCurve.zero(t)), without a search for each payment."""
    value = np.empty(len(time))
    k = 0
    for j in range(len(time)):
        t = time[j]
        if t < knots[k]:
            k = 0
        while k + 1 < len(knots) and knots[k + 1] <= t:
            k += 1
        zero = zeros[k]
        if k + 1 < len(knots) and t > knots[k]:
            zero += (zeros[k + 1] - zero) * (t - knots[k]) / (knots[k + 1] - knots[k])
        value[j] = amount[j] * math.exp(-zero * t)
    return value

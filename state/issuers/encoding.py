"""An issuer as stored values: its checkpoint, its newest curve, its terms, and a closed day's curves."""

from dataclasses import dataclass

import msgspec
import numpy as np

from models.arrays import Floats
from models.bonds.bond import Bond
from models.treasury.quote import TreasuryQuote
from state.alerts.memory import Memory
from state.alerts.sieve import Quiet
from state.issuers.step import Step, stack_curves
from state.storage.encoding import pack
from state.storage.stamp import FORMAT_VERSION


@dataclass(frozen=True, slots=True)
class HistoryDay:
    """The final curves of one day. Row i is `issuers[i]`; a column is a tenor; NaN is undefined."""

    day: int
    issuers: list[str]
    spread_bp: Floats
    lower_bp: Floats
    upper_bp: Floats


_step_decoder = msgspec.msgpack.Decoder(
    tuple[int, TreasuryQuote, int, int, bytes, bytes, bytes, Memory, int, int, Quiet | None, int]
)


def encode_step(step: Step) -> bytes:
    return pack((
        step.day, step.treasury, step.prints, step.bonds, step.curve_bytes, step.traded_bytes,
        step.state.tobytes(), step.alerts, step.tier, step.time, step.quiet, FORMAT_VERSION,
    ))  # fmt: skip


def decode_step(data: bytes) -> Step:
    day, treasury, prints, bonds, curve, traded, state, alerts, tier, time, quiet, _ = _step_decoder.decode(
        data
    )
    posterior = np.frombuffer(state, "<f8").copy()
    return Step(day, treasury, prints, bonds, curve, traded, posterior, alerts, tier, time, quiet)


def encode_latest(message: bytes, step: Step) -> bytes:
    """It is for readers, so it leaves out what the rules remember."""
    return pack((message, encode_step(msgspec.structs.replace(step, alerts={}, quiet=None))))


def decode_latest(data: bytes) -> tuple[bytes, bytes]:
    """The issuer's newest message, and its encoded step."""
    return msgspec.msgpack.decode(data, type=tuple[bytes, bytes])


def decode_terms(data: bytes) -> list[Bond]:
    """An issuer's field in the hash `bonds`."""
    return msgspec.msgpack.decode(data, type=list[Bond])


def encode_history(steps: dict[str, Step]) -> bytes:
    """Single precision: the history is for charts, and nothing is computed from it."""
    if not steps:
        return b""
    bands = stack_curves(steps.values())[:, :3].astype("<f4")
    return pack((list(steps), bands.tobytes()))


def decode_history(day: int, data: bytes) -> HistoryDay:
    issuers, raw = msgspec.msgpack.decode(data, type=tuple[list[str], bytes])
    bands = np.frombuffer(raw, "<f4").reshape(len(issuers), 3, -1).astype(np.float64)
    return HistoryDay(day, issuers, bands[:, 0], bands[:, 1], bands[:, 2])

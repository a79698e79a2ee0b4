"""Stored values, format version 2: MessagePack around little-endian arrays, and LZ4 for bulk."""

import cramjam
import msgspec
import numpy as np

from models.arrays import Records
from models.treasury.quote import TreasuryQuote
from state.alerts.episodes import Memory
from state.entries import ENTRY
from state.step import Step, stack_curves
from state.stored_curves import HistoryDay

pack = msgspec.msgpack.Encoder().encode


def compress(data: bytes | memoryview) -> bytes:
    return bytes(cramjam.lz4.compress_block(data))


def decompress(data: bytes) -> bytes:
    return bytes(cramjam.lz4.decompress_block(data))


def encode_entries(entries: Records) -> bytes:
    return compress(entries.view(np.uint8).data) if len(entries) else b""


def decode_entries(data: bytes) -> Records:
    return np.frombuffer(bytearray(cramjam.lz4.decompress_block(data)) if data else b"", ENTRY)


_step_decoder = msgspec.msgpack.Decoder(
    tuple[int, TreasuryQuote, int, int, bytes, bytes, bytes, Memory, int, int]
)


def encode_step(step: Step) -> bytes:
    return pack((
        step.day, step.treasury, step.prints, step.bonds, step.curve_bytes, step.traded_bytes,
        step.state.tobytes(), step.alerts, step.tier, step.time,
    ))  # fmt: skip


def decode_step(data: bytes) -> Step:
    day, treasury, prints, bonds, curve, traded, state, alerts, tier, time = _step_decoder.decode(data)
    return Step(
        day, treasury, prints, bonds, curve, traded, np.frombuffer(state, "<f8").copy(), alerts, tier, time
    )


def encode_latest(message: bytes, step: Step) -> bytes:
    return pack((message, encode_step(step)))


def decode_latest(data: bytes) -> tuple[bytes, bytes]:
    """The issuer's newest message, and its encoded step."""
    return msgspec.msgpack.decode(data, type=tuple[bytes, bytes])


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

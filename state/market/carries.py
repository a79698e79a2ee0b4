"""What the market has done to the quiet issuers, as it is stored for the tables and the dashboard."""

from dataclasses import dataclass

import msgspec
import numpy as np

from models.arrays import Floats
from models.filter import Carry
from models.market.market import Market, carry, price_carry, tenor_shares
from state.storage.encoding import pack

_CARRY = np.dtype([("last_traded", "<i8"), ("move", "<f8"), ("variance", "<f8")])


def mark_stands(day: int, carried: int, newest: int) -> bool:
    """Whether a mark for `day`, made from the curve of `carried`, replaces an issuer's curve of `newest`.

    A late print or a cancel can change the newest curve before the market has carried it.
    """
    return carried == newest < day


@dataclass(frozen=True, slots=True)
class Carries:
    """What the market has done to each quiet issuer since its last curve. Item i is for the ith issuer."""

    day: int
    places: dict[str, int]
    last_traded: list[int]
    for_prices: Carry
    for_marks: Carry
    shares: Floats  # as `tenor_shares`. Format 2 had neither these nor the marks' variance.

    def place(self, issuer: str, last_traded: int) -> int | None:
        """None unless the market knows that curve as the issuer's last."""
        place = self.places.get(issuer)
        stands = place is not None and mark_stands(self.day, self.last_traded[place], last_traded)
        return place if stands else None


class _StoredCarries(msgspec.Struct, array_like=True):
    day: int
    issuers: list[str]
    rows: bytes  # a _CARRY for each
    mark_variances: bytes = b""
    shares: list[float] = []


def encode_carries(market: Market) -> bytes:
    quiet = np.flatnonzero(market.issuers["day"] < market.day)
    names, carried = list(market.rows), price_carry(market, quiet, market.day)
    rows = np.empty(len(quiet), _CARRY)
    rows["last_traded"] = market.issuers["day"][quiet]
    rows["move"], rows["variance"] = carried.move, carried.variance
    issuers, variances = [names[row] for row in quiet.tolist()], carry(market, quiet, market.day).variance
    shares = tenor_shares(market).tolist()
    return pack(
        _StoredCarries(market.day, issuers, rows.tobytes(), variances.astype("<f8").tobytes(), shares)
    )


def decode_carries(value: bytes) -> Carries:
    stored = msgspec.msgpack.decode(value, type=_StoredCarries)
    rows = np.frombuffer(stored.rows, _CARRY)
    return Carries(
        stored.day,
        {issuer: place for place, issuer in enumerate(stored.issuers)},
        rows["last_traded"].tolist(),
        Carry(rows["move"], rows["variance"]),
        Carry(rows["move"], np.frombuffer(stored.mark_variances, "<f8")),
        np.array(stored.shares),
    )

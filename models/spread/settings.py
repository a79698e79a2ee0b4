"""Settings of the `spread` model. Deviations in bp hold for an issuer at 120 bp, and grow with its level."""

from typing import Annotated, Any, TypeAlias

import msgspec
from msgspec import Meta

Parameters: TypeAlias = Any
"""`SpreadSettings` as one numpy record, which kernels can read."""


class SpreadSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    # A sound issuer's spread at the very short end is about 30% of its long one.
    steepness: Annotated[float, Meta(ge=0, le=0.9)] = 0.7
    # How far a curve strays from that shape. It sets how much two bonds may say of the other tenors.
    shape_bp: Annotated[float, Meta(ge=1, le=200)] = 25.0
    # A bond's lasting distance from its issuer's curve.
    offset_bp: Annotated[float, Meta(ge=0.5, le=100)] = 8.0
    # Spread for each point of coupon at eight years: a high price loses more in default.
    coupon_bp: Annotated[float, Meta(ge=0, le=20)] = 3.5
    # Wider credits move more, but less than in proportion.
    scale_power: Annotated[float, Meta(ge=0, le=1)] = 0.6
    # An issue of this many dollars counts as half a retail note; benchmarks start at about 300 million.
    retail_amount: Annotated[float, Meta(ge=1, le=1e9)] = 1e8

    # A calm day's move of the level. Each issuer's own history then raises or lowers it.
    level_drift_bp: Annotated[float, Meta(ge=0.05, le=50)] = 1.3
    # A day's move of one bond against the curve.
    offset_drift_bp: Annotated[float, Meta(ge=0.05, le=20)] = 1.1
    # The chance on a trading day of a move with no typical size.
    jump_chance: Annotated[float, Meta(ge=1e-5, le=0.2)] = 0.01
    # A day's move of Treasury yields, which is the error of a curve that is one day old.
    rate_move_bp: Annotated[float, Meta(ge=0.5, le=50)] = 6.0

    # A large trade's noise has a part in yield, and a part in points of price that rules for short bonds.
    noise_bp: Annotated[float, Meta(ge=0.05, le=50)] = 1.1
    price_noise: Annotated[float, Meta(ge=0.001, le=2)] = 0.05
    # The chance that a bond-day of one or two prints says nothing of the bond's value.
    stray_chance: Annotated[float, Meta(ge=1e-4, le=0.3)] = 0.02
    # The share of what was learnt of an issuer's noise that lasts a trading day.
    noise_memory: Annotated[float, Meta(ge=0.5, le=0.999)] = 0.93

    # The most offsets that are kept with full covariance. The state grows with its square.
    joint_bonds: Annotated[int, Meta(ge=2, le=200)] = 40

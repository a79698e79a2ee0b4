"""The settings that decide a curve. Stored state is valid only under the settings that made it."""

from typing import Annotated, Literal

import msgspec
from msgspec import Meta, field

from models.paper.settings import PaperSettings
from models.spread.settings import SpreadSettings


class ModelSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    model: Literal["spread", "paper"] = "spread"
    tenors: Annotated[tuple[Annotated[float, Meta(gt=0, le=100)], ...], Meta(min_length=1, max_length=40)] = (
        1, 2, 3, 5, 7, 10, 20, 30,
    )  # fmt: skip
    recovery: Annotated[float, Meta(ge=0, lt=1)] = 0.4
    on_the_run: bool | None = None  # unset: on for `paper`, off for `spread`
    strict_universe: bool = False  # leave out every callable bond, as the paper does
    treasury_max_age_days: Annotated[int, Meta(ge=0)] = 10
    spread: SpreadSettings = field(default_factory=SpreadSettings)
    paper: PaperSettings = field(default_factory=PaperSettings)

"""Settings of the `paper` model. Variances are of a price per 100, weighted by 1 / term."""

from typing import Annotated

import msgspec
from msgspec import Meta


class PaperSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    basis_size: Annotated[int, Meta(ge=2, le=12)] = 5  # K
    decay: Annotated[float, Meta(ge=0.001, le=1)] = 0.05  # α of the basis exp(-αkt)
    ridge: Annotated[float, Meta(ge=1e-6, le=1e6)] = 1.0  # λ of the first prior, Λ₀ = I / λ
    prior_shape: Annotated[float, Meta(gt=2, le=1e6)] = 3.0  # α₀; σ² has a variance only above 2
    prior_scale: Annotated[float, Meta(ge=1e-9, le=1e6)] = 0.05  # γ₀
    # The next three apply once for each trading day that passes.
    delta_squared: Annotated[float, Meta(ge=0, le=100)] = 1e-4  # δ², added to the mean of σ²
    epsilon: Annotated[float, Meta(ge=0, le=100)] = 1e-5  # ε, added to the variance of σ²
    added_diagonal: Annotated[float, Meta(ge=0, le=100)] = 0.01  # added to the diagonal of Λ

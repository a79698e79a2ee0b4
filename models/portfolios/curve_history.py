"""Issuers' published curves through time, and the measures that rank them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from models.arrays import Flags, Floats, Ints
from models.portfolios.observations import Observations

Measure = Literal["spread", "risk"]


@dataclass(frozen=True, slots=True)
class Banded:
    """A value for each issuer-day, with its 95% band."""

    value: Floats
    lower: Floats
    upper: Floats

    def __getitem__(self, rows: Ints) -> "Banded":
        return Banded(self.value[rows], self.lower[rows], self.upper[rows])

    def __mul__(self, factor: float) -> "Banded":
        return Banded(self.value * factor, self.lower * factor, self.upper * factor)


@dataclass(frozen=True, slots=True)
class CurveHistory:
    """A row is an issuer-day, in order of issuer and day; a column is a tenor. NaN is not known.

    A row is a mark if `last_traded` is before its day. Its last three tables are then those of that trade.
    """

    issuers: list[str]
    tenors: Floats
    issuer: Ints
    day: Ints
    last_traded: Ints
    spread_bp: Floats
    lower_bp: Floats
    upper_bp: Floats
    risk: Floats
    default_probability: Floats
    extrapolated: Floats  # 1 or 0
    prints: Floats
    bonds: Floats

    @property
    def marked(self) -> Flags:
        return self.last_traded < self.day

    def at(self, table: Floats, tenor: float) -> Floats:
        """One of the tables at a tenor, on a straight line between the published ones."""
        if not self.tenors[0] <= tenor <= self.tenors[-1]:
            known = ", ".join(f"{each:g}" for each in self.tenors)
            raise ValueError(f"a tenor of {tenor:g} years is outside those of the spreads ({known})")
        above = int(np.searchsorted(self.tenors, tenor))
        if self.tenors[above] == tenor:
            return table[:, above]
        share = (tenor - self.tenors[above - 1]) / (self.tenors[above] - self.tenors[above - 1])
        return np.asarray((1 - share) * table[:, above - 1] + share * table[:, above])

    def measure(self, by: Measure, tenor: float) -> Banded:
        """The spread in bp, or risk(T) = ∫₀ᵀ s(t) dt as a fraction.

        Risk is the published figure where there is one, else the area under the published spreads.
        Its band takes the errors of all tenors to move together, so it errs on the wide side.
        """
        tables = (self.spread_bp, self.lower_bp, self.upper_bp)
        if by == "spread":
            return Banded(*(self.at(table, tenor) for table in tables))
        area, lower, upper = (self._area(table, tenor) for table in tables)
        published = self.at(self.risk, tenor) if tenor in self.tenors else np.full(len(area), np.nan)
        risk = np.where(np.isnan(published), area, published)
        return Banded(risk, risk + lower - area, risk + upper - area)

    def observed(self, values: Floats) -> Observations:
        return Observations(self.issuer, self.day, values, born=self.last_traded)

    def latest_rows(self, values: Floats, day: int) -> Ints:
        """For each issuer, the row of its last known value on or before the day, or -1."""
        return self.observed(values).rows(np.arange(len(self.issuers)), day)

    def _area(self, table_bp: Floats, tenor: float) -> Floats:
        """Trapezoids, with the curve flat below its first tenor."""
        shorter = self.tenors < tenor
        heights = np.column_stack([table_bp[:, 0], table_bp[:, shorter], self.at(table_bp, tenor)])
        return np.asarray(np.trapezoid(heights, [0, *self.tenors[shorter], tenor]) / 1e4)

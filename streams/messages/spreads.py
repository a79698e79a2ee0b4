"""Messages of the spreads topic."""

import orjson

from models.bonds.terms import TIERS
from models.days import iso
from models.prints.record import NO_TIME
from models.settings import ModelSettings
from state.issuers.outcome import Status
from state.issuers.step import CURVE_ROWS, Step
from streams.messages.rejects import time_of_day


class CurveWriter:
    def __init__(self, settings: ModelSettings) -> None:
        self._model = settings.model
        self._tenors = orjson.Fragment(orjson.dumps([whole(tenor) for tenor in settings.tenors]))
        self._nulls = [None] * len(settings.tenors)

    def message(self, issuer: str, day: int, status: Status, sequence: int, step: Step | None) -> bytes:
        """A NaN is written as null. A withdrawn day has no step."""
        fields = {
            "schema": 1, "issuer": issuer, "date": iso(day), "status": status, "sequence": sequence,
            "model": self._model, "treasury_date": step and iso(step.treasury.day),
            "prints": step.prints if step else 0, "bonds": step.bonds if step else 0, "tenors": self._tenors,
        }  # fmt: skip
        if step:
            arrays = dict(zip(CURVE_ROWS, step.curve.tolist(), strict=True))
            arrays["extrapolated"] = list(map(bool, arrays["extrapolated"]))
        else:
            arrays = dict.fromkeys(CURVE_ROWS, self._nulls)
        last_time = None if step is None or step.time == NO_TIME else time_of_day(step.time)
        return orjson.dumps(
            {**fields, **arrays, "seniority": step and TIERS[step.tier], "last_print_time": last_time}
        )


def whole(tenor: float) -> float:
    """So that five years reads 5, not 5.0."""
    return int(tenor) if tenor == int(tenor) else tenor

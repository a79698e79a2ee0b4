"""Alert rules, as the settings file gives them."""

from typing import Annotated, Literal

import msgspec
from msgspec import Meta

Positive = Annotated[float, Meta(gt=0)]


class Rule(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A condition on an issuer's curve. It fires when the condition has at least `probability`.

    widened: the spread rose over `days` trading days by `bp` and by `percent`; give either or both.
    level: it crossed above `bp`.
    inverted: it came to exceed the spread at `long_tenor` by `bp`.
    """

    name: Annotated[str, Meta(min_length=1, max_length=80)]
    kind: Literal["widened", "level", "inverted"] = "widened"
    tenor: Positive = 5
    long_tenor: Positive = 10
    bp: Annotated[float, Meta(ge=0)] = 0
    percent: Annotated[float, Meta(ge=0)] = 0
    days: Annotated[int, Meta(ge=1, le=250)] = 1
    probability: Annotated[float, Meta(gt=0.5, lt=1)] = 0.9
    min_prints: Annotated[int, Meta(ge=1)] = 2  # one print alone may be a stray
    issuers: frozenset[str] | None = None  # unset: every issuer

    def __post_init__(self) -> None:
        if self.kind == "widened" and not (self.bp or self.percent):
            raise ValueError(f"rule {self.name!r} needs `bp` or `percent`")
        if self.kind == "level" and not self.bp:
            raise ValueError(f"rule {self.name!r} needs `bp`, the level")
        if self.kind == "inverted" and self.tenor >= self.long_tenor:
            raise ValueError(f"rule {self.name!r} needs a `tenor` below its `long_tenor`")


DEFAULT_RULES = (
    Rule(name="widening", bp=50, percent=5, days=3),
    Rule(name="distress", kind="level", bp=1000),
    Rule(name="inversion", kind="inverted", tenor=2, long_tenor=7, bp=100),
)


class AlertSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    enabled: bool = True
    rules: tuple[Rule, ...] = ()  # none: the default rules, as far as their tenors are published

    def __post_init__(self) -> None:
        if len({rule.name for rule in self.rules}) < len(self.rules):
            raise ValueError("two alert rules have the same name")

    def active_rules(self, tenors: tuple[float, ...]) -> tuple[Rule, ...]:
        """Raises ValueError if a rule watches a tenor that is not published."""
        if not self.enabled:
            return ()
        for rule in self.rules:
            if missing := _missing(rule, tenors):
                raise ValueError(
                    f"alert rule {rule.name!r} watches {missing[0]:g} years, which is not in `tenors`"
                )
        return self.rules or tuple(rule for rule in DEFAULT_RULES if not _missing(rule, tenors))


def _missing(rule: Rule, tenors: tuple[float, ...]) -> list[float]:
    needed = (rule.tenor, rule.long_tenor) if rule.kind == "inverted" else (rule.tenor,)
    return [tenor for tenor in needed if tenor not in tenors]

"""Alert rules, as the settings file gives them."""

from typing import Annotated, Literal

import msgspec
from msgspec import Meta

Years = Annotated[float, Meta(gt=0, le=100)]
Amount = Annotated[float, Meta(ge=0, le=100_000)]
Kind = Literal["widened", "level", "inverted"]


class Rule(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A condition on an issuer's curve. It fires when the condition has at least `probability`.

    widened: within `days` trading days the spread rose by `bp` or by `percent`, or by both.
    level: it crossed above `bp`.
    inverted: it came to exceed the spread at `long_tenor` by `bp`.
    """

    name: Annotated[str, Meta(min_length=1, max_length=80)]
    kind: Kind = "widened"
    tenor: Years = 5
    long_tenor: Years = 10
    bp: Amount = 0
    percent: Amount = 0
    needs: Literal["either", "both"] = "either"
    days: Annotated[int, Meta(ge=1, le=250)] = 1
    probability: Annotated[float, Meta(gt=0.5, lt=1)] = 0.9
    min_prints: Annotated[int, Meta(ge=1)] = 2  # one print alone may be a stray
    issuers: frozenset[str] | None = None  # unset: every issuer
    unless: str | None = None  # an earlier rule, whose fresh alert already tells the news

    def __post_init__(self) -> None:
        if fault := self._fault():
            raise ValueError(f"rule {self.name!r} {fault}")

    def _fault(self) -> str | None:
        if self.kind == "widened" and not (self.bp or self.percent):
            return "needs `bp` or `percent`"
        if self.kind != "widened" and (self.percent or self.days != 1 or self.needs != "either"):
            return f"is of kind {self.kind!r}, which takes no `percent`, `days` or `needs`"
        if self.kind != "inverted" and self.long_tenor != 10:
            return f"is of kind {self.kind!r}, which takes no `long_tenor`"
        if self.kind == "level" and not self.bp:
            return "needs `bp`, the level"
        if self.kind == "inverted" and self.tenor >= self.long_tenor:
            return "needs a `tenor` below its `long_tenor`"
        if self.issuers is not None and not self.issuers:
            return "has an empty `issuers`; leave the key out to watch every issuer"
        return None

    def key(self) -> str:
        """What is remembered under one key is of no use to a rule with another."""
        level = 0.0 if self.kind == "widened" else self.bp
        return f"{self.name}|{self.kind}|{self.tenor:g}|{self.long_tenor:g}|{level:g}"


class AlertSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    enabled: bool = True
    rules: tuple[Rule, ...] = ()  # none: the default rules
    keep_defaults: bool = False  # the default rules as well as `rules`
    rates_allowance_bp: Amount = 40  # how far rates may have moved, unseen, since a stale Treasury curve

    def active_rules(self, tenors: tuple[float, ...]) -> tuple[Rule, ...]:
        """Raises ValueError if the rules do not fit each other, or the tenors that are published."""
        if not self.enabled:
            return ()
        rules = (*(default_rules(tenors) if self.keep_defaults or not self.rules else ()), *self.rules)
        earlier: set[str] = set()
        for rule in rules:
            if rule.name in earlier:
                raise ValueError(f"two alert rules are named {rule.name!r}")
            if rule.unless is not None and rule.unless not in earlier:
                raise ValueError(
                    f"alert rule {rule.name!r} has `unless` = {rule.unless!r}, which is not a rule above it"
                )
            for tenor in (rule.tenor, rule.long_tenor) if rule.kind == "inverted" else (rule.tenor,):
                if tenor not in tenors:
                    raise ValueError(
                        f"alert rule {rule.name!r} watches {tenor:g} years, which is not in `tenors`"
                    )
            earlier.add(rule.name)
        return rules


def default_rules(tenors: tuple[float, ...]) -> tuple[Rule, ...]:
    """On the published tenors nearest to 2, 5 and 7 years, so that no choice of tenors silences them."""
    short, middle, long = (min((abs(t - wanted), t) for t in tenors)[1] for wanted in (2, 5, 7))
    rules = [
        Rule(name="widening", tenor=middle, bp=50, percent=5, needs="both", days=3),
        Rule(name="distress", kind="level", tenor=middle, bp=1000, unless="widening"),
    ]
    if short < long:
        rules.append(
            Rule(name="inversion", kind="inverted", tenor=short, long_tenor=long, bp=100, unless="widening")
        )
    return tuple(rules)

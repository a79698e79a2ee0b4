"""Alert rules, as the settings file gives them."""

from collections.abc import Iterator
from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from models.tenors import KEY_TENOR, nearest

Years = Annotated[float, Meta(gt=0, le=100)]
Amount = Annotated[float, Meta(ge=0, le=100_000)]
Kind = Literal["widened", "level", "inverted"]
Scope = Literal["issuer", "net", "market"]

MARKET = "(market)"  # stands for the issuer in the market's own alerts
USUAL_SEVERITY = "warning"


class Rule(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A condition on an issuer's curve. It fires when the condition has at least `probability`.

    widened: within `days` trading days the spread rose by `bp` or by `percent`, or by both.
    level: it crossed above `bp`.
    inverted: it came to exceed the spread at `long_tenor` by `bp`.

    Its `scope` is each issuer's spread, each issuer's move net of the market, or the market's index.
    """

    name: Annotated[str, Meta(min_length=1, max_length=80)]
    kind: Kind = "widened"
    scope: Scope = "issuer"
    tenor: Years = 5
    long_tenor: Years = 10
    bp: Amount = 0
    percent: Amount = 0
    needs: Literal["either", "both"] = "either"
    days: Annotated[int, Meta(ge=1, le=250)] = 1
    probability: Annotated[float, Meta(gt=0.5, lt=1)] = 0.9
    min_prints: Annotated[int, Meta(ge=1)] = 2  # one print alone may be a stray
    issuers: frozenset[str] | None = None  # unset: every issuer
    unless: str | tuple[str, ...] = ()  # other rules, whose fresh alert already tells the news
    severity: Annotated[str, Meta(min_length=1, max_length=40)] = USUAL_SEVERITY  # only passed on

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
        if self.scope == "net" and self.kind != "widened":
            return "has the scope 'net', which only a rule of kind 'widened' can have"
        if self.scope == "market" and (self.kind == "inverted" or self.tenor != KEY_TENOR or self.issuers):
            return "watches the market's five-year index, so it takes no other tenor and no `issuers`"
        return None

    def takes_either(self) -> bool:
        return self.needs == "either" and self.bp > 0 and self.percent > 0

    def feels_rates(self) -> bool:
        return self.kind != "inverted"  # they move both of its tenors alike

    def silenced_by(self) -> tuple[str, ...]:
        return (self.unless,) if isinstance(self.unless, str) else self.unless

    def key(self) -> str:
        """What is remembered under one key is of no use to a rule with another."""
        level = 0.0 if self.kind == "widened" else self.bp
        key = f"{self.name}|{self.kind}|{self.tenor:g}|{self.long_tenor:g}|{level:g}"
        return key if self.scope == "issuer" else f"{key}|{self.scope}"


class AlertSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    enabled: bool = True
    rules: tuple[Rule, ...] = ()  # none: the default rules
    keep_defaults: bool = False  # the default rules as well as `rules`
    rates_allowance_bp: Amount = 40  # how far rates may have moved, unseen, since a stale Treasury curve
    settle_days: Annotated[int, Meta(ge=0, le=10_000)] = 60  # trading days with no new alarm; 0 for never

    def active_rules(self, tenors: tuple[float, ...]) -> tuple[Rule, ...]:
        """Raises ValueError if the rules do not fit each other, or the tenors that are published."""
        if not self.enabled:
            return ()
        rules = (*(self._defaults(tenors) if self.keep_defaults or not self.rules else ()), *self.rules)
        named = {rule.name: rule for rule in rules}
        for rule in rules:
            if sum(other.name == rule.name for other in rules) > 1:
                raise ValueError(f"two alert rules are named {rule.name!r}")
            for name in rule.silenced_by():
                if name == rule.name or name not in named or named[name].scope != rule.scope:
                    raise ValueError(
                        f"alert rule {rule.name!r} has `unless` = {name!r}, "
                        "which is not a rule above it, or below, with the same `scope`"
                    )
            for tenor in (rule.tenor, rule.long_tenor) if rule.kind == "inverted" else (rule.tenor,):
                if tenor not in tenors and rule.scope != "market":
                    raise ValueError(
                        f"alert rule {rule.name!r} watches {tenor:g} years, which is not in `tenors`"
                    )
        return rules

    def _defaults(self, tenors: tuple[float, ...]) -> list[Rule]:
        """Those whose names the user's rules have not taken."""
        taken = {rule.name for rule in self.rules}
        kept = {rule.name: rule for rule in _default_rules(tenors) if rule.name not in taken}
        return [
            msgspec.structs.replace(rule, unless=tuple(name for name in rule.silenced_by() if name in kept))
            for rule in kept.values()
        ]


def _default_rules(tenors: tuple[float, ...]) -> Iterator[Rule]:
    """On the published tenors nearest to 2, 5 and 7 years, so that no choice of tenors silences them."""
    short, middle, long = (nearest(tenors, wanted) for wanted in (2, 5, 7))
    jumps, moves = ("widening", "short end"), ("widening", "short end", "slide")
    yield Rule(name="widening", tenor=middle, bp=50, percent=5, needs="both", days=3, unless="short end")
    if short < middle:  # in distress short bonds move most, and say little of five years
        yield Rule(
            name="short end", tenor=short, bp=75, percent=5, needs="both", days=5, probability=0.85,
            unless="widening",
        )  # fmt: skip
    yield Rule(name="slide", tenor=middle, bp=75, percent=30, needs="both", days=20, unless=jumps)
    yield Rule(name="distress", kind="level", tenor=middle, bp=1000, unless=moves, severity="critical")
    if short < long:
        yield Rule(name="inversion", kind="inverted", tenor=short, long_tenor=long, bp=100, unless=moves)
    yield Rule(name="market", scope="market", bp=25, percent=15, needs="both", days=20, severity="info")

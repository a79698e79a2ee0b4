"""Messages of the alerts topic."""

import datetime
from collections.abc import Mapping

import msgspec
import orjson

from models.days import NO_DAY, iso, to_day
from models.prints.record import NO_TIME
from state.alerts.announcer import Notice
from state.alerts.memory import Episode, Point, Status
from state.alerts.settings import USUAL_SEVERITY, Kind, Rule, Scope
from state.issuers.evidence import Evidence
from streams.messages.read_back import RESTATED, ReadBack
from streams.messages.rejects import time_of_day
from streams.messages.spreads import whole


class Alert(ReadBack, frozen=True, gc=False):
    """A message as it is read back. Those of earlier releases lack the fields that have a default."""

    id: str
    issuer: str
    date: datetime.date
    status: Status
    sequence: int
    rule: str
    kind: Kind
    tenor: float
    from_bp: float
    to_bp: float
    probability: float
    opened: datetime.date
    provisional: bool
    summary: str
    market_bp: float | None = None
    scope: Scope = "issuer"
    restated: bool = False
    settled_on: datetime.date | None = None
    severity: str | None = None
    sector: str | None = None

    def episode(self, rules: Mapping[str, Rule]) -> Episode:
        """The event as it was announced, for an announcer that has lost its own record."""
        return Episode(
            id=self.id, rule=self.rule, key=rules[self.rule].key() if self.rule in rules else "",
            kind=self.kind, tenor=self.tenor, opened=to_day(self.opened), from_bp=self.from_bp,
            day=to_day(self.date), status=self.status, to_bp=self.to_bp, probability=self.probability,
            since=Point(NO_DAY, self.from_bp, 0.0, 0.0), prints=0, step_bp=abs(self.to_bp - self.from_bp),
            margin_bp=0.0, scope=self.scope, market_bp=self.market_bp,
            settled_on=None if self.settled_on is None else to_day(self.settled_on),
        )  # fmt: skip


def read_alert(message: bytes) -> Alert | None:
    """None if it is not an alert."""
    try:
        return msgspec.json.decode(message, type=Alert)
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        return None


def alert_message(
    notice: Notice,
    rule: Rule | None,
    sequence: int,
    provisional: bool,
    evidence: Evidence | None = None,
    sector: str | None = None,
) -> bytes:
    """`rule` is None if it has been taken out of the settings, which retracts its alerts."""
    episode, step = notice.episode, notice.step
    return orjson.dumps({
        "schema": 1, "id": episode.id, "issuer": notice.issuer, "date": iso(episode.day),
        "status": episode.status if step else "retracted", "sequence": sequence,
        "rule": episode.rule, "kind": episode.kind, "tenor": whole(episode.tenor),
        "from_bp": episode.from_bp, "to_bp": episode.to_bp, "probability": episode.probability,
        "opened": iso(episode.opened), "provisional": provisional,
        "summary": _summary(notice, rule, evidence),
        "bonds": [
            {"cusip": cusip, "price": price, "z_bp": z_bp, "prints": prints, "volume": volume}
            for cusip, price, z_bp, prints, volume in (evidence.bonds if evidence else ())
        ],
        "prints": [
            {
                "id": name, "cusip": cusip, "time": None if time == NO_TIME else time_of_day(time),
                "price": price, "quantity": quantity,
            }
            for name, cusip, time, price, quantity in (evidence.prints if evidence else ())
        ],
        "market_bp": episode.market_bp, "scope": episode.scope, "restated": notice.restated,
        "settled_on": None if episode.settled_on is None else iso(episode.settled_on),
        "severity": rule.severity if rule else USUAL_SEVERITY, "sector": sector,
    })  # fmt: skip


def _summary(notice: Notice, rule: Rule | None, evidence: Evidence | None) -> str:
    episode = notice.episode
    if rule is None or rule.key() != episode.key or notice.issuer not in (rule.issuers or {notice.issuer}):
        return "Retracted: the settings no longer have this rule for this issuer."
    if notice.step is None:
        return "Retracted: with the prints and terms as they now stand, the rule does not fire."
    measure = f"{rule.tenor:g}y spread" + (f" over {rule.long_tenor:g}y" if rule.kind == "inverted" else "")
    if rule.scope == "market":
        measure = f"The market's {measure}"
    basis = f"probability {min(episode.probability, 0.999):.1%}; prints {episode.prints}"
    if evidence:
        basis += f", bonds {evidence.bond_count}"
        if evidence.treasury_day != episode.day:
            basis += f"; Treasury curve of {iso(evidence.treasury_day)}"
    elif notice.step.day == episode.day:
        basis += f", bonds {notice.step.bonds}"
    summary = f"{measure} {_move(episode, rule)} ({basis}).{_market_part(episode)}"
    if episode.settled_on is not None and episode.status != "resolved":
        summary += f" Settled on {iso(episode.settled_on)}, with no new alarm since."
    return RESTATED + summary if notice.restated else summary


def _market_part(episode: Episode) -> str:
    if episode.market_bp is None or episode.scope == "market" or episode.status == "resolved":
        return ""
    move, part = round(episode.to_bp) - round(episode.from_bp), episode.market_bp
    if 0 < part < move:
        return f" The market explains {part:,.0f} bp of the {move:,} bp."
    return f" The market explains {'none' if part <= 0 else 'all'} of it."


def _move(episode: Episode, rule: Rule) -> str:
    start, end = f"{episode.from_bp:,.0f} bp", f"{episode.to_bp:,.0f} bp"
    if episode.status == "resolved":
        return f"is back at {end}, from a start of {start}"
    if episode.status == "escalated" and episode.opened == episode.day:
        return f"has gone further, to {end}, from a start of {start}"
    leg = f"from {episode.since.bp:,.0f} bp on {iso(episode.since.day)} to {end}"
    if episode.status == "escalated":
        return f"has gone further, {leg}, from a start of {start}"
    verb = {"widened": "widened", "level": f"crossed {rule.bp:,.0f} bp,", "inverted": "inverted,"}
    return f"{verb[rule.kind]} {leg}"

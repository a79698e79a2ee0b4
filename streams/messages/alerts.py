"""Messages of the alerts topic."""

from collections.abc import Mapping

import numpy as np
import orjson

from models.arrays import Records
from models.bonds.bond import Bond
from models.days import iso
from models.estimator import MARK
from models.prints.record import NO_TIME
from state.alerts.announcer import Notice
from state.alerts.memory import Episode
from state.alerts.settings import Rule
from streams.messages.rejects import time_of_day
from streams.messages.spreads import whole

MAX_BONDS, MAX_PRINTS = 20, 20  # the most traded bonds, and the latest prints


def alert_message(
    notice: Notice,
    rule: Rule | None,
    sequence: int,
    provisional: bool,
    prints: Records,
    bonds: Mapping[int, Bond],
) -> bytes:
    """`rule` is None if it has been taken out of the settings, which retracts its alerts."""
    episode, step = notice.episode, notice.step
    marks = step.marks if step and step.day == episode.day else np.empty(0, MARK)
    marks = marks[np.argsort(-marks["volume"], kind="stable")[:MAX_BONDS]]
    latest = prints[np.argsort(-prints["time"], kind="stable")[: MAX_PRINTS if step else 0]]
    return orjson.dumps({
        "schema": 1, "id": episode.id, "issuer": notice.issuer, "date": iso(episode.day),
        "status": episode.status if step else "retracted", "sequence": sequence,
        "rule": episode.rule, "kind": episode.kind, "tenor": whole(episode.tenor),
        "from_bp": episode.from_bp, "to_bp": episode.to_bp, "probability": episode.probability,
        "opened": iso(episode.opened), "provisional": provisional, "summary": _summary(notice, rule),
        "bonds": [
            {
                "cusip": bonds[int(mark["bond"])].cusip, "price": float(mark["price"]),
                "z_bp": float(mark["z_bp"]), "prints": int(mark["prints"]), "volume": float(mark["volume"]),
            }
            for mark in marks
            if int(mark["bond"]) in bonds
        ],
        "prints": [
            {
                "id": entry["id"].decode(errors="ignore"), "cusip": bonds[int(entry["bond"])].cusip,
                "time": None if entry["time"] == NO_TIME else time_of_day(int(entry["time"])),
                "price": float(entry["price"]), "quantity": float(entry["quantity"]),
            }
            for entry in latest
        ],
    })  # fmt: skip


def _summary(notice: Notice, rule: Rule | None) -> str:
    episode = notice.episode
    if rule is None or rule.key() != episode.key or notice.issuer not in (rule.issuers or {notice.issuer}):
        return "Retracted: the settings no longer have this rule for this issuer."
    if notice.step is None:
        return "Retracted: with the prints and terms as they now stand, the rule does not fire."
    measure = f"{rule.tenor:g}y spread" + (f" over {rule.long_tenor:g}y" if rule.kind == "inverted" else "")
    basis = f"probability {min(episode.probability, 0.999):.1%}; prints {episode.prints}"
    if notice.step.day == episode.day:
        basis += f", bonds {notice.step.bonds}"
        if notice.step.treasury.day != episode.day:
            basis += f"; Treasury curve of {iso(notice.step.treasury.day)}"
    return f"{'Restated: ' if notice.restated else ''}{measure} {_move(episode, rule)} ({basis})."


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

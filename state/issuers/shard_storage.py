"""A shard as Redis fields. Only what changed is written.

The state is each issuer's checkpoint, from before the revision window, and the window's prints.
The steps between are computed again on loading.
"""

from collections import defaultdict

import msgspec

from models.bonds.bond import bond_key
from models.days import NO_DAY
from state.alerts.inherited import InheritedAlerts
from state.alerts.memory import Episode
from state.alerts.open_counts import OPEN_FIELD, encode_open_counts
from state.issuers.encoding import decode_step, decode_terms, encode_history, encode_step
from state.issuers.outcome import Outcome
from state.issuers.shard import Shard
from state.prints.entries import decode_entries, encode_entries, join
from state.reference.received import Reference
from state.storage.encoding import pack
from state.storage.redis_store import Changes, Stored

_unpack = msgspec.msgpack.decode


class ShardStorage:
    def __init__(self, shard: Shard, history_days: int) -> None:
        self._shard = shard
        self._history_days = history_days
        self._history: set[int] = set()
        # As they stand in Redis:
        self._window = NO_DAY, NO_DAY
        self._doubtful: dict[int, set[str]] = {}

    def restore(self, stored: Stored, reference: Reference) -> None:
        """Fill a new shard."""
        shard = self._shard
        pages: dict[int, dict[int, bytes]] = defaultdict(dict)
        for field, value in stored.state.items():
            match field.partition(":"):
                case ("prints", _, place):
                    day, page = map(int, place.split(":"))
                    pages[day][page] = value
                case ("issuer", _, issuer):
                    shard.engine.steps[issuer] = [decode_step(value)]
                case ("cancel", _, key):
                    shard.ledger.early_cancels[int(key)] = decode_entries(value)
                case ("alerts", _, issuer):
                    shard.alerts.announcer.announced[issuer] = _unpack(value, type=dict[str, Episode])
                case ("evidence", _, issuer):
                    shard.alerts.kept[issuer] = _unpack(value, type=dict[str, bytes])
                case ("window", _, _):
                    shard.closed, shard.floor = self._window = _unpack(value, type=tuple[int, int])
                case ("doubtful", _, dated):
                    self._doubtful[int(dated)] = _unpack(value, type=set[str])
                    shard.owed.doubt(self._doubtful[int(dated)], int(dated))
                case ("arrivals", _, _):
                    shard.inputs.arrivals.reached = _unpack(value, type=dict[tuple[int, int], int])
                case ("arrived_cancels", _, _):
                    shard.inputs.arrivals.cancelled = _unpack(value, type=set[int])
                case ("inherited", _, _):
                    shard.engine.inherited = _unpack(value, type=InheritedAlerts)
                case ("history", _, _):
                    self._history = _unpack(value, type=set[int])
        for day, by_number in pages.items():
            shard.ledger.restore(day, join([decode_entries(by_number[page]) for page in sorted(by_number)]))
        terms = (bond for value in stored.bonds.values() for bond in decode_terms(value))
        shard.terms.use({bond_key(bond.cusip): bond for bond in terms})
        shard.treasury.restore(stored.state, reference)
        shard.replay_window()

    def changes(self, outcome: Outcome) -> Changes:
        """The writes that bring Redis up to date. Each change is given once."""
        ledger, terms, alerts = self._shard.ledger, self._shard.terms, self._shard.alerts
        announcer = alerts.announcer
        changes = self._window_changes() | self._shard.treasury.changes()
        for day, page in ledger.changed_pages:
            changes["state", f"prints:{day}:{page}"] = encode_entries(ledger.page(day, page))
        for key in ledger.changed_cancels:
            cancel = ledger.early_cancels.get(key)
            changes["state", f"cancel:{key}"] = None if cancel is None else encode_entries(cancel)
        for issuer, checkpoint in outcome.checkpoints.items():
            changes["state", f"issuer:{issuer}"] = encode_step(checkpoint)
        for issuer in announcer.changed:
            changes["state", f"alerts:{issuer}"] = _packed(announcer.announced[issuer])
        for issuer in alerts.changed_kept:
            changes["state", f"evidence:{issuer}"] = _packed(alerts.kept[issuer])
        if announcer.changed:
            changes["state", OPEN_FIELD] = encode_open_counts(announcer.announced)
        for issuer, bonds in terms.changed_bonds.items():
            changes["bonds", issuer] = _packed(bonds)
        for cusip, owner in terms.changed_cusips.items():
            changes["cusips", cusip] = owner.encode() if owner else None
        for taken in (
            ledger.changed_pages, ledger.changed_cancels, announcer.changed, alerts.changed_kept,
            terms.changed_bonds, terms.changed_cusips,
        ):  # fmt: skip
            taken.clear()
        return changes | self._history_changes(outcome) if outcome.closed_days else changes

    def _window_changes(self) -> Changes:
        shard = self._shard
        changes: Changes = {}
        if self._window != (shard.closed, shard.floor):
            self._window = shard.closed, shard.floor
            changes["state", "window"] = pack(self._window)
        if self._doubtful != shard.owed.doubtful:
            for day in {*self._doubtful, *shard.owed.doubtful}:
                changes["state", f"doubtful:{day}"] = _packed(shard.owed.doubtful.get(day))
            self._doubtful = {day: set(issuers) for day, issuers in shard.owed.doubtful.items()}
        if shard.engine.inherited.changed:
            changes["state", "inherited"] = shard.engine.inherited.encode()
        if (arrivals := shard.inputs.arrivals).changed:
            arrivals.changed, changes["state", "arrivals"] = False, pack(arrivals.reached)
            changes["state", "arrived_cancels"] = pack(arrivals.cancelled)
        return changes

    def _history_changes(self, outcome: Outcome) -> Changes:
        changes: Changes = {
            ("history", str(day)): encode_history(steps) for day, steps in outcome.closed_days.items()
        }
        self._history.update(outcome.closed_days)
        expired = {day for day in self._history if day <= self._shard.closed - self._history_days}
        self._history -= expired
        changes |= {("history", str(day)): None for day in expired}
        changes["state", "history"] = pack(self._history)
        return changes


def _packed(value: object) -> bytes | None:
    return pack(value) if value else None

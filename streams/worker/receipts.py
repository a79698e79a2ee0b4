"""Receipts: how a partition finds the curves and alerts that it published, and that Redis then forgot.

Before a commit's messages go out, a receipt that names them goes to the partition's own batches. It lies
beyond any offset to which Redis can fall back from that commit. A receipt that the state does not know is
from a lost history, and all that it names must be said again or taken back.
"""

from collections.abc import Iterator, Mapping

import msgspec

from state.alerts.announcer import Notice
from state.alerts.memory import Episode
from state.alerts.settings import Rule
from state.issuers.outcome import Outcome
from state.issuers.shard import Shard
from state.storage.encoding import pack
from state.storage.redis_store import Changes
from streams.messages.alerts import read_alert

_MOST_NAMED = 1000  # in one receipt, which must fit in a message
_RUNS_KEPT = 200

_unpack = msgspec.msgpack.decode


class Receipt(msgspec.Struct, frozen=True, array_like=True):
    run: int  # when its owner opened the partition, in microseconds
    number: int  # from 1, within the run
    sequence: int  # no message that it names has a higher one
    curves: list[tuple[str, int]]  # issuer and day
    alerts: list[tuple[str, Episode]]  # by issuer, as told


class Receipts:
    """Writes one partition's receipts, and keeps what lost ones name until the replay has had its say."""

    def __init__(self, stored: dict[str, bytes], rules: Mapping[str, Rule], now: float) -> None:
        self._curves: dict[int, set[str]] = {}  # by day
        self._alerts: dict[str, tuple[str, Episode]] = {}  # by id, with the issuer
        self._known: dict[int, int] = {}  # the last receipt of each run that this state accounts for
        for field, value in stored.items():
            match field.split(":"):
                case ["lost", "alerts"]:
                    self._alerts = _unpack(value, type=dict[str, tuple[str, Episode]])
                case ["lost", day]:
                    self._curves[int(day)] = _unpack(value, type=set[str])
                case ["receipts"]:
                    self._known = _unpack(value, type=dict[int, int])
        self._run = int(now * 1e6)
        self._open: set[tuple[str, int]] = set()  # issuer-days that are provisional, and have a receipt
        self._changes: Changes = {}
        if forgotten := stored.get("forgotten"):  # format 1 kept lost alerts as their messages
            for _, message in _unpack(forgotten, type=dict[str, tuple[int, bytes]]).values():
                if alert := read_alert(message):
                    self._alerts[alert.id] = alert.issuer, alert.episode(rules)
            self._changes = {("state", "forgotten"): None, ("state", "lost:alerts"): pack(self._alerts)}

    def write(self, outcome: Outcome, sequence: int) -> Iterator[Receipt]:
        """An open day's later curves need none, since the day's close replaces them in any history."""
        curves = []
        for issuer, day, status, _ in outcome.curves:
            if status != "provisional":
                self._open.discard((issuer, day))
            elif (issuer, day) in self._open:
                continue
            else:
                self._open.add((issuer, day))
            curves.append((issuer, day))
        alerts = [(notice.issuer, _as_told(notice)) for notice, _ in outcome.alerts]
        self._drop_alerts([episode.id for _, episode in alerts])
        for start in range(0, max(len(curves), len(alerts)), _MOST_NAMED):
            part, number = slice(start, start + _MOST_NAMED), self._known.get(self._run, 0) + 1
            self._know(self._run, number)
            yield Receipt(self._run, number, sequence, curves[part], alerts[part])

    def read(self, receipt: Receipt) -> bool:
        """Returns whether it is from a lost history, and new."""
        if receipt.number <= self._known.get(receipt.run, 0):
            return False
        self._know(receipt.run, receipt.number)
        for issuer, day in receipt.curves:
            self._curves.setdefault(day, set()).add(issuer)
        for day in {day for _, day in receipt.curves}:
            self._changes["state", f"lost:{day}"] = pack(self._curves[day])
        if receipt.alerts:
            self._alerts |= {episode.id: (issuer, episode) for issuer, episode in receipt.alerts}
            self._changes["state", "lost:alerts"] = pack(self._alerts)
        return True

    def settle(self, shard: Shard, closed: int, floor: int, caught_up: bool) -> None:
        """Have the shard answer for what was lost, on the days that it is about to close or to freeze.

        The rest waits until it has read all that the lost history had read.
        """
        for day in [day for day in self._curves if caught_up or day <= closed]:
            shard.doubt_curves(day, self._curves.pop(day))
            self._changes["state", f"lost:{day}"] = None
        due = [lost for lost in self._alerts.values() if caught_up or _last_day(lost[1]) <= floor]
        for issuer, episode in due:
            shard.alerts.doubt(issuer, episode)
        self._drop_alerts([episode.id for _, episode in due])

    def changes(self) -> Changes:
        changes, self._changes = self._changes, {}
        return changes

    def _know(self, run: int, number: int) -> None:
        self._known.pop(run, None)
        self._known[run] = number
        if len(self._known) > _RUNS_KEPT:
            del self._known[next(iter(self._known))]
        self._changes["state", "receipts"] = pack(self._known)

    def _drop_alerts(self, ids: list[str]) -> None:
        if [name for name in ids if self._alerts.pop(name, None)]:
            self._changes["state", "lost:alerts"] = pack(self._alerts) if self._alerts else None


def _last_day(told: Episode) -> int:
    """The day that the replay must reach before it says the same."""
    return max(told.day, told.settled_on or told.day)


def _as_told(notice: Notice) -> Episode:
    return notice.episode if notice.step else msgspec.structs.replace(notice.episode, status="retracted")

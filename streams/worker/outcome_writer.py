"""What has happened in a shard, as messages for the output topics."""

from models.market.curves import issuer_sectors
from state.issuers.encoding import encode_latest
from state.issuers.outcome import Outcome
from state.issuers.shard import Shard
from state.issuers.step import stack_curves
from streams.kafka.topics import Topics
from streams.messages.alerts import alert_message
from streams.messages.rejects import entry_message, reject_message
from streams.messages.spreads import CurveWriter
from streams.rules.plausibility import count_verdicts
from streams.worker.batches import address
from streams.worker.stage import Commit, Context, Outgoing

_REFUSALS = {
    "too_late": "its day has left the revision window",
    "moved_too_late": "its bond changed issuer after its day had left the new issuer's revision window",
    "id_reused": "a different print already has this CUSIP and id; send a correction to change it",
    "cancel_unmatched": "no print with this CUSIP, id and any date given came within the revision window",
    "numerical_failure": "the issuer's update failed on this day, so the day has no curve",
    "no_treasury_curve": "no Treasury curve came for its day within the revision window",
    "unknown_bond": "the bond's terms did not come within the revision window",
}


class OutcomeWriter:
    def __init__(self, context: Context, shard: Shard, sequence: int) -> None:
        self._settings, self._reference, self._shard = context.settings, context.reference, shard
        self._curves, self._prints_topic = CurveWriter(context.settings), Topics(context.settings).prints
        self.sequence = sequence

    def write(self, outcome: Outcome, commit: Commit, now: float) -> None:
        if outcome.curves or outcome.alerts:
            # Microseconds, so that sequences go on rising even if Redis forgets the last one.
            self.sequence = max(self.sequence, int(now * 1e6))
        commit.counts.update(outcome.counts)
        self._write_curves(outcome, commit)
        if finals := [step for _, _, status, step in outcome.curves if step and status == "final"]:
            verdicts = count_verdicts(stack_curves(finals)[:, 0], self._settings.tenors)
            commit.counts.update({f"verdicts:{name}": count for name, count in verdicts.items()})
        self._write_alerts(outcome, commit)
        self._write_rejects(outcome, commit)
        for entries in outcome.moved:
            commit.outbox += address(entries, self._reference, handed_over=True)

    def _write_curves(self, outcome: Outcome, commit: Commit) -> None:
        newest = {}
        for issuer, day, status, step in outcome.curves:
            self.sequence += 1
            message = self._curves.message(issuer, day, status, self.sequence, step)
            commit.outbox.append(Outgoing("spreads", None, issuer.encode(), message))
            commit.counts[f"curves:{status}"] += 1
            newest[issuer] = step, message
        for issuer, (step, message) in newest.items():
            steps = self._shard.engine.steps.get(issuer)
            if steps and step is None:  # its newest day may be gone, so fall back on the one before
                step = steps[-1]
                status = "final" if step.day <= self._shard.closed else "provisional"
                message = self._curves.message(issuer, step.day, status, self.sequence, step)
            if not steps:
                commit.changes["latest", issuer] = None
            elif step and step.day == steps[-1].day:
                commit.changes["latest", issuer] = encode_latest(message, step)

    def _write_alerts(self, outcome: Outcome, commit: Commit) -> None:
        sectors = issuer_sectors(self._shard.terms.table.bonds) if outcome.alerts else {}
        for notice, evidence in outcome.alerts:
            self.sequence += 1
            rule = self._shard.engine.watch.rules.get(notice.episode.rule)
            provisional = notice.episode.day > self._shard.closed
            message = alert_message(
                notice, rule, self.sequence, provisional, evidence, sectors.get(notice.issuer)
            )
            commit.outbox.append(Outgoing("alerts", None, notice.issuer.encode(), message))
            commit.counts[f"alerts:{notice.episode.status if notice.step else 'retracted'}"] += 1

    def _write_rejects(self, outcome: Outcome, commit: Commit) -> None:
        for reason, entries in outcome.refused:
            for entry in entries:
                bond = self._reference.bonds.get(int(entry["bond"]))
                position = (
                    self._prints_topic,
                    int(entry["partition"]),
                    int(entry["offset"]),
                    int(entry["item"]),
                )
                original = entry_message(entry, bond.cusip if bond else None)
                commit.reject(reason, reject_message(reason, _REFUSALS[reason], *position, original))

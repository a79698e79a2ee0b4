"""The format `slack`. People read it, so it gets only news, and a burst comes as digests."""

import html
import statistics
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import msgspec

from models.log_spread import to_log
from streams.messages.read_back import RESTATED
from streams.notify.account import Account
from streams.notify.endpoint import Endpoint
from streams.notify.headline import Headline, page_of
from streams.notify.news import News
from streams.notify.reader import Heard
from streams.settings import Settings

# Each piece of news adds one to a level, which falls by one in five minutes. Above _CALM is a burst.
_CALM, _FULL, _FALL_SECONDS = 6, 9, 300.0
URGENT_WAIT = 285.0  # in a burst, for a first alarm or a correction: five minutes, less time to post
OTHER_WAIT = 900.0
# A restatement that is news has taken back an escalation or a recovery, or much of a move.
_CORRECTIONS = {"retracted": "Taken back:", "restated": "Restated:"}
_WORST = 10  # alarms named in a digest
_MOST_CHARACTERS = 3900  # Slack splits a longer post where it likes, and cuts one of over 40,000


class Post(NamedTuple):
    body: bytes
    alerts: list[Headline]  # that it accounts for
    is_digest: bool


class Slack:
    def __init__(self, settings: Settings, endpoint: Endpoint, account: Account) -> None:
        self._digest, self._endpoint, self._account = Digest(settings.dashboard_url), endpoint, account

    @property
    def holds(self) -> bool:
        return bool(self._digest.held)

    async def hear(self, heard: Heard) -> None:
        if not self._digest.hear(heard.alert, heard.at, heard.is_past) and not heard.is_past:
            self._account.count("repeated")

    async def post_due(self) -> None:
        for post in self._digest.take(time.time()):
            await self._endpoint.deliver(*post)


class Digest:
    """What Slack is told, and when. The pace follows from the topic alone, so a new owner keeps to it."""

    def __init__(self, dashboard_url: str | None = None) -> None:
        self.held: list[Headline] = []
        self._news, self._dashboard_url = News(), dashboard_url
        self._level = self._level_at = self._due = 0.0

    def hear(self, alert: Headline, at: float, is_past: bool = False) -> bool:
        """Whether it is news. If so it is held, unless it is past."""
        if not self._news.hear(alert):
            return False
        fallen = max(at - self._level_at, 0) / _FALL_SECONDS
        self._level, self._level_at = min(max(self._level - fallen, 0) + 1, _FULL), max(at, self._level_at)
        if not is_past:
            is_urgent = _word(alert) in ("raised", *_CORRECTIONS)
            due = at if self._level <= _CALM else at + (URGENT_WAIT if is_urgent else OTHER_WAIT)
            self._due = min(self._due, due) if self.held else due
            self.held.append(alert)
        return True

    def take(self, now: float) -> list[Post]:
        """The posts that are due."""
        if not self.held or now < self._due:
            return []
        alerts, self.held = self.held, []
        if len(alerts) == 1 or (len(alerts) <= _CALM and self._level <= _CALM):
            return [_post([self._line(alert)], [alert], is_digest=False) for alert in alerts]
        return list(self._digests(alerts))

    def _digests(self, alerts: list[Headline]) -> Iterator[Post]:
        """One, and as many more as it takes to name every alert that was taken back or restated."""
        # The last message has the best figures, and says whether the alarm still stands.
        latest = {alert.id: self._news.last.get(alert.id, alert) for alert in alerts}
        named = {a.id: a for a in alerts if _word(a) in _CORRECTIONS and a.status == latest[a.id].status}
        told = [alert for alert in alerts if named.get(alert.id) is not alert]
        standing = [alert for alert in told if latest[alert.id].status != "retracted"]
        lines = [_heading(alerts), *self._news_of(standing, latest)]
        for word, title in _CORRECTIONS.items():
            for number, alert in enumerate(a for a in named.values() if _word(a) == word):
                line = _text(f"{alert.issuer}, {alert.rule} of {alert.date}")
                line += f": {alert.from_bp:,.0f} to {alert.to_bp:,.0f} bp" if word == "restated" else ""
                if sum(map(len, lines)) + len(lines) + len(line) > _MOST_CHARACTERS:
                    yield _post(lines, told, is_digest=True)
                    lines, told = [title], []
                elif number == 0:
                    lines.append(title)
                lines.append(line)
                told.append(alert)
        yield _post([*lines, "The alerts topic has every one."], told, is_digest=True)

    def _news_of(self, alerts: list[Headline], latest: dict[str, Headline]) -> Iterator[str]:
        yield from [self._line(alert) for alert in alerts if alert.scope == "market"][-1:]
        issuers = [alert for alert in alerts if alert.scope != "market"]
        alarmed = dict.fromkeys(a.id for a in issuers if not a.restated and a.is_open)
        alarms = [latest[name] for name in alarmed if latest[name].is_open]
        if known := [(a.to_bp - a.from_bp, a.market_bp) for a in alarms if a.market_bp is not None]:
            move, part = (statistics.median(column) for column in zip(*known, strict=True))
            yield f"The median move is {move:+,.0f} bp, and the market's {part:+,.0f} bp."
        if worst := _worst_first(alarms)[:_WORST]:
            yield "The worst, net of the market:" if known else "The worst:"
            yield from (self._linked(_brief(alert), alert) for alert in worst)
        others = {a.id: a for a in issuers if a.id not in alarmed or not latest[a.id].is_open}
        for alert in list(others.values())[: _WORST - len(worst)]:
            yield self._linked(f"{alert.issuer}, {alert.rule}: {_word(alert)}", alert)

    def _line(self, alert: Headline) -> str:
        when, summary = alert.date and f" on {alert.date}", alert.summary.removeprefix(RESTATED)
        return self._linked(f"{alert.issuer}, alert {_word(alert)}{when}: {summary}", alert)

    def _linked(self, line: str, alert: Headline) -> str:
        """Slack makes a link of a bare address, with no markup."""
        return _text(f"{line} {page_of(alert.issuer, alert.scope, self._dashboard_url) or ''}")


def _text(line: str) -> str:
    """Escaped and on one line, a name cannot ping the channel or pass for a line of ours."""
    return html.escape(" ".join(line.split()), quote=False)


def _post(lines: Iterable[str], alerts: list[Headline], is_digest: bool) -> Post:
    return Post(msgspec.json.encode({"text": "\n".join(lines), "mrkdwn": False}), alerts, is_digest)


def _word(alert: Headline) -> str:
    return "restated" if alert.restated and alert.status not in ("resolved", "retracted") else alert.status


def _heading(alerts: list[Headline]) -> str:
    dates = " to ".join(sorted({min(a.date for a in alerts), max(a.date for a in alerts)}))
    words = ", ".join(f"{count:,} {word}" for word, count in Counter(map(_word, alerts)).items())
    return _text(f"{len(alerts):,} alerts of {dates}: {words}.")


def _worst_first(alarms: list[Headline]) -> list[Headline]:
    """One for each issuer, by the move in log spread: in bp the widest names would always lead."""
    parts = {
        a.id: to_log(a.from_bp + a.market_bp) - to_log(a.from_bp) for a in alarms if a.market_bp is not None
    }
    usual = statistics.median(parts.values()) if parts else 0.0

    def net(alert: Headline) -> tuple[bool, float]:
        move = to_log(alert.to_bp) - to_log(alert.from_bp)
        return alert.kind != "inverted", move - parts.get(alert.id, usual)

    worst: dict[str, Headline] = {}
    for alert in sorted(alarms, key=net, reverse=True):
        worst.setdefault(alert.issuer, alert)
    return list(worst.values())


def _brief(alert: Headline) -> str:
    line = f"{alert.issuer}, {alert.rule}: {alert.from_bp:,.0f} to {alert.to_bp:,.0f} bp"
    if alert.market_bp is None:
        return line
    return f"{line}, {alert.to_bp - alert.from_bp - alert.market_bp:+,.0f} bp net"

"""The format `alertmanager`: makes what it holds of ours equal to the open alerts in Redis.

It does so after each message of the topic, and once a minute, since Alertmanager forgets on a restart.
Its labels name an alert, so one whose labels have changed is ended under the old ones.
"""

import datetime
import logging
import time

import msgspec
import xxhash

from models.days import iso, to_date
from state.alerts.memory import Episode
from state.alerts.settings import USUAL_SEVERITY
from streams.faults import Refused, Unavailable
from streams.kafka.topics import Topics
from streams.messages.read_back import standing
from streams.new_york import NEW_YORK
from streams.notify.account import Account
from streams.notify.announced import Announced, read_announced
from streams.notify.endpoint import Endpoint, next_pause
from streams.notify.headline import Headline, page_of
from streams.notify.reader import Heard
from streams.notify.rebuild import Rebuild
from streams.redis_connection import connect
from streams.settings import Settings

log = logging.getLogger(__name__)

RESEND_SECONDS, LEAST_SECONDS = 60.0, 1.0  # between two rounds
_LEASE = datetime.timedelta(days=4)  # so that a long weekend without workers ends nothing
_SKEW = datetime.timedelta(minutes=1)  # Alertmanager ignores an end that is ahead of its own clock
_AT_ONCE = 200  # alerts in a post

_Labels = frozenset[tuple[str, str]]


class _Alert(msgspec.Struct, frozen=True, rename="camel", omit_defaults=True):
    """Of the API's version 2."""

    labels: dict[str, str]
    starts_at: datetime.datetime
    annotations: dict[str, str] = {}
    ends_at: datetime.datetime | None = None
    generator_url: str | None = msgspec.field(default=None, name="generatorURL")

    @property
    def key(self) -> _Labels:
        return frozenset(self.labels.items())


class Alertmanager:
    def __init__(self, settings: Settings, endpoint: Endpoint, account: Account) -> None:
        self._settings, self._endpoint, self._account = settings, endpoint, account
        self._severities = {r.name: r.severity for r in settings.alerts.active_rules(settings.tenors)}
        # Deployments may share an Alertmanager, and each must end only its own alerts.
        brokers = ",".join(sorted(server.strip() for server in settings.broker.split(",")))
        self._source = f"{Topics(settings).alerts} {xxhash.xxh32_hexdigest(brokers.encode())}"
        self._heard: dict[str, Headline] = {}  # the last message, by id
        self._held: dict[_Labels, _Alert] = {}  # by Alertmanager, as far as we know
        self._rebuild, self._unposted, self._has_listed = Rebuild(), 0, True
        self._next_round = self._next_resend = self._pause = 0.0

    @property
    def holds(self) -> bool:
        return self._unposted > 0

    async def hear(self, heard: Heard) -> None:
        alert, known = heard.alert, self._heard.get(heard.alert.id)
        if not known or alert.sequence > known.sequence:
            self._heard[alert.id] = alert
        if not self._next_round:  # before the first round, so it went out before this worker took over
            self._rebuild.expect(alert.settled_on or alert.date, alert.provisional)
        self._unposted += not heard.is_past

    async def post_due(self) -> None:
        now = time.monotonic()
        resend = now >= self._next_resend
        if now < self._next_round or not (resend or self.holds):
            return
        try:
            await self._round(resend)
        except Exception as error:  # nothing is lost: a later round sends what is true by then
            self._account.failed("posting", error)
            self._pause, self._next_resend = next_pause(self._pause), 0.0
        else:
            self._account.worked("posting")
            self._pause = 0.0
        self._next_round = time.monotonic() + max(LEAST_SECONDS, self._pause, self._endpoint.asked_wait())

    async def _round(self, resend: bool) -> None:
        listed = await self._listed() if resend else {}
        self._held |= listed or {}
        if not self._next_round:  # the first round
            for alert in self._held.values():
                self._rebuild.expect(alert.annotations.get("date", ""), may_be_open=True)
        async with connect(self._settings) as redis:
            issuers = {alert.labels.get("issuer", "") for alert in self._held.values()}
            announced = await read_announced(redis, self._settings.prefix, issuers)
        if self._rebuild.is_on(announced.closed, time.monotonic()):
            return
        now = datetime.datetime.now(datetime.UTC).replace(microsecond=0)
        firing = (
            self._firing(issuer, episode, announced.sectors.get(issuer), now)
            for issuer, episode in announced.episodes.values()
            if episode.is_open
        )
        wanted = {alert.key: alert for alert in firing}
        changed = [alert for key, alert in wanted.items() if resend or not _same(alert, self._held.get(key))]
        changed += [self._ended(old, announced, now) for key, old in self._held.items() if key not in wanted]
        self._held = wanted | self._held  # a post that fails may still have arrived
        for start in range(0, max(len(changed), resend), _AT_ONCE):  # an empty post tries the address
            await self._endpoint.request("POST", msgspec.json.encode(changed[start : start + _AT_ONCE]))
        self._held, open_ids = wanted, {alert.labels["id"] for alert in wanted.values()}
        self._heard = {name: alert for name, alert in self._heard.items() if name in open_ids}
        self._account.count("posted", self._unposted)
        self._unposted = 0
        if resend:
            if listed is None and self._has_listed:
                log.warning("webhook_url lists no alerts, so one that ends while no worker runs will linger")
            self._next_resend, self._has_listed = time.monotonic() + RESEND_SECONDS, listed is not None

    async def _listed(self) -> dict[_Labels, _Alert] | None:
        """Ours among those that it holds, silenced or not. A gateway before it may pass only posts."""
        try:
            answer = await self._endpoint.request("GET", query={"filter": 'scope=~"issuer|net|market"'})
            alerts = msgspec.json.decode(answer, type=list[_Alert])
        except (Refused, Unavailable, ValueError, RecursionError):
            if self._endpoint.asked_wait():
                raise
            return None
        return {alert.key: alert for alert in alerts if alert.annotations.get("source") == self._source}

    def _firing(self, issuer: str, episode: Episode, sector: str | None, now: datetime.datetime) -> _Alert:
        labels = {
            "alertname": episode.rule, "id": episode.id, "issuer": issuer, "scope": episode.scope,
            "severity": self._severities.get(episode.rule, USUAL_SEVERITY), "sector": sector,
        }  # fmt: skip
        heard = self._heard.get(episode.id)
        page = page_of(issuer, episode.scope, self._settings.dashboard_url)
        annotations = {
            "summary": f"{issuer}, {episode.rule}: {episode.from_bp:,.0f} to {episode.to_bp:,.0f} bp",
            "description": heard.summary if heard and heard.is_open else None,
            "status": episode.status, "opened": iso(episode.opened), "date": iso(episode.day),
            "from_bp": f"{episode.from_bp:.0f}", "to_bp": f"{episode.to_bp:.0f}",
            "market_bp": None if episode.market_bp is None else f"{episode.market_bp:.0f}",
            "tenor": f"{episode.tenor:g}", "dashboard": page, "source": self._source,
        }  # fmt: skip
        opened = datetime.datetime.combine(to_date(episode.opened), datetime.time(), NEW_YORK)
        return _Alert(_given(labels), min(opened, now - 2 * _SKEW), _given(annotations), now + _LEASE, page)

    def _ended(self, alert: _Alert, announced: Announced, now: datetime.datetime) -> _Alert:
        """Alertmanager calls every end `resolved`, so the annotations say which kind it was."""
        name, why = alert.labels.get("id", ""), {"status": "retracted"}
        heard = self._heard.get(name)
        if heard and not heard.is_open:
            why = {"status": standing(heard.status, heard.settled_on), "description": heard.summary}
        elif name in announced.episodes:  # Redis is a moment ahead of the topic
            _, episode = announced.episodes[name]
            why = {
                "status": "relabelled" if episode.is_open else standing(episode.status, episode.settled_on)
            }
        ends_at = now - _SKEW
        return msgspec.structs.replace(
            alert,
            starts_at=min(alert.starts_at, ends_at),
            ends_at=ends_at,
            annotations=alert.annotations | why,
        )


def _same(alert: _Alert, held: _Alert | None) -> bool:
    return held is not None and alert.annotations == held.annotations


def _given(values: dict[str, str | None]) -> dict[str, str]:
    """Alertmanager drops an empty label, and would list the alert as another."""
    return {name: value for name, value in values.items() if value}

"""The format `json`: each message of the topic, as it is."""

from streams.notify.account import Account
from streams.notify.endpoint import Endpoint
from streams.notify.reader import Heard
from streams.settings import Settings

_REMEMBERED = 10_000


class Verbatim:
    holds = False

    def __init__(self, settings: Settings, endpoint: Endpoint, account: Account) -> None:
        self._endpoint, self._account = endpoint, account
        self._sequences: dict[str, int] = {}  # a worker that takes over publishes its last messages again

    async def hear(self, heard: Heard) -> None:
        alert = heard.alert
        if alert.sequence <= self._sequences.get(alert.id, -1):
            if not heard.is_past:
                self._account.count("repeated")
        elif heard.is_past or await self._endpoint.deliver(heard.message, [alert]):
            self._sequences[alert.id] = alert.sequence
            if len(self._sequences) > _REMEMBERED:
                del self._sequences[next(iter(self._sequences))]

    async def post_due(self) -> None:
        """Nothing waits."""

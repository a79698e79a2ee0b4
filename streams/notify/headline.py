"""What the notifiers read of an alert."""

from urllib.parse import urlencode

from streams.messages.read_back import ReadBack


class Headline(ReadBack, frozen=True, gc=False):
    """Any message that has the first five fields is forwarded."""

    id: str
    sequence: int
    issuer: str
    status: str
    summary: str
    date: str = ""
    rule: str = ""
    kind: str = "widened"
    scope: str = "issuer"
    provisional: bool = False
    from_bp: float = 0.0
    to_bp: float = 0.0
    market_bp: float | None = None
    restated: bool = False
    settled_on: str | None = None


def page_of(issuer: str, scope: str, dashboard_url: str | None) -> str | None:
    """The issuer's page. The market's is the front page."""
    if not dashboard_url:
        return None
    path, mark, query = dashboard_url.partition("#")[0].partition("?")
    front = f"{path.rstrip('/')}/{mark}{query}"
    # A chat takes the dot of "Inc." for the end of a sentence, and leaves it out of the link.
    return front if scope == "market" else f"{front}#{urlencode({'issuer': issuer}).replace('.', '%2E')}"

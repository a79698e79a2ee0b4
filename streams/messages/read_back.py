"""What an alert's message means to all who read it back: workers, notifiers, the dashboard and `tail`."""

from typing import Any

import msgspec

from state.alerts.memory import is_open

RESTATED = "Restated: "  # starts the summary of a message that is no new alarm


class ReadBack(msgspec.Struct, frozen=True, gc=False):
    """A reader declares `status`, `summary`, `restated` and `settled_on`, and whichever others it needs."""

    def __post_init__(self: Any) -> None:
        if self.summary.startswith(RESTATED):  # version 0.2 had no field for it
            msgspec.structs.force_setattr(self, "restated", True)

    @property
    def is_open(self: Any) -> bool:
        return is_open(self.status, self.settled_on)


def standing(status: str, settled_on: object) -> str:
    """The status, or `settled` for an alarm that has settled."""
    return "settled" if settled_on is not None and is_open(status, None) else status

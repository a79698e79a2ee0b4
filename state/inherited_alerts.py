"""The alerts of days that an earlier release closed. They stand as told, whatever today's model sees."""

import msgspec
from msgspec.structs import replace

from models.days import NO_DAY
from state.alerts.memory import Episode, Memory


class InheritedAlerts(msgspec.Struct, frozen=True, array_like=True):
    through: int = NO_DAY  # the last day that it closed
    episodes: dict[str, list[Episode]] = {}  # by issuer, each as of its last event, oldest first

    def impose(self, issuer: str, day: int, memory: Memory) -> Memory:
        """What the rules remember after an inherited day, with the episodes that were told for their own."""
        told = {
            episode.key: episode if episode.day == day or episode.status != "resolved" else None
            for episode in self.episodes.get(issuer, ())
            if episode.day <= day
        }
        return {key: replace(trace, episode=told.get(key)) for key, trace in memory.items()}

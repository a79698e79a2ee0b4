"""The newest value of each key, readable by many readers at their own pace."""

import msgspec


class Journal:
    """A reader holds only a version number, so a slow one costs no memory: it skips what it missed."""

    def __init__(self) -> None:
        self.version = 0
        self._entries: dict[str, tuple[int, msgspec.Raw | None]] = {}  # oldest change first

    def put(self, key: str, value: msgspec.Struct | None) -> None:
        """None tells readers that the key is gone."""
        self.version += 1
        self.forget(key)
        self._entries[key] = self.version, None if value is None else msgspec.Raw(msgspec.json.encode(value))

    def forget(self, key: str) -> None:
        """Drop the key without telling readers."""
        self._entries.pop(key, None)

    def since(self, version: int) -> tuple[list[msgspec.Raw], list[str]]:
        """The values, as JSON, that changed after `version`, and the keys that went."""
        changed, gone = [], []
        for key, (at, value) in reversed(self._entries.items()):
            if at <= version:
                break
            if value is None:
                gone.append(key)
            else:
                changed.append(value)
        return changed[::-1], gone

"""What stored state was made under, and whether this worker may carry it on."""

import msgspec

from models.settings import ModelSettings

FORMAT_VERSION = 2
_REBUILD = (
    "or stop the workers and run `spreadstream reset` to rebuild from the topics, or use another --prefix"
)


class Incompatible(Exception):
    """Stored state cannot be used. The message says what to do."""


class _Version(msgspec.Struct):
    format: int


class Stamp(msgspec.Struct, frozen=True, kw_only=True):
    format: int = FORMAT_VERSION
    print_partitions: int
    batch_partitions: int
    model: ModelSettings

    def encode(self) -> bytes:
        return msgspec.json.encode(self)

    def check(self, stored: bytes) -> None:
        """Raises Incompatible unless the stored stamp describes the same computation."""
        old = decode_stamp(stored)
        for topic, was, now in (
            ("prints", old.print_partitions, self.print_partitions),
            ("batches", old.batch_partitions, self.batch_partitions),
        ):
            if was != now:
                raise Incompatible(
                    f"The state in Redis was made when the {topic} topic had a partition count of {was}; "
                    f"it now has {now}. Point the worker at the original topics, {_REBUILD}."
                )
        was_set, now_set = _deciding(old.model), _deciding(self.model)
        changed = [
            f"{name} was {value}, now {now_set[name]}"
            for name, value in was_set.items()
            if now_set.get(name, value) != value
        ]
        if changed:
            raise Incompatible(
                f"The state in Redis was made under other model settings ({'; '.join(changed)}). "
                f"Restore those settings, {_REBUILD}."
            )


def format_of(stored: bytes | None) -> int:
    """A partition with no stamp is new."""
    return msgspec.json.decode(stored, type=_Version).format if stored else FORMAT_VERSION


def decode_stamp(stored: bytes) -> Stamp:
    version = format_of(stored)
    if version > FORMAT_VERSION:
        raise Incompatible(
            f"The state in Redis has format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade Spreadstream, {_REBUILD}."
        )
    return msgspec.json.decode(stored, type=Stamp)


def _deciding(settings: ModelSettings) -> dict[str, object]:
    """The settings that decide a curve: those of the model that is not in use do not."""
    values = msgspec.to_builtins(settings)
    sections = {name: values.pop(name) for name in ("spread", "paper")}
    return {
        **values,
        **{f"{settings.model}.{name}": value for name, value in sections[settings.model].items()},
    }

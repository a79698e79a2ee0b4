"""Settings of the `spread` model."""

import msgspec


class SpreadSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    pass

"""Settings of the `paper` model."""

import msgspec


class PaperSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    pass

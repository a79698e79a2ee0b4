"""A figure counts only if the work behind it was done."""


class NotDone(Exception):
    pass


def require(holds: object, otherwise: str) -> None:
    if not holds:
        raise NotDone(otherwise)


def require_count(what: str, found: int, expected: int) -> None:
    require(found == expected > 0, f"{what}: {found:,}, where {expected:,} were expected")

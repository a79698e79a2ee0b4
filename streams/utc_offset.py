"""New York's offset from UTC, by the hour."""

from datetime import datetime, timedelta
from functools import lru_cache

from models.days import to_day
from streams.new_york import NEW_YORK

_LAST_HOUR = to_day("2200-01-01") * 24


@lru_cache(maxsize=2**17)
def new_york_offset(hour: int) -> int:
    """Seconds east of UTC, during this hour since 1970. The clocks change only on the hour."""
    moment = datetime.fromtimestamp(min(max(hour, 0), _LAST_HOUR) * 3600, NEW_YORK)
    return int((moment.utcoffset() or timedelta()).total_seconds())

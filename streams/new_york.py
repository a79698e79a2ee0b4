"""The market's time zone."""

import time
from datetime import datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

from models.days import to_day

NEW_YORK = ZoneInfo("America/New_York")
_LAST_HOUR = to_day("2200-01-01") * 24


def new_york_day(timestamp: float) -> int:
    return to_day(datetime.fromtimestamp(timestamp, NEW_YORK).date())


@lru_cache(maxsize=2**17)
def new_york_offset(hour: int) -> int:
    """Seconds east of UTC, during this hour since 1970. The clocks change only on the hour."""
    moment = datetime.fromtimestamp(min(max(hour, 0), _LAST_HOUR) * 3600, NEW_YORK)
    return int((moment.utcoffset() or timedelta()).total_seconds())


def today() -> int:
    return new_york_day(time.time())

"""The market's time zone."""

import time
from datetime import datetime
from zoneinfo import ZoneInfo

from models.days import to_day

NEW_YORK = ZoneInfo("America/New_York")


def new_york_day(timestamp: float) -> int:
    return to_day(datetime.fromtimestamp(timestamp, NEW_YORK).date())


def today() -> int:
    return new_york_day(time.time())

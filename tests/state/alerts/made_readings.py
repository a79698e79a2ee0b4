"""Rules run on values that a test chooses, with no filter."""

from state.alerts.episodes import EMPTY, Watch
from state.alerts.readings import Reading
from state.alerts.settings import AlertSettings, Rule
from tests.small_market import DAYS

TENORS = (1, 2, 3, 5, 7, 10, 20, 30)


def on(value, deviation=2.0, prints=10, rate_age=0, tier=0, band=0.0):
    """A day's reading. `value` may be a list, with one for each rule."""
    return value, deviation, prints, rate_age, tier, band


def memories(rules, path, issuer="ACME", **settings):
    """The memory after each day with a curve. A path holds a number, an `on` or None for each day."""
    watch, memory = Watch(AlertSettings(rules=tuple(rules), **settings), TENORS), EMPTY
    for index, today in enumerate(path):
        if today is not None:
            value, deviation, prints, rate_age, tier, band = today if isinstance(today, tuple) else on(today)
            values = value if isinstance(value, list) else [value] * len(watch.rules)
            reading = Reading(
                DAYS[0] + index,
                index,
                rate_age,
                prints,
                values,
                [deviation] * len(values),
                [band] * len(values),
                tier,
            )
            memory = watch.step(issuer, memory, reading)
            yield index, memory


def episodes(rules, path, issuer="ACME"):
    return [
        (index, trace.episode)
        for index, memory in memories(rules, path, issuer)
        for trace in memory.values()
        if trace.episode and trace.episode.day == DAYS[0] + index
    ]


def events(path, issuer="ACME", **rule):
    """The day and status of each event of one rule."""
    return [(index, episode.status) for index, episode in episodes([Rule(name="r", **rule)], path, issuer)]

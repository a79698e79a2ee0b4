"""The small market as an alert reader hears it."""

from tests.small_market import BONDS, CURVES, DATES, DAYS, trades
from tests.streams.worker.pipeline import Pipeline

TODAY = 3  # the first day after the calm ones


def after_calm_days(spread_bp=100, curves=CURVES, prints=trades, **settings):
    pipeline = Pipeline(BONDS, curves, partitions=1, **settings)
    for day in DAYS[:TODAY]:
        assert heard(pipeline, [prints("ACME", day, spread_bp)], close=day) == []
    return pipeline


def heard(pipeline, messages=(), close=None):
    """Send the messages one by one. Returns each new alert's day and status."""
    start = len(pipeline.out["alerts"])
    for message in messages:
        pipeline.send(message)
        pipeline.run()
    if close:
        pipeline.close(close)
    pipeline.run()
    return [(DATES.index(alert["date"]), alert["status"]) for alert in pipeline.out["alerts"][start:]]


def whole_days(pipeline, first, spreads):
    """Trade ACME at each spread in turn, a day for each."""
    alerts = []
    for day, spread_bp in zip(DAYS[first:], spreads, strict=False):
        alerts += heard(pipeline, trades("ACME", day, spread_bp), close=day)
    return alerts

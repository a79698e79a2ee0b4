"""The small market, sent to a deployment."""

from streams.messages.treasury import treasury_message
from tests.feeds import bond_message
from tests.small_market import BONDS, CURVES, DATES, DAYS, trades


def send_days(deployment, days):
    deployment.send("bonds", map(bond_message, BONDS))
    deployment.send("treasury", map(treasury_message, CURVES))
    for day in days:
        deployment.send("prints", trades("ACME", DAYS[day]) + trades("BOLT", DAYS[day], 200))
        deployment.close(DATES[day])

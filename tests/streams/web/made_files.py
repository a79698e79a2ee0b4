"""A tiny market of invented issuers: each has three bonds that trade near par every day."""

import csv

from tests.streams.web.made_market import MON, THU, TUE, WED

SCRIPT = "<script>"
ISSUERS = [SCRIPT, "A/B & Co", "Société 東京"]
DATES = [MON, TUE, WED, THU]
_YEARS = (3, 5, 10)

BONDS = [
    {"cusip": f"I{number}Y{years}", "issuer": issuer, "coupon": 5.5, "maturity": f"{2024 + years}-03-15"}
    for number, issuer in enumerate(ISSUERS)
    for years in _YEARS
]
TREASURY = [{"Date": date} | {f"{years} Yr": 4.0 for years in (1, 2, 5, 10, 30)} for date in DATES]


def prints(issuer, date, wider_bp=0, tag="P"):
    """Four prints of each of the issuer's bonds, at a yield about `wider_bp` above the coupon."""
    rate = (5.5 + wider_bp / 100) / 200
    return [
        {
            "id": f"{tag}{date}-{hour}",
            "cusip": f"I{ISSUERS.index(issuer)}Y{years}",
            "executed_at": f"{date}T{hour}:00:00-05:00",
            "price": round(
                100 + (2.75 / rate - 100) * (1 - (1 + rate) ** (-2 * years)) + (hour - 11.5) / 100, 3
            ),
            "quantity": 1_000_000,
        }
        for years in _YEARS
        for hour in range(10, 14)
    ]


def calm_prints():
    """Every day but the last, which is left for a test to trade."""
    return [trade for date in DATES[:-1] for issuer in ISSUERS for trade in prints(issuer, date)]


def write_files(folder):
    """Returns the flags that name them."""
    flags = []
    for name, rows in (("bonds", BONDS), ("treasury", TREASURY), ("trades", calm_prints())):
        with (folder / f"{name}.csv").open("w", encoding="utf-8", newline="") as file:
            writer = csv.DictWriter(file, list(rows[0]))
            writer.writeheader()
            writer.writerows(rows)
        flags += [f"--{name}", folder / f"{name}.csv"]
    return flags

"""A simulated market, reported with faults in each TRACE layout and shuffled, gives its clean curves."""

import random
from functools import cache
from itertools import count

import polars as pl
import pytest

from models.days import iso, to_day
from models.prints.record import BUY, DEALER
from models.simulation.market import Market
from streams.batch.fit import Sources, fit
from streams.batch.simulate import write_market
from streams.settings import Settings
from tests.streams.layouts.trace_files import report, trace_file

FAULTS = ("none", "cancel", "correct", "chain", "reverse", "screen")


@cache
def market(start, faults=False):
    return Market(8, 6, 120, seed=5, start=to_day(start), faults=faults)


def true_trades(start):
    for day in market(start):
        for row, trade in zip(day.rows, day.prints, strict=True):
            minutes, seconds = divmod(int(trade["time"]), 60)
            yield {
                "cusip": market(start).bonds[row].cusip,
                "date": iso(day.day),
                "time": f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}",
                "price": float(trade["price"]),
                "size": int(trade["quantity"]),
                "side": "B" if trade["side"] == BUY else "S",
                "contra": "D" if trade["counterparty"] == DEALER else "C",
            }


def reports_of(trade, fault, style, numbers):
    """Reports that leave `trade` alone standing. Sequence numbers start again each day."""
    a, b, c, d = (next(numbers) for _ in range(4))
    wrong, worse = (trade | {"price": round(trade["price"] + error, 3)} for error in (3, -4))
    later = {"reported": iso(to_day(trade["date"]) + 28)}
    if fault == "screen":
        return [report("T", a, **trade), report("T", b, **wrong, special="Y")]
    if fault == "none":
        return [report("T", a, **trade)]
    if style == "web":
        return [report("Correction" if fault == "correct" else "T", a, **trade), report("Cancel", b, **wrong)]
    first = report("T", a, **wrong)
    if fault == "reverse":
        status, prior = ("Y", a) if style == "new" else ("T", "")
        return [first, report(status, b, **wrong, **later, prior=prior, as_of="R"), report("T", c, **trade)]
    if style == "new":
        if fault == "cancel":
            return [first, report("X", a, **wrong), report("T", b, **trade)]
        between = [report("R", b, **worse), report("C", b, **worse)] * (fault == "chain")
        return [first, report("C", a, **wrong), *between, report("R", c, **trade)]
    if fault == "cancel":
        return [first, report("C", b, **wrong, prior=a), report("T", c, **trade)]
    between = [report("W", b, **worse, prior=a)] * (fault == "chain")
    return [first, *between, report("W", d, **trade, prior=b if between else a)]


def shuffled_reports(start, layout, style):
    rng, numbers, reports = random.Random(1), {}, []
    for trade in true_trades(start):
        today = numbers.setdefault(trade["date"], count(1))
        reports += reports_of(trade, rng.choice(FAULTS), style, today)
        if trade["contra"] == "D" and layout != "web":
            reports += reports_of(trade | {"side": "B"}, rng.choice(FAULTS), style, today)
    if layout == "standard":
        reports = [row | {"status": {"T": "M", "C": "N", "W": "O"}[row["status"]]} for row in reports]
    rng.shuffle(reports)
    return reports


def curves(trades, folder):
    out = folder / f"from-{trades.stem}"
    fit(Sources((trades,), (folder / "bonds.csv",), (folder / "treasury.csv",)), Settings(), out)
    return pl.read_csv(out / "spreads.csv")


@pytest.mark.parametrize(
    ("layout", "style", "start"),
    [
        ("enhanced", "new", "2024-01-08"),
        ("enhanced", "old", "2010-03-08"),
        ("finra", "new", "2024-01-08"),
        ("finra", "old", "2010-03-08"),
        ("standard", "old", "2024-01-08"),
        ("web", "web", "2024-01-08"),
    ],
)
def test_a_shuffled_trace_file_gives_the_curves_of_the_clean_market(files, shrink, layout, style, start):
    write_market(market(start), files.folder)
    clean_file = files.folder / "trades.csv"
    clean, clean_curves = files.trades(clean_file), curves(clean_file, files.folder)
    shrink(block_bytes=50_000, rows=1000)
    reported = files.write(trace_file(shuffled_reports(start, layout, style), layout))
    result = files.trades(reported)
    assert result.prints == clean.prints
    assert result.audit.removed.total() > len(clean.value) / 2
    assert len(clean_curves) > 100
    assert curves(reported, files.folder).equals(clean_curves)


def test_our_own_feed_gives_the_true_prints_in_any_order_and_when_spilled(files, shrink):
    write_market(market("2024-01-08"), files.folder / "clean")
    write_market(market("2024-01-08", faults=True), files.folder)
    clean = files.trades(files.folder / "clean" / "trades.csv")
    header, *rows = (files.folder / "trades.csv").read_text().splitlines(keepends=True)
    random.Random(2).shuffle(rows)
    shrink(block_bytes=10_000, rows=40)
    result = files.trades(header + "".join(rows[:300]), header + "".join(rows[250:]))
    assert result.prints == clean.prints
    assert result.removed["duplicate"] == 50
    assert result.removed["cancelled"] and result.removed["replaced by a correction"]

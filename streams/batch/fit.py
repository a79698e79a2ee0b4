"""Runs the engine on files."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import orjson
from rich.console import Console

from models.bonds.left_out import LEFT_OUT
from models.bonds.table import BondTable
from models.day_estimates import DayEstimates
from models.days import NO_DAY, iso
from models.estimator import Estimator
from models.filter import State
from state.alerts.episodes import events_on
from state.alerts.memory import Episode
from state.issuers.engine import Engine
from streams.batch.alerts import alerts_table, open_counts
from streams.batch.compiling import shared_compiling
from streams.batch.market import MarketBook
from streams.batch.pricing import PriceBook
from streams.batch.results import CurveFile, mark_rows, market_table, spread_rows
from streams.batch.tables import TableBook
from streams.batch.unknown_calls import UnknownCalls
from streams.errors import UserError
from streams.layouts.bonds import read_bonds
from streams.layouts.inputs import TradingDay, usable_days
from streams.layouts.queries import read_queries
from streams.layouts.trades import read_trades
from streams.layouts.treasury import reading_treasury
from streams.progress import shown
from streams.rules.plausibility import Plausibility
from streams.settings import Settings
from streams.tables.audit import Audit
from streams.tables.options import ReadOptions
from streams.tables.output import write_table
from streams.tables.read_ahead import read_ahead

_DAYS_KEPT = 16  # letting go of old steps costs a copy for each issuer, so it is not done daily


@dataclass(frozen=True, slots=True)
class Sources:
    trades: tuple[Path, ...]
    bonds: tuple[Path, ...]
    treasury: tuple[Path, ...]
    price: tuple[Path, ...] = ()
    price_all: bool = False
    options: ReadOptions = field(default_factory=ReadOptions)


@dataclass(slots=True)
class _Tally:
    unknown_calls: UnknownCalls
    used: int = 0
    left_out: Counter[str] = field(default_factory=Counter)
    issuer_days: int = 0
    days: list[int] = field(default_factory=list)
    borrowed: dict[int, int] = field(default_factory=dict)  # days that used an earlier Treasury curve
    alerts: list[tuple[str, Episode]] = field(default_factory=list)
    plausibility: Plausibility = field(default_factory=Plausibility)

    def add(self, found: DayEstimates, engine: Engine) -> None:
        used, *others = np.bincount(found.left_out, minlength=len(LEFT_OUT)).tolist()
        self.used += used
        self.left_out += dict(zip(LEFT_OUT[1:], others, strict=True))
        self.plausibility.add(found.spread_bp, engine.estimator.settings.tenors)
        self.unknown_calls.add(found)
        self.issuer_days += len(found.issuers)
        if found.issuers:
            self.days.append(found.day)
            if (oldest := min(quote.day for quote in found.treasury)) != found.day:
                self.borrowed[found.day] = oldest
        for issuer in found.issuers:
            self.alerts += [
                (issuer, event) for event in events_on(found.day, engine.steps[issuer][-1].alerts)
            ]


def fit(sources: Sources, settings: Settings, out: Path, suffix: str = "csv") -> list[str]:
    """Write the results to `out`, and return the closing summary. Raises UserError."""
    audit = Audit()
    out.mkdir(parents=True, exist_ok=True)
    try:
        with shared_compiling(settings) as await_filter:
            return _fit(sources, settings, out, suffix, audit, await_filter)
    finally:
        audit.write_rejects(out / "rejects.csv")


def _fit(
    sources: Sources,
    settings: Settings,
    out: Path,
    suffix: str,
    audit: Audit,
    await_filter: Callable[[], None],
) -> list[str]:
    console, max_age = Console(stderr=True), settings.treasury_max_age_days
    engine = Engine(settings.for_model(), settings.alerts)
    with console.status("Reading the files"):
        terms = read_bonds(sources.bonds, sources.options, audit)
        with reading_treasury(sources.treasury, sources.options, audit) as treasury:
            queries = read_queries(sources.price, sources.options, audit, terms) if sources.price else None
            trades = read_trades(sources.trades, sources.options, audit, bonds=terms)
        bonds = BondTable(trades.bonds)
    tally = _Tally(UnknownCalls(bonds))
    book = None if queries is None else PriceBook(queries, engine, bonds, treasury, max_age)
    market, tables = MarketBook(settings, bonds), TableBook(settings, bonds, suffix)
    with (
        trades,
        CurveFile(out / f"spreads.{suffix}", settings.tenors) as spreads,
        CurveFile(out / f"marks.{suffix}", settings.tenors) as marks,
    ):
        days = _estimated(
            usable_days(trades, bonds, treasury, max_age), engine.estimator, bonds, await_filter
        )
        for number, found in enumerate(shown(read_ahead(days), "Fitting", len(trades.days)), 1):
            if book:
                book.answer_before(found.day, market.market)
            engine.add(found)
            spreads.add(spread_rows(found))
            tally.add(found, engine)
            if found.issuers:
                market.add(found)
                tables.add(found)
                marks.add(mark_rows(market.marks()))
            if number % _DAYS_KEPT == 0:
                engine.freeze(NO_DAY, found.day)
    tally.alerts += market.alerts
    write_table(out / f"market.{suffix}", market_table(market.index))
    alerts = alerts_table(tally.alerts, settings.tenors, market.levels, settings.alerts.settle_days)
    write_table(out / f"alerts.{suffix}", alerts)
    tables.close(engine, market, open_counts(alerts))
    write_table(out / f"latest.{suffix}", tables.latest())
    lines = audit.lines() + _summary(tally, len(engine.steps)) + market.summary()
    doubts = list(tally.plausibility.doubts(tally.used, audit.rejected["trades"] + tally.left_out).values())
    _write_summary(out / "summary.json", settings.model, audit, tally, len(engine.steps), doubts)
    if not tally.used:
        raise UserError(
            "\n".join(["No print could be used.", *lines, f"Rejected rows are in {out / 'rejects.csv'}"])
        )
    if book:
        book.answer_before(math.inf, market.market)
        table = book.table()
        write_table(out / f"prices.{suffix}", table)
        lines.append(f"Priced {table['price'].count():,} of {len(table):,} queries.")
    if sources.price_all:
        write_table(out / f"bond_prices.{suffix}", table := tables.prices(treasury))
        lines.append(f"Priced {len(table):,} of {len(bonds):,} bonds on {iso(tally.days[-1])}.")
    return [*lines, *(f"WARNING: {doubt}" for doubt in doubts), f"Results are in {out}"]


def _estimated(
    days: Iterator[TradingDay], estimator: Estimator, bonds: BondTable, await_filter: Callable[[], None]
) -> Iterator[DayEstimates]:
    """The filter needs nothing of the alerts, so it keeps the states itself and can run ahead of them."""
    states: dict[str, State] = {}
    observed = ((today, estimator.observe(today.day, today.prints, bonds, today.treasury)) for today in days)
    for today, ready in read_ahead(observed):
        await_filter()
        found = estimator.step(today.day, today.prints, bonds, today.treasury, states.get, ready)
        states.update(zip(found.issuers, found.states, strict=True))
        yield found


def _summary(tally: _Tally, issuers: int) -> list[str]:
    lines = [f"Prints: {tally.used:,} used"]
    lines += [f"  {count:,} left out: {reason}" for reason, count in tally.left_out.most_common()]
    lines += tally.unknown_calls.lines()
    if tally.borrowed:
        day, curve = max(tally.borrowed.items(), key=lambda pair: pair[0] - pair[1])
        lines.append(
            f"Days with no Treasury curve of their own: {len(tally.borrowed):,}. "
            f"The stalest is {iso(day)}, which used that of {iso(curve)}; see the treasury_date column."
        )
    if tally.days:
        raised = sum(episode.status == "raised" for _, episode in tally.alerts)
        period = f"{iso(tally.days[0])} to {iso(tally.days[-1])}"
        lines.append(
            f"Curves: {tally.issuer_days:,} issuer-days of {issuers:,} issuers, {period}. Alerts: {raised:,}."
        )
    return lines


def _write_summary(
    path: Path, model: str, audit: Audit, tally: _Tally, issuers: int, warnings: list[str]
) -> None:
    summary = {
        "model": model,
        "read": audit.read["trades"],
        "used": tally.used,
        "left_out": audit.removed + audit.rejected["trades"] + tally.left_out,
        "issuers": issuers,
        "issuer_days": tally.issuer_days,
        "first_date": iso(tally.days[0]) if tally.days else None,
        "last_date": iso(tally.days[-1]) if tally.days else None,
        "warnings": warnings,
        "callables_without_calls": tally.unknown_calls.count,
    }
    path.write_bytes(orjson.dumps(summary, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE))

"""The back-test from files to files."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
import polars as pl

from models.arrays import Ints
from models.days import iso, to_date
from models.portfolios.backtest import PORTFOLIOS, Backtest, Rules, run_backtest
from models.portfolios.curve_history import CurveHistory, Measure
from models.portfolios.performance import newey_west, performance
from models.portfolios.quintiles import QUINTILES
from models.portfolios.stock_returns import StockReturns
from streams.errors import UserError
from streams.reports.backtest_figure import growth_figure
from streams.reports.page import write_page
from streams.reports.spreads_file import measure_name, measured, read_spreads
from streams.reports.stock_files import link, read_identifiers, read_returns
from streams.tables.audit import Audit
from streams.tables.options import ReadOptions, Unit
from streams.tables.output import TableWriter, write_table

LABELS = {
    "q1": "Q1, tightest", "q2": "Q2", "q3": "Q3", "q4": "Q4", "q5": "Q5, widest",
    "universe": "Universe", "ex_riskiest": "Universe without Q5",
    "q5-q1": "Widest less tightest", "ex_riskiest-universe": "Gain from leaving out Q5",
}  # fmt: skip


@dataclass(frozen=True, slots=True)
class Study:
    spreads: Sequence[Path]
    returns: Sequence[Path]
    identifiers: Sequence[Path]
    return_unit: Unit
    by: Measure
    tenor: float
    risk_free: float  # percent a year
    newey_west_lags: int | None


def backtest(
    study: Study, rules: Rules, options: ReadOptions, out: Path, image: str
) -> tuple[pl.DataFrame, list[str]]:
    """Write the results to `out`. Returns the statistics and the closing summary. Raises UserError."""
    audit = Audit()
    curves = read_spreads(study.spreads, options, audit, ["risk"] if study.by == "risk" else [])
    signal = curves.observed(measured(curves, study.by, study.tenor, audit).value)
    table, header = read_identifiers(study.identifiers, options, audit) if study.identifiers else (None, None)
    stocks = read_returns(study.returns, header, study.return_unit, options, audit)
    links = link(curves.issuers, stocks.stocks, table, audit)
    _check(curves, stocks, rules, audit)
    try:
        result = run_backtest(signal, stocks, links, rules)
    except ValueError as error:
        raise UserError(
            f"Too few issuers: {error}. A stock is ranked on bond trades up to {rules.max_age_days} days "
            "before its period starts (--max-age). With --weights cap or --largest it also needs a "
            "market cap by then."
        ) from error

    days = stocks.ends[result.periods]
    returns = pl.DataFrame(result.returns.round(12), list(PORTFOLIOS), orient="row").insert_column(
        0, _dates(days)
    )
    statistics = _statistics(result, returns, stocks.periods_a_year, study)
    out.mkdir(parents=True, exist_ok=True)
    write_table(out / "quintiles.csv", returns.select("date", *PORTFOLIOS[:QUINTILES]))
    write_table(out / "universe.csv", returns.select("date", *PORTFOLIOS[QUINTILES:]))
    write_table(out / "statistics.csv", statistics)
    _write_holdings(out / "holdings.csv", result, stocks, "spread_bp" if study.by == "spread" else "risk")
    audit.write_rejects(out / "backtest_rejects.csv")

    account = _account(result, stocks) + audit.lines()
    start, name = int(stocks.starts[result.periods[0]]), measure_name(study.by, study.tenor)
    figure = growth_figure(np.concatenate([[start], days]), returns, LABELS, f"Stocks by {name}")
    write_page(
        out / "backtest.html",
        {"quintiles": figure},
        image,
        measure=name,
        study=study,
        rules=rules,
        span=(iso(start), iso(days[-1])),
        labels=LABELS,
        statistics={row["portfolio"]: row for row in statistics.iter_rows(named=True)},
        account=account,
    )
    return statistics, [*account, f"Results are in {out}; open {out / 'backtest.html'}"]


def _check(curves: CurveHistory, stocks: StockReturns, rules: Rules, audit: Audit) -> None:
    first, last = int(curves.day.min()), int(curves.day.max())
    as_of = stocks.starts - rules.lag_days
    if not ((first <= as_of) & (as_of <= last + rules.max_age_days)).any():
        raise UserError(
            f"The files share no dates: the spreads run from {iso(first)} to {iso(last)}, and the returns' "
            f"periods start from {iso(stocks.starts[0])} to {iso(stocks.starts[-1])}. A period is ranked on "
            f"spreads dated up to {rules.max_age_days} days before its start."
        )
    if (rules.weights == "cap" or rules.largest) and not len(stocks.market_caps):
        raise UserError("--weights cap and --largest need a market_cap column in the returns file.")
    if stocks.periods_a_year <= 12 and all(to_date(day).day == 1 for day in stocks.ends):
        audit.note(
            "Every return is dated the first of a month, and is taken to end on that day. "
            "If it is the return of the month that follows, date it at that month's end."
        )


def _statistics(result: Backtest, returns: pl.DataFrame, periods_a_year: float, study: Study) -> pl.DataFrame:
    """A row for each portfolio, then one for each of the two differences, which need no capital."""
    turnover = dict(zip(PORTFOLIOS, result.turnover.mean(axis=0) * periods_a_year, strict=True))
    rows = []
    for name in LABELS:
        long, _, short = name.partition("-")
        series = (returns[long] - returns[short] if short else returns[long]).to_numpy()
        test = newey_west(series, study.newey_west_lags)
        figures = asdict(performance(series, periods_a_year, 0 if short else study.risk_free / 100))
        mean = {"annual_mean": test.mean * periods_a_year, "t_statistic": test.t_statistic, "lags": test.lags}
        rows.append({"portfolio": name, **figures, "turnover": turnover.get(name, np.nan), **mean})
    return pl.DataFrame(rows).fill_nan(None)


def _account(result: Backtest, stocks: StockReturns) -> list[str]:
    count, sizes = len(result.periods), [len(bought.stock) for bought in result.holdings]
    first, last = stocks.ends[result.periods[[0, -1]]]
    return [
        f"Periods: {count:,}, ending {iso(first)} to {iso(last)}, at {stocks.periods_a_year:g} a year",
        f"Periods left out, with under five stocks to rank: {len(stocks.ends) - count:,}",
        f"Rebalances: {len(sizes):,}, of {min(sizes):,} to {max(sizes):,} stocks",
        f"Missing returns, taken as 0: {result.missing_returns:,} of {result.held_returns:,} held",
        f"Delisted while held, with the last return kept: {result.delistings:,}",
    ]


def _write_holdings(path: Path, result: Backtest, stocks: StockReturns, signal: str) -> None:
    names = pl.Series(stocks.stocks)
    with TableWriter(path) as writer:
        for bought in result.holdings:
            columns = {
                "date": to_date(stocks.starts[bought.period]),
                "stock": names.gather(bought.stock),
                "quintile": bought.quintile + 1,
                signal: bought.signal,
                "weight": bought.weight.round(10),
            }
            writer.write(pl.DataFrame(columns).sort(signal, "stock"))


def _dates(days: Ints) -> pl.Series:
    return pl.Series("date", days.astype("datetime64[D]"))

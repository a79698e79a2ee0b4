"""E trades once, as the tightest of five. The market then carries it to the widest."""

import io

import polars as pl
import pytest

from tests.streams.reports.pages import spreadstream, table_under

JAN, FEB, MAR = "2024-01-31", "2024-02-29", "2024-03-01"
MARK_COLUMNS = ["issuer", "date", "spread_bp", "last_traded"]


def write(path, rows, columns=MARK_COLUMNS):
    table = pl.DataFrame(rows, {name: int if name == "spread_bp" else str for name in columns}, orient="row")
    table = table.with_columns(tenor=5, lower_bp=pl.col("spread_bp") - 9, upper_bp=pl.col("spread_bp") + 9)
    table.write_csv(path) if path.suffix == ".csv" else table.write_parquet(path)


@pytest.fixture
def fitted(tmp_path):
    rows = [(name, day, 100 + 10 * n) for n, name in enumerate("ABCD") for day in (JAN, FEB, MAR)]
    for suffix in ("parquet", "csv"):
        write(tmp_path / f"spreads.{suffix}", [*rows, ("E", JAN, 50)], MARK_COLUMNS[:3])
    write(tmp_path / "marks.csv", [("E", FEB, 105, JAN), ("E", MAR, 400, JAN)])
    return tmp_path


def ranked(spreads, *flags):
    result = spreadstream("exclusions", "--spreads", spreads, "--all", *flags)
    table = pl.read_csv(io.StringIO(result.stdout)).select("issuer", "date", "spread_bp", "last_traded")
    return table.rows(), result.stderr


@pytest.mark.parametrize("given", ["spreads.csv", "."])
def test_exclusions_rank_a_quiet_issuer_on_the_mark_known_by_the_date(fitted, given):
    assert ranked(fitted / given)[0][:2] == [("E", MAR, 400, JAN), ("D", MAR, 130, MAR)]
    assert ranked(fitted / given, "--date", FEB)[0][3] == ("E", FEB, 105, JAN)


def test_a_mark_is_as_old_as_the_trade_that_it_carries(fitted):
    result = spreadstream("exclusions", "--spreads", fitted / "spreads.csv", "--max-age", "29")
    assert "4 have a spread in the 29 days" in result.output


def test_with_no_marks_the_last_curve_stands(fitted):
    assert ranked(fitted / "spreads.parquet")[0][-1] == ("E", JAN, 50, JAN)
    for suffix in ("csv", "parquet"):
        write(fitted / f"marks.{suffix}", [])
        assert ranked(fitted / f"spreads.{suffix}")[0][-1] == ("E", JAN, 50, JAN)


def test_marks_that_belong_to_other_spreads_are_left_out_and_counted(fitted):
    before, _ = ranked(fitted / "spreads.parquet")
    foreign = [("A", MAR, FEB), ("E", MAR, FEB), ("F", MAR, JAN), ("B", "2024-03-04", MAR)]
    write(fitted / "marks.csv", [(name, day, 900, traded) for name, day, traded in foreign])
    after, account = ranked(fitted / "spreads.csv")
    assert after == before
    assert "4 removed: a mark that does not follow from these spreads" in account


def test_the_report_tells_a_mark_from_a_traded_curve(fitted):
    spreadstream("report", fitted / "spreads.csv", "--format", "svg")
    first, second, *_ = table_under("Ranked by", fitted)
    assert (first[1], first[3], first[-1]) == ("Emark", "400", JAN)
    assert (second[1], second[-1]) == ("D", MAR)
    assert "crosses are marks" in (fitted / "history.svg").read_text("utf-8")


def test_the_backtest_sorts_on_the_mark_of_the_periods_start_and_no_later_one(fitted):
    returns = [(name, day, 0.01) for name in "ABCDE" for day in (FEB, "2024-03-28")]
    pl.DataFrame(returns, ["issuer", "date", "return"], orient="row").write_csv(fitted / "returns.csv")
    files = [f"--{name}={fitted / name}.csv" for name in ("spreads", "returns")]
    spreadstream("backtest", *files, "--out", fitted, "--format", "svg")
    held = pl.read_csv(fitted / "holdings.csv").filter(stock="E").select("date", "quintile", "spread_bp")
    assert held.rows() == [(JAN, 1, 50), (FEB, 2, 105)]

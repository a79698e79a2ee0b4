import io

import polars as pl
import pytest
from click.testing import CliRunner

from streams.cli import main


@pytest.fixture
def spreads(tmp_path):
    """Ten fresh issuers, of which two race for the second place; one long stale; and a later surprise."""
    levels = {f"Safe {number}": 50 + number for number in range(7)} | {
        "Near": 299,
        "=Over": 301,
        "Worst": 900,
    }
    rows = [(name, "2024-06-28", spread) for name, spread in levels.items()]
    rows += [("Gone", "2024-01-31", 2000), ("Safe 0", "2024-07-01", 5000)]
    table = pl.DataFrame(rows, ["issuer", "date", "spread_bp"], orient="row")
    bands = {"lower_bp": pl.col("spread_bp") - 20, "upper_bp": pl.col("spread_bp") + 20}
    table.with_columns(tenor=5, **bands).write_csv(tmp_path / "spreads.csv")
    return tmp_path / "spreads.csv"


def exclusions(spreads, *flags):
    return CliRunner().invoke(main, ["exclusions", "--spreads", str(spreads), *flags], catch_exceptions=False)


@pytest.mark.parametrize("by", ["spread", "risk"])
def test_the_list_is_the_riskiest_fifth_as_known_on_the_date(spreads, by):
    result = exclusions(spreads, "--date", "2024-06-30", "--by", by)
    table = pl.read_csv(io.StringIO(result.stdout))
    assert table["issuer"].to_list() == ["Worst", "'=Over"]
    assert table["probability"].to_list() == pytest.approx([1, 0.555], abs=0.015)  # Φ(2 / (√2·20/1.96))
    assert "wide enough to exclude when last seen: 'Gone'" in result.stderr


def test_the_chances_of_all_issuers_add_up_to_the_length_of_the_list(spreads, tmp_path):
    exclusions(spreads, "--all", "--out", str(tmp_path / "lists" / "all.csv"))
    table = pl.read_csv(tmp_path / "lists" / "all.csv")
    assert table.filter("excluded")["issuer"].to_list() == ["Safe 0", "Worst"]
    assert (len(table), table["probability"].sum()) == (10, pytest.approx(2))


def test_spreads_with_no_bands_give_the_list_and_no_probability(spreads):
    pl.read_csv(spreads).drop("lower_bp", "upper_bp").write_csv(spreads)
    result = exclusions(spreads)
    assert pl.read_csv(io.StringIO(result.stdout))["probability"].to_list() == [None, None]
    assert "No probability is given" in result.stderr


def test_a_date_with_too_few_issuers_is_one_clear_message(spreads):
    result = exclusions(spreads, "--date", "2024-02-01")
    assert result.exit_code == 1
    assert "1 have a spread in the 31 days up to 2024-02-01" in result.stderr

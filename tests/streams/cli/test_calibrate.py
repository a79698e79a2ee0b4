import re

import polars as pl
import pytest
from click.testing import CliRunner

from streams.cli import main
from streams.settings import Settings, load_settings


def invoke(*arguments):
    return CliRunner().invoke(main, [str(word) for word in arguments], catch_exceptions=False)


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    folder = tmp_path_factory.mktemp("market")
    size = ["--issuers", 12, "--days", 20, "--prints-per-day", 400]
    assert invoke("simulate", *size, "--seed", 3, "--no-faults", "--out", folder).exit_code == 0
    return folder


def calibrate(market, out, *flags, trades=None):
    files = ["--trades", trades or market / "trades.csv", "--bonds", market / "bonds.csv"]
    return invoke(
        "calibrate", *files, "--treasury", market / "treasury.csv", "--out", out, "--trials", 40, *flags
    )


def before_and_after(result, measure):
    return [float(number) for number in re.search(rf"{measure}\s+(\S+)\s+(\S+)", result.output).groups()]


@pytest.mark.parametrize(
    ("model", "poor"), [("spread", "noise_bp = 30\nlevel_drift_bp = 0.1"), ("paper", "added_diagonal = 1e-7")]
)
def test_poor_settings_are_improved_on_later_days_and_the_file_loads(market, tmp_path, model, poor):
    config, out = tmp_path / "poor.toml", tmp_path / "fitted.toml"
    config.write_text(f'recovery = 0.3\ntoken = "hush"\n[{model}]\n{poor}\n')
    result = calibrate(market, out, "--model", model, "--config", config)
    for measure, sign in (("log likelihood a bond-day", 1), ("mean error, bp", -1)):
        before, after = before_and_after(result, measure)
        assert sign * (after - before) > 0
    fitted = load_settings(out)
    assert (fitted.model, fitted.recovery) == (model, 0.3)
    assert getattr(fitted, model) != getattr(Settings(), model)
    assert "hush" not in out.read_text()


def test_the_days_held_back_do_not_change_the_fit(market, tmp_path):
    trades = pl.read_csv(market / "trades.csv")
    late = pl.col("executed_at") >= "2024-01-25"
    changed = trades.with_columns(price=pl.when(late).then(pl.col("price") - 2).otherwise("price"))
    changed.write_csv(tmp_path / "changed.csv")
    first = calibrate(market, tmp_path / "a.toml")
    second = calibrate(market, tmp_path / "b.toml", trades=tmp_path / "changed.csv")
    assert (tmp_path / "a.toml").read_text() == (tmp_path / "b.toml").read_text()
    assert before_and_after(first, "mean error, bp") != before_and_after(second, "mean error, bp")


def test_too_short_a_history_is_refused(market, tmp_path):
    pl.read_csv(market / "trades.csv").head(100).write_csv(tmp_path / "short.csv")
    result = calibrate(market, tmp_path / "out.toml", trades=tmp_path / "short.csv")
    assert result.exit_code == 1 and "3 days or more" in result.output
    assert not (tmp_path / "out.toml").exists()


def test_an_input_is_never_overwritten(market):
    result = calibrate(market, market / "bonds.csv")
    assert result.exit_code == 1 and "is an input" in result.output

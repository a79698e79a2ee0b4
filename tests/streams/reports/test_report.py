import base64
import json
import re
import shlex
from pathlib import Path
from xml.etree import ElementTree

import polars as pl
import pytest

from streams.reports.issuer_figures import history_figure
from streams.reports.spreads_file import read_spreads
from streams.tables.audit import Audit
from streams.tables.options import ReadOptions
from tests.shared_data import shared_data
from tests.streams.reports.pages import spreadstream, table_under

AWKWARD = "_<script>alert(1)</script> $\\frac$ 東/.."


@pytest.fixture
def fitted(tmp_path):
    paths = {AWKWARD: (300, 310, 450), "Calm": (50, 50, 52), "Better": (700, 800, 600), "Quiet": (90,)}
    dates = ("2024-03-01", "2024-03-14", "2024-03-15")
    pl.DataFrame(
        {
            "issuer": name,
            "date": date,
            "tenor": tenor,
            "spread_bp": bp,
            "lower_bp": bp - 5,
            "upper_bp": bp + 5,
        }
        for name, path in paths.items()
        for date, bp in zip(dates, path, strict=False)
        for tenor in (1, 5, 10)
    ).write_csv(tmp_path / "spreads.csv")
    summary = {"model": "spread", "read": 200, "used": 150, "left_out": {"<floating>": 40}}
    (tmp_path / "summary.json").write_text(json.dumps(summary))
    return tmp_path


def test_the_page_ranks_by_risk_lists_wideners_and_accounts_for_every_print(fitted):
    assert spreadstream("report", fitted).exit_code == 0
    assert [row[1:6] for row in table_under("Ranked by risk(5)", fitted)] == [
        ["Better", "0.300", "600", "595 to 605", "−100"],
        [AWKWARD, "0.225", "450", "445 to 455", "+150"],
        ["Quiet14 days old", "0.045", "90", "85 to 95", "–"],
        ["Calm", "0.026", "52", "47 to 57", "+2"],
    ]
    assert [row[:6] for row in table_under("Largest wideners", fitted)] == [
        [AWKWARD, "300", "450", "+150", "+50%", "yes"],
        ["Calm", "50", "52", "+2", "+4%", "no"],
    ]
    assert [row[1:3] for row in table_under("Use of", fitted)] == [
        ["150", "75.00%"],
        ["40", "20.00%"],
        ["10", "5.00%"],
    ]
    assert [row[1] for row in table_under("Through time", fitted)] == [AWKWARD, "Calm"]


def test_the_page_needs_no_other_file_and_a_name_stays_text(fitted):
    spreadstream("report", fitted)
    page = (fitted / "report.html").read_text("utf-8")
    assert not re.search("<script|<floating|href=|https?:", page)
    images = re.findall('src="(.*?),(.*?)"', page)
    assert [kind for kind, _ in images] == ["data:image/svg+xml;base64"] * 2
    for _, image in images:
        assert AWKWARD[:35] in "".join(ElementTree.fromstring(base64.b64decode(image)).itertext())
    assert (fitted / "history.png").read_bytes().startswith(b"\x89PNG")


def test_a_date_a_window_and_a_tenor_change_what_is_compared(fitted):
    flags = ["--date", "2024-03-14", "--window", "1", "--tenor", "2", "--issuer", "calm", "--format", "svg"]
    result = spreadstream("report", fitted, *flags)
    assert table_under("Largest wideners", fitted)[0][:4] == ["Better", "700", "800", "+100"]
    assert [row[1:3] for row in table_under("Through time", fitted)] == [["Calm", "0.010"]]
    assert "interpolated" in result.output


def test_a_single_day_has_a_ranking_and_no_moves(fitted):
    spreadstream("report", fitted, "--date", "2024-03-01", "--format", "svg")
    assert [row[1] for row in table_under("Through time", fitted)] == ["Better", "Calm"]
    assert table_under("Largest wideners", fitted) == []


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--issuer", "Beter"], "Did you mean 'Better'?"),
        (["--date", "2020-01-01"], "the spreads start on 2024-03-01"),
        (["--tenor", "40"], "outside those of the spreads (1, 5, 10)"),
    ],
)
def test_what_is_not_in_the_spreads_is_one_clear_message(fitted, flags, cause):
    result = spreadstream("report", fitted, *flags)
    assert result.exit_code == 1
    assert cause in result.output


def test_a_folder_that_fit_did_not_write_is_one_clear_message(tmp_path):
    assert "has no spreads.csv" in spreadstream("report", tmp_path).output


@pytest.mark.parametrize("name", ["oracle-2026", "trace-week"])
def test_real_data_gives_a_row_for_every_issuer(name, tmp_path):
    sources = [f"--{kind}={shared_data(name) / kind}.csv" for kind in ("trades", "bonds", "treasury")]
    spreadstream("fit", *sources, "--out", tmp_path, "--format", "parquet")
    assert spreadstream("report", tmp_path).exit_code == 0
    issuers = pl.read_parquet(tmp_path / "spreads.parquet")["issuer"].n_unique()
    assert len(table_under("Ranked by", tmp_path)) == issuers


def test_the_documented_sequence_makes_both_of_the_papers_figures(tmp_path, monkeypatch):
    manual = (Path(__file__).parents[3] / "docs" / "research.md").read_text("utf-8")
    simulate, *others = (shlex.split(line)[1:] for line in manual.split("```")[1].splitlines()[1:])
    monkeypatch.chdir(tmp_path)
    smaller = ["--issuers", "15", "--days", "60", "--prints-per-day", "600"]
    for words in ([*simulate, *smaller], *others):
        assert spreadstream(*words).exit_code == 0
    failing, safe = table_under("Through time", tmp_path / "fitted")
    assert failing[:2] == ["1", "Doomwell Drilling"]
    assert int(safe[3]) < 100
    assert {"history.png", "quintiles.png"} <= {path.name for path in tmp_path.glob("*/*.png")}


@pytest.mark.parametrize("safe", [40, 0, -25])
def test_a_hundredfold_rise_leaves_room_for_a_safe_issuer_even_at_zero_or_below(safe, tmp_path):
    paths = {"Failing": (200, 20_000), "Safe": (safe, safe + 60)}
    pl.DataFrame(
        {
            "issuer": name,
            "date": date,
            "tenor": 5,
            "spread_bp": bp,
            "lower_bp": bp - 9,
            "upper_bp": 3 * bp + 99,
        }
        for name, path in paths.items()
        for date, bp in zip(("2024-03-01", "2024-03-08"), path, strict=True)
    ).write_csv(tmp_path / "spreads.csv")
    curves = read_spreads([tmp_path / "spreads.csv"], ReadOptions(), Audit())
    (axes,) = history_figure(curves, curves.measure("spread", 5), 5, {"Failing": 1, "Safe": 3}).axes
    points = [(0, bp) for bp in (safe - 9, safe, safe + 60, 60_099)]
    bottom, low, high, top = (axes.transScale + axes.transLimits).transform(points)[:, 1]
    assert 0 < bottom < 0.1 and 0.9 < top < 1
    assert high - low > 0.05


def test_on_the_real_panel_the_issuers_that_fell_to_cents_are_excluded(tmp_path):
    sources = [f"--{kind}={shared_data('panel') / kind}.csv" for kind in ("trades", "bonds", "treasury")]
    spreadstream("fit", *sources, "--out", tmp_path)
    listed = tmp_path / "exclusions.csv"
    spreadstream("exclusions", "--spreads", tmp_path / "spreads.csv", "--date", "2018-12-20", "--out", listed)
    worst = pl.read_csv(listed).head(2)
    assert {name.split()[0] for name in worst["issuer"]} == {"COMMUNITY", "MONITRONICS"}
    assert worst["probability"].min() > 0.9

import click
import polars as pl
import pytest
from click.testing import CliRunner

from models.days import to_day
from streams.cli.file_options import read_options, reading
from streams.tables.header import Layout
from streams.tables.options import ReadOptions
from streams.tables.output import TableWriter
from streams.tables.table import open_tables

NAMES = ["=1+1", "+A", "-A", "@A", "'=A", "'t Hooft", "NA", 'A, "B"']


def returns(paths, options, audit):
    layout = Layout(
        "returns",
        dict.fromkeys(["issuer", "date", "return"], ""),
        required=["issuer"],
        numbers=["return"],
        dates=["date"],
    )
    (table,) = open_tables(paths, [layout], options, audit, "returns")
    return pl.concat(
        cells.accepted(issuer=cells.text("issuer"), date=cells.day("date"), change=cells.number("return"))
        for cells in table.batches()
    )


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_what_is_written_in_pieces_is_read_back(files, suffix):
    frame = pl.DataFrame({"issuer": NAMES, "date": "2023-09-13", "return": -0.5})
    with TableWriter(path := files.folder / f"out.{suffix}") as writer:
        for piece in (frame[:0], frame[:3], frame[3:]):
            writer.write(piece)
    rows = files.read(returns, path).value.drop("file", "line").rows()
    assert rows == [(name, to_day("2023-09-13"), -0.5) for name in NAMES]


def test_text_in_csv_cannot_run_as_a_formula_and_numbers_stay_numbers(tmp_path):
    with TableWriter(tmp_path / "out.csv") as writer:
        writer.write(pl.DataFrame({"issuer": ["=1+1", "-A", "\tA", " @A", "A-1"], "bp": -1.5}))
    written = pl.read_csv(tmp_path / "out.csv")
    assert written.rows() == [(text, -1.5) for text in ["'=1+1", "'-A", "'\tA", "' @A", "A-1"]]


def test_flags_become_read_options_and_bad_ones_are_refused():
    seen = []
    command = click.command("read")(reading(lambda **flags: seen.extend([read_options(flags), flags])))
    flags = "--column price=Px --date 2023-09-13 --decimal comma --encoding Windows-1252 --price-per 1"
    CliRunner().invoke(command, flags)
    assert seen == [ReadOptions((("price", "Px"),), to_day("2023-09-13"), None, ",", "cp1252", 1), {}]
    for bad in ("--column price", "--encoding base64"):
        assert CliRunner().invoke(command, bad).exit_code == 2

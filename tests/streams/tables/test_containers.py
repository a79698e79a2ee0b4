"""The same table gives the same result however it was saved."""

import bz2
import gzip
import io
import os
import threading
import zipfile

import polars as pl
import pytest
import xlsxwriter

from streams.errors import UserError
from streams.tables import decoding, sources
from tests.streams.layouts.reading import ACME, BETA, DIGITS

TRADES = f"""cusip,executed_at,price,quantity,id,action
{ACME},2023-09-13T10:31:07,99.125,250000,1,
{DIGITS},2023-09-14T16:00:00,101.5,5000,2,
{BETA},2023-09-14T09:00:01,87.25,1000000,3,
{BETA},,,,3,cancel
"""
BONDS = f"""cusip,issuer,coupon,maturity
{ACME},Société Générale,4.125,2031-05-15
{DIGITS},NA,0.5,2065-01-02
"""
TREASURY = "Date,3 Mo,2 Yr,10 Yr\n2023-09-13,5.55,4.96,4.25\n2023-09-14,5.53,,4.29\n2023-09-15,5.5,5,4.3\n"


def typed(text):
    return pl.read_csv(
        text.encode(),
        try_parse_dates=True,
        schema_overrides={"cusip": pl.String} if "cusip" in text else None,
    )


def saved(write):
    write(buffer := io.BytesIO())
    return buffer.getvalue()


def zipped(members):
    def write(buffer):
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in members.items():
                archive.writestr(name, content)

    return saved(write)


def with_header(text, change):
    header, rest = text.split("\n", 1)
    return f"{change(header)}\n{rest}"


WAYS = {
    "tabs": lambda text: text.replace(",", "\t"),
    "pipes": lambda text: text.replace(",", "|"),
    "semicolons and decimal commas": lambda text: "sep=;\n" + text.replace(",", ";").replace(".", ","),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "old Mac line ends": lambda text: text.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "spaces after commas": lambda text: text.replace(",", ", "),
    "all quoted": lambda text: typed(text).write_csv(quote_style="always"),
    "shouting header": lambda text: with_header(text, lambda line: line.upper().replace("_", " ")),
    "a title": lambda text: f'Desk report, "draft\nDate,2023-09-15\n\n{text}',
    "empty rows": lambda text: text.replace("\n", "\n\n,,,\n \n"),
    "trailing commas": lambda text: with_header(text.replace("\n", ",\n"), lambda line: line[:-1]),
    "a trailing comma in the header": lambda text: with_header(text, lambda line: line + ","),
    "lost zeros": lambda text: text.replace(DIGITS, DIGITS.lstrip("0")),
    "gzip": lambda text: gzip.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "zip": lambda text: zipped(
        {"a/x.csv.gz": gzip.compress(text.encode()), "README": "Hi", "__MACOSX/x": text}
    ),
    "Parquet": lambda text: saved(typed(text).write_parquet),
    "xlsx": lambda text: saved(lambda buffer: typed(text).write_excel(buffer, position="B3")),
    "JSON Lines": lambda text: typed(text).write_ndjson().replace(',"action":null', ""),
    "a JSON array": lambda text: typed(text).write_json(),
}


@pytest.mark.parametrize("way", WAYS)
def test_a_file_gives_the_same_result_as_its_clean_form(files, way):
    save = WAYS[way]
    trades = files.trades(save(TRADES))
    assert trades.prints == files.trades(TRADES).prints
    assert (trades.column("id"), trades.reasons) == (["1", "2"], {})
    assert files.bonds(save(BONDS)).value == files.bonds(BONDS).value
    assert files.treasury(save(TREASURY)).value == files.treasury(TREASURY).value


@pytest.mark.parametrize("block_bytes", [2**20, 70, 25])
def test_rejects_have_true_lines_past_titles_blanks_and_quoted_line_ends(files, shrink, block_bytes):
    shrink(block_bytes, rows=2)
    lines = [
        "Title",
        "",
        "cusip,date,price,note",
        f'{ACME},20230913,91,"one',
        f"{ACME},20230913,50,two",
        'three"',
        "",
        f"{ACME},20230913,92",
        f"{ACME},20230913,1,093,",
        f'{ACME},20230913,0,"a',
        'b"',
        f'{ACME},20230913,94,"never closed',
        f'{ACME},20230913,95,a 5"x3" card',
        f"{ACME},20230913,96,",
        f'{ACME},20230913,97,"cut sho',
    ]
    result = files.trades("\r\n".join(lines))
    assert result.value.select("line", "price").rows() == [(4, 91), (13, 95), (14, 96)]
    assert result.rejects.drop("file").rows() == [
        (8, "row has fewer cells than the header", lines[7]),
        (9, "row has more cells than the header", lines[8]),
        (10, "price is not above 0", f"{lines[9]}\n{lines[10]}"),
        (12, "row has a quote that is not closed", lines[11]),
        (15, "row has a quote that is not closed", lines[14]),
    ]


def test_a_short_row_and_a_long_row_do_not_hide_each_other(files):
    rows = ["99,", "98,", "97,", "96", "1,095,"]
    result = files.trades("cusip,date,price,quantity\n" + "".join(f"{ACME},20230913,{row}\n" for row in rows))
    assert list(result.reasons) == [5, 6]


def test_a_line_that_is_not_json_is_rejected(files):
    line = f'{{"cusip": "{ACME}", "date": "2023-09-13", "price": 99, "quantity": NaN}}\n'
    result = files.trades(f"{line}\n{line[:20]}\n[1]\n")
    assert result.rejects.select("line", "row").rows() == [(3, line[:20]), (4, "[1]")]


def test_one_workbook_can_hold_every_table_and_rejects_name_the_sheet(files):
    path = files.folder / "desk.xlsx"
    with xlsxwriter.Workbook(path) as book:
        typed(BONDS).write_excel(book, "Terms")
        sheet = book.add_worksheet("Prints")
        for row, cells in enumerate(
            [["cusip", "date", "price"], [int(DIGITS), 45182, 99], [1.2345e112, 45182, 99]]
        ):
            sheet.write_row(row + 1, 0, cells)
    assert len(files.bonds(path).value) == 2
    trades = files.trades(path)
    assert trades.column("cusip") == [DIGITS]
    file, line, reason, _ = trades.rejects.row(0)
    assert (file, line) == (f"{path}[Prints]", 4) and "spreadsheet" in reason


def test_a_folder_is_read_at_any_depth_and_what_does_not_fit_is_named(files):
    first = files.write(TRADES, "data/2023/a.csv")
    files.write(TRADES.replace(ACME, "X1").replace(DIGITS, "X2").replace(BETA, "X3"), "data/b.csv")
    files.write(BONDS, "data/bonds.csv")
    files.write(f"cusip,date,price,lower,upper\n{ACME},2023-09-13,99,98,100\n", "data/out/prices.csv")
    files.write("issuer,date", "data/out/spreads.csv")
    files.write("{}", "data/out/summary.json")
    result = files.trades(files.folder / "data", first)
    assert sorted(result.column("cusip")) == [DIGITS, ACME, "X1", "X2"]
    assert "bonds.csv" in result.summary and "read once" in result.summary


def test_a_pipe_is_read_like_a_file(files):
    os.mkfifo(pipe := files.folder / "pipe")
    threading.Thread(
        target=pipe.write_text, args=[TRADES + f"{ACME},2023-09-13,0,,9,\n"], daemon=True
    ).start()
    assert files.trades(pipe).reasons == {6: "price is not above 0"}


def test_other_headers_are_mapped_by_option(files):
    content = f"Bond,When,price,Last Px\n{ACME},20230913,1,99\n"
    with pytest.raises(
        UserError, match=r"has no cusip or isin column.*'Bond', 'When'.*--column 'cusip=HEADER'"
    ):
        files.trades(content)
    columns = (("cusip", "bond"), ("date", "When"), ("price", "Last Px"), ("quantity", "Szie"))
    result = files.trades(content, columns=columns)
    assert result.column("price") == [99]
    assert [line for line in result.audit.lines() if "--column" in line] == [
        "Note: --column quantity=Szie matched no field and header."
    ]


@pytest.mark.parametrize(
    ("issuer", "encoding"), [("Hermès", "cp1252"), ("Łódź", "cp1250"), ("Газпром", "cp1251")]
)
def test_a_name_that_code_pages_read_differently_stops_until_one_is_named(files, issuer, encoding):
    content = BONDS.replace("Société Générale", issuer).encode(encoding)
    with pytest.raises(UserError, match=r"line 2: .*--encoding"):
        files.bonds(content)
    assert files.bonds(content, encoding=encoding).value[1].issuer == issuer


def test_a_code_page_does_not_matter_outside_the_columns_that_are_read(files):
    assert (
        len(files.trades(f"Отчёт\ncusip,date,price,note\n{ACME},20230913,99,да\n".encode("cp1251")).value)
        == 1
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (bytes(range(256)) * 9, "is not a table"),
        (gzip.compress(TRADES.encode())[:-20], "damaged or cut short"),
        (zipped({"x.csv": TRADES})[:-30], "damaged or cut short"),
        (b"PAR1 and no more", "as Parquet"),
        (zipped({"xl/workbook.xml": "<"}), "as a workbook"),
        (b'[{"cusip": ', "not valid JSON"),
        (f"cusip,date,price,Price\n{ACME},20230913,99,98", "two different columns named 'price'"),
        (f"cusip,price\n{ACME},99", "--date YYYY-MM-DD"),
    ],
    ids=lambda value: value if len(value) < 40 and isinstance(value, str) else "",
)
def test_an_unreadable_file_gives_its_cause(files, content, message):
    with pytest.raises(UserError, match=message):
        files.trades(content)


def test_a_missing_file_is_named(files):
    with pytest.raises(UserError, match=r"nowhere\.csv: no such file"):
        files.trades(files.folder / "nowhere.csv")


@pytest.mark.parametrize("block_bytes", [2**20, 70])
@pytest.mark.parametrize("save", [str.encode, lambda text: gzip.compress(text.encode("utf-16"))])
def test_a_line_past_the_limit_is_refused_by_its_number(files, shrink, monkeypatch, save, block_bytes):
    shrink(block_bytes, rows=1000)
    monkeypatch.setattr(decoding, "MAX_LINE_BYTES", 100)
    row = f"{ACME},20230913,99,"
    assert len(files.trades(save(f"cusip,date,price,note\n{row}\n{row:x<100}\n{row}")).value) == 3
    with pytest.raises(UserError, match="line 3 is longer than the limit of 100 bytes"):
        files.trades(save(f"cusip,date,price,note\n{row}\n{row:x<101}\n{row}"))


def test_an_endless_line_is_refused_without_being_read():
    class Endless(io.RawIOBase):
        def read(self, size):
            return b"x" * size

    with pytest.raises(UserError, match="line 1 is longer than the limit of 1,000,000 bytes"):
        next(decoding.Text(sources.Source("endless", Endless), None).blocks())


@pytest.mark.parametrize(
    ("way", "limit"),
    [("a JSON array", "MAX_WHOLE_BYTES"), ("xlsx", "MAX_WHOLE_BYTES"), ("xlsx", "_MAX_WORKBOOK_BYTES")],
)
def test_what_is_read_whole_has_a_limit_on_its_size_and_none_on_its_lines(files, monkeypatch, way, limit):
    monkeypatch.setattr(decoding, "MAX_LINE_BYTES", 100)
    assert len(files.trades(WAYS[way](TRADES)).value) == 2
    monkeypatch.setattr(sources, limit, 200)
    with pytest.raises(UserError, match=r"read whole\. Save it as CSV"):
        files.trades(WAYS[way](TRADES))


@pytest.mark.parametrize(
    ("header", "cells", "advice"),
    [
        ("cusip,date,Desk,Level", "20230913,rates,99", "If it is 'Level', give --column 'price=HEADER'"),
        ("cusip,date,Desk", "20230913,rates", None),
        ("cusip,date", "20230913", None),
        ("cusip,price,Lot,Done", "99,5,13 Sep 2023", "If it is 'Done', give --column 'date=HEADER'"),
        ("cusip,price,Lot", "99,5", None),
    ],
)
def test_naming_a_column_is_advised_only_if_one_could_serve(files, header, cells, advice):
    with pytest.raises(UserError) as refusal:
        files.trades(f"{header}\n{ACME},{cells}\n")
    assert advice in str(refusal.value) if advice else "--column" not in str(refusal.value)

import pytest

from models.days import to_day
from streams.errors import UserError
from tests.streams.layouts.reading import ACME, BETA


def workbook(*rows, start='<?xml version="1.0"?>'):
    space = "urn:schemas-microsoft-com:office:spreadsheet"
    sheets = (
        f'<Worksheet ss:Name="Notes"/><Worksheet ss:Name="Held"><Table>{"".join(rows)}</Table></Worksheet>'
    )
    return f'{start}<Workbook xmlns="{space}" xmlns:ss="{space}">{sheets}</Workbook>'


def row(*cells, attributes=""):
    whole = (cell if cell.startswith("<Cell") else f"<Cell><Data>{cell}</Data></Cell>" for cell in cells)
    return f"<Row {attributes}>{''.join(whole)}</Row>"


def test_a_spreadsheet_keeps_its_places_past_gaps_and_merged_cells(files):
    content = workbook(
        row("As of", "2023-09-13T00:00:00.000"),
        row("cusip", "note", "quantity", "price", attributes='ss:Index="4"'),
        row(ACME, '<Cell ss:Index="4"><Data>99.5</Data><Comment><Data>7</Data></Comment></Cell>'),
        row(f'<Cell ss:MergeAcross="1"><Data><B>{BETA}</B></Data></Cell>', "5000", "98"),
        row(BETA, "", "", "0"),
    )
    result = files.trades(content)
    day = to_day("2023-09-13")
    assert result.value.select("cusip", "day", "quantity", "price").rows() == [
        (ACME, day, 0, 99.5),
        (BETA, day, 5000, 98),
    ]
    assert result.rejects["file"][0].endswith("[Held]") and list(result.reasons) == [7]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "ISO-8859-1"])
def test_names_survive_their_encoding_and_a_bare_ampersand(files, encoding):
    names = ["Hermès & Fils", "A&amp;B &#233;", "<![CDATA[C&D]]>"]
    rows = [row(f"B{n}", name, "5", "2030-01-15") for n, name in enumerate(names)]
    start = f'<?xml version="1.0" encoding="{encoding.removesuffix("-sig")}"?>'
    content = workbook(row("cusip", "issuer", "coupon", "maturity"), *rows, start=start).encode(encoding)
    assert [bond.issuer for bond in files.bonds(content).value] == ["Hermès & Fils", "A&B é", "C&D"]


@pytest.mark.parametrize("days", [1, 3])
@pytest.mark.parametrize(
    ("document", "record"),
    [
        (
            '<feed xmlns="urn:a" xmlns:d="urn:d"><id/><link rel="self"/><link rel="next"/>{}</feed>',
            '<entry><id/><content type="x"><properties><d:NEW_DATE>{}T00:00:00</d:NEW_DATE>'
            '<d:BC_1MONTH null="true"/><d:BC_2YEAR>4.6</d:BC_2YEAR><d:BC_10YEAR>4.2</d:BC_10YEAR>'
            "</properties></content></entry>",
        ),
        (
            "<all><list>{}</list></all>",
            "<day><date>{}</date><rates><DGS2>4.6</DGS2><DGS10>4.2</DGS10></rates></day>",
        ),
        ("<rows>{}</rows>", '<row date="{}" DGS2="4.6" DGS10="4.2"/>'),
    ],
    ids=["feed", "nested", "attributes"],
)
def test_each_record_is_a_row(files, document, record, days):
    dates = [f"2024-03-0{4 + n}" for n in range(days)]
    quotes = files.treasury(document.format("".join(map(record.format, dates)))).value
    assert [(quote.moment, quote.tenors, quote.rates) for quote in quotes] == [
        (date, (2, 10), (4.6, 4.2)) for date in dates
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (workbook(row("&a;"), start='<!DOCTYPE w [<!ENTITY a "text">]>'), "declares XML entities"),
        (
            workbook(row("&a;"), start='<!DOCTYPE w [<!ENTITY a "text">]>').encode("utf-16"),
            "declares XML entities",
        ),
        (workbook(row("cusip"))[:-9], "as XML: .*line 1"),
        (workbook(row("cusip", attributes='ss:Index="900000000"')), "the limit is 20,000,000 cells"),
        (workbook(row("cusip", attributes='ss:Index="A"')), "not a number"),
        ("<!DOCTYPE html>\n<html><body>Please log in, again</body></html>", "a web page"),
    ],
    ids=["entity", "entity in UTF-16", "cut short", "far row", "odd row", "web page"],
)
def test_xml_that_is_no_table_gives_its_cause(files, content, message):
    with pytest.raises(UserError, match=message):
        files.trades(content)

import asyncio
import json
import subprocess

import pytest

from streams.kafka.readable import deletion_line, json_line, readable_line
from streams.kafka.topics import Topics, ensure_topics
from streams.settings import Settings
from tests.commands import COMMAND, run
from tests.in_process import refused
from tests.streams.web.made_market import index, mark
from tests.topic_io import send

ODD_NAME = "[bold]Acme[/bold]\x1b[2J\x9b\n"


def curve(issuer, **changes):
    values = {"spread_bp": [101.2, 150.0], "lower_bp": [91.2, None], "upper_bp": [111.2, None]}
    head = {"issuer": issuer, "date": "2024-03-01", "status": "final", "prints": 12, "bonds": 3}
    return json.dumps(head | values | {"tenors": [5, 30], "extrapolated": [False, True]} | changes).encode()


@pytest.fixture
def place(broker, prefix):
    """Flags that lead to a spreads topic with curves of Acme and Bolt."""
    settings = Settings(broker=broker, prefix=prefix)
    asyncio.run(ensure_topics(settings))
    for issuer in ("Acme", "Bolt"):
        send(settings, Topics(Settings(prefix=prefix)).spreads, [curve(issuer)] * 1500, key=issuer.encode())
    return ["--broker", broker, "--prefix", prefix]


def test_a_curve_shows_its_spreads_bands_and_extrapolated_tenors():
    words = " ".join(readable_line("spreads", curve("Acme")).split())
    assert words == "2024-03-01 Acme final 5y 101 ±10 30y 150* bp prints 12, bonds 3"


@pytest.mark.parametrize(
    ("kind", "message", "line"),
    [
        (
            "spreads",
            curve("A", upper_bp=[131.2, None], seniority="secured"),
            "5y 101 -10/+30 30y 150* bp prints 12, bonds 3, secured",
        ),
        (
            "marks",
            mark("A", "2024-03-01", 100, 1, last_traded="2024-02-27"),
            "2y 80 ±5 5y 100 ±5 10y 120 ±5 bp mark, last traded 2024-02-27",
        ),
        ("market", index("2024-03-01", 123.44, 1, group="A"), "5y 123.4 bp issuers 9"),
        ("market", index("2024-03-01", None, 1, group="A"), "too few to tell issuers 9"),
    ],
)
def test_a_skewed_band_a_tier_a_mark_and_the_index_are_told(kind, message, line):
    assert " ".join(readable_line(kind, message).split()) == f"2024-03-01 A final {line}"


def test_a_row_of_the_table_of_issuers_reads_like_a_curve():
    row = {"issuer": "A", "date": "2024-03-01", "source": "mark", "provisional": True, "open_alerts": 2}
    row |= {"spread_0_5y_bp": 80, "lower_0_5y_bp": 75, "upper_0_5y_bp": 85, "extrapolated_0_5y": True}
    line = readable_line("latest", json.dumps(row | {"last_traded": "2024-02-27"}).encode())
    assert " ".join(line.split()) == (
        "2024-03-01 A provisional 0.5y 80*±5 bp mark, last traded 2024-02-27 open alerts 2"
    )


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"summary": "up"}, "RAISED up"),
        ({"summary": "Restated: up"}, "RESTATED up"),
        ({"summary": "Restated: up", "settled_on": "2024-06-03"}, "SETTLED up"),
        ({"summary": "back", "settled_on": "2024-06-03", "status": "resolved"}, "RESOLVED back"),
    ],
)
def test_only_a_new_alarm_reads_as_one(fields, words):
    alert = {"date": "2024-03-01", "issuer": "A", "status": "raised"} | fields
    assert " ".join(readable_line("alerts", json.dumps(alert).encode()).split()[2:]) == words


def test_following_an_issuers_prices_shows_the_deletions_of_its_bonds_alone(broker, prefix):
    def put(cusip, issuer=None):
        row = {
            "cusip": cusip,
            "issuer": issuer,
            "date": "2024-03-01",
            "price": 99.5,
            "lower": 99,
            "upper": None,
        }
        row |= {"yield_to_worst": 5.123, "z_bp": 101.2, "spread_duration": 4.04, "off_curve": True}
        send(settings, Topics(settings).prices, [issuer and json.dumps(row).encode()], key=cusip.encode())

    settings = Settings(broker=broker, prefix=prefix, partitions=1)
    asyncio.run(ensure_topics(settings))
    for cusip, issuer in ("A1", "Acme"), ("A2", "Acme"), ("B1", "Bolt"):
        put(cusip, issuer)
    arguments = [*COMMAND, "tail", "prices", "--broker", broker, "--prefix", prefix, "--issuer", "acme"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert "Following" in process.stderr.readline()
            for change in ["B1"], ["A1", "Bolt"], ["A1"], ["A2"]:
                put(*change)
            lines = [" ".join(process.stdout.readline().split()) for _ in range(2)]
        finally:
            process.kill()
    assert lines == [
        "2024-03-01 A1 Bolt 99.500 (99.00 to -) yield 5.12% Z 101 bp duration 4.0 off the curve",
        "deleted A2",
    ]
    assert json.loads(deletion_line("cusip", "A2", as_json=True)) == {"cusip": "A2", "deleted": True}


def test_a_withdrawn_curve_shows_no_numbers():
    line = readable_line("spreads", curve("Acme", status="withdrawn", spread_bp=[None, None]))
    assert line.split() == ["2024-03-01", "Acme", "withdrawn"]


def test_control_characters_and_markup_stay_text():
    line = readable_line("spreads", curve(ODD_NAME))
    assert line.isprintable() and r"[bold]Acme[/bold]\x1b[2J\x9b\n" in line
    line = json_line(curve(ODD_NAME))
    assert line.isprintable() and json.loads(line)["issuer"] == ODD_NAME


@pytest.mark.parametrize(
    "value", [None, b"\xff\x1b", b"[1]", b"{}", b"7", curve(None), b"[" * 300 + b"]" * 300]
)
@pytest.mark.parametrize("kind", ["spreads", "alerts", "rejects", "market", "marks", "latest", "prices"])
def test_a_foreign_message_is_shown_and_stops_nothing(kind, value):
    assert readable_line(kind, value).startswith("unreadable")
    json.loads(json_line(value))


def test_one_issuer_is_read_to_the_end_as_json(place):
    result = run("tail", *place, "--exit", "--json", "--issuer", "acme")
    assert result.returncode == 0
    assert [json.loads(line) for line in result.stdout.splitlines()] == [json.loads(curve("Acme"))] * 1500


def test_a_closed_pipe_ends_it_quietly(place):
    arguments = [*COMMAND, "tail", *place, "--from-start"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert b"final" in process.stdout.readline()
        process.stdout.close()
        try:
            assert process.wait(60) == 0
        finally:
            process.kill()
        assert process.stderr.read() == b""


def test_a_missing_topic_is_one_clear_message(broker, prefix):
    assert f"{prefix}.alerts" in refused("tail", "alerts", "--exit", "--broker", broker, "--prefix", prefix)


def test_an_unreachable_broker_is_one_clear_message(closed_address):
    assert f"Cannot connect to Kafka at {closed_address}" in refused("tail", "--broker", closed_address)

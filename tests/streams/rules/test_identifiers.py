import pytest

from streams.rules.identifiers import full_cusip, normalise_cusip


@pytest.mark.parametrize(
    "text", ["037833100", " 37833100 ", "37833100.0", "us0378331005", '="037833100"', "'037833100"]
)
def test_each_spelling_gives_the_cusip(text):
    assert normalise_cusip(text) == "037833100"


@pytest.mark.parametrize(
    "text", ["12345E108", "37833101", "XS0378331005", "US0378331006", "BOND-1", "99901AAA", "7"]
)
def test_other_identifiers_pass_as_they_are(text):
    assert normalise_cusip(text) == text


@pytest.mark.parametrize("text", ["99901AAA", "99901A-AA-7", "99901AAA7 CORP", "/CUSIP/99901AAA@TRAC CORP"])
def test_a_looser_spelling_keeps_its_key_and_still_shows_its_cusip(text):
    assert (normalise_cusip(text), full_cusip(text)) == (text, "99901AAA7")


@pytest.mark.parametrize("text", ["BOND001A", "B0000001", "ACME CORP", "BOND-1"])
def test_other_identifiers_show_no_cusip(text):
    assert full_cusip(text) == text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1.2345E+112", "spreadsheet"),
        ("1,2345E+112", "spreadsheet"),
        ("123456000000000000", "spreadsheet"),
        (" ", "missing"),
        ("A" * 33, "longer than 32"),
        ("A\0B", "control character"),
    ],
)
def test_a_ruined_identifier_is_refused_with_the_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        normalise_cusip(text)

import pytest

from streams.rules.identifiers import full_cusip


def listing(header, *rows):
    """Each row is a name and a CUSIP's first eight characters."""
    lines = (f'"{name}",{full_cusip(cusip)},99,5,2031-05-15\n' for name, cusip in rows)
    return f"{header},CUSIP,Price,Coupon,Maturity\n" + "".join(lines)


def issuers(result):
    return [bond.issuer for bond in result.value]


SPELLINGS = [("ACME CORP", "99901AAA"), ("ACME CORP", "99901AAB"), ("The Acme Corporation", "99901AAC")]


@pytest.mark.parametrize("header", ["Name", "Issuer Name"])
def test_a_funds_or_vendors_spellings_of_one_stem_take_the_commonest(files, header):
    result = files.bonds(listing(header, *SPELLINGS, ("Acme Corp.", "99902BAA"), ("ACME LLC", "99903CAA")))
    assert issuers(result) == [*["ACME CORP"] * 4, "ACME LLC"]
    assert "joined: 'ACME CORP' and 'Acme Corp.' and 'The Acme Corporation'" in result.summary
    assert "kept apart, with a curve each: 'ACME CORP' and 'ACME LLC'" in result.summary


@pytest.mark.parametrize(("header", "columns"), [("issuer", ()), ("Name", (("issuer", "Name"),))])
def test_the_users_own_issuers_stand_with_a_warning(files, header, columns):
    result = files.bonds(listing(header, *SPELLINGS), columns=columns)
    assert issuers(result) == [name for name, _ in SPELLINGS]
    assert "kept apart, with a curve each: 'ACME CORP' and 'The Acme Corporation'" in result.summary


def test_unlike_names_on_one_stem_are_joined_only_in_a_funds_holdings(files):
    rows = [("ACME CORP", "99901AAA"), ("ZENITH INC", "99901AAB"), ("BETA", "99902BAA")]
    assert issuers(files.bonds(listing("Name", *rows))) == ["ACME CORP", "ACME CORP", "BETA"]
    assert issuers(files.bonds(listing("Issuer Name", *rows))) == ["ACME CORP", "ZENITH INC", "BETA"]


def test_a_vendors_abbreviations_and_suffixes_on_one_stem_are_joined(files):
    rows = [("Acme Inds", "99901AAA"), ("ACME INDUSTRIES INC/DE", "99901AAB"), ("Acme Inds 144A", "99901AAC")]
    assert issuers(files.bonds(listing("Issuer Name", *rows))) == ["Acme Inds"] * 3


def test_names_that_describe_bonds_leave_the_stem_as_the_issuer(files):
    assert issuers(files.bonds(listing("Name", ("ACME INC 4.5% 2030", "99901AAA")))) == ["99901A"]


def test_a_bond_survives_its_issuers_change_of_name_between_files(files):
    weeks = (listing("Name", (name, "99901AAA")) for name in ("ACME CORP", "ZENITH INC", "ZENITH INC"))
    assert issuers(files.bonds(*weeks)) == ["ACME CORP"]


def test_identifiers_that_are_no_cusips_join_nothing(files):
    rows = [("BETA", "99902BAA"), ("ACME CORP", "XS1234560001"), ("ZENITH INC", "XS1234560002")]
    result = files.bonds(listing("Name", *rows))
    assert issuers(result) == [name for name, _ in rows]
    assert "joined" not in result.summary and "kept apart" not in result.summary

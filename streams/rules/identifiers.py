"""One spelling for each bond's identifier."""

import re
import unicodedata
from functools import lru_cache

MAX_LENGTH = 32
_REMEMBERED = 2**15  # a run reads each identifier several times

_ISIN = re.compile(r"(?:US|CA)[0-9A-Z]{9}[0-9]")
_SHORTENED = re.compile(r"[0-9][0-9A-Z]{3,6}[0-9]")
# An issuer's six characters and an issue's two. With no check digit, a letter in those two marks a bond.
_CUSIP = re.compile(r"[0-9A-Z][0-9]{2}[0-9A-Z]{3}(?:[0-9A-Z]{2}[0-9]|[A-Z][0-9A-Z]|[0-9][A-Z])")
_ON_A_TERMINAL = re.compile(r"^/(?:CUSIP|ISIN)/|(?:@\w+)? CORP$|[ -]")
# 12345E108 is a CUSIP, and also a number. A spreadsheet writes it with an exponent, or with all its zeros.
RUINED = r"[0-9]+[.,][0-9]+E[+-]?[0-9]+|[0-9]+E\+[0-9]+|[0-9]{8,}0{5}(?:\.0)?|[0-9]{33,}"
_NUMBER = re.compile(RUINED)
_DRESSED = re.compile(r"=\"(.*)\"|'(.*)|([0-9]+)\.0")


@lru_cache(maxsize=_REMEMBERED)
def normalise_cusip(text: str) -> str:
    """The CUSIP that `text` stands for. Any other identifier passes, trimmed and in upper case.

    A US or Canadian ISIN becomes its CUSIP, and lost leading zeros come back if the check digit agrees.
    Raises ValueError with the cause. Stored state is keyed by the result, so it must not change.
    """
    name = unicodedata.normalize("NFKC", text).rstrip("\0").strip().upper()
    if dressed := _DRESSED.fullmatch(name):
        name = "".join(dressed.groups("")).strip()
    if not name:
        raise ValueError("cusip is missing")
    if _NUMBER.fullmatch(name):
        raise ValueError("cusip was turned into a number by a spreadsheet; import that column as text")
    if len(name) > MAX_LENGTH:
        raise ValueError(f"cusip is longer than {MAX_LENGTH} characters")
    if not name.isprintable():
        raise ValueError("cusip holds a control character")
    if _SHORTENED.fullmatch(name) and cusip_check_digit(name.zfill(9)[:8]) == name[-1]:
        return name.zfill(9)
    return _from_isin(name)


@lru_cache(maxsize=_REMEMBERED)
def full_cusip(name: str) -> str:
    """The nine characters of a normalised identifier that lacks its check digit, or is a terminal's."""
    plain = _from_isin(_ON_A_TERMINAL.sub("", name))
    if not _CUSIP.fullmatch(plain):
        return name
    return plain if len(plain) == 9 else plain + cusip_check_digit(plain)


def _from_isin(name: str) -> str:
    return name[2:11] if _ISIN.fullmatch(name) and isin_check_digit(name[:11]) == name[11] else name


def issuer_stem(cusip: str) -> str | None:
    """The six characters that name the issuer. None for any other identifier, such as a foreign ISIN."""
    return full[:6] if _CUSIP.fullmatch(full := full_cusip(cusip)) else None


def cusip_check_digit(body: str) -> str:
    """The ninth character of a CUSIP, from its first eight."""
    values = (int(character, 36) * (1 + place % 2) for place, character in enumerate(body))
    return str(-sum(value // 10 + value % 10 for value in values) % 10)


def isin_check_digit(body: str) -> str:
    """The twelfth character of an ISIN, from its first eleven."""
    digits = "".join(str(int(character, 36)) for character in body)
    values = (int(digit) * (2 - place % 2) for place, digit in enumerate(reversed(digits)))
    return str(-sum(value // 10 + value % 10 for value in values) % 10)

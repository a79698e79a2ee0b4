"""A bond's terms from named fields, and back. The bonds file and the bonds topic share these rules."""

import math
import re
import unicodedata
from collections.abc import Mapping
from datetime import date
from functools import lru_cache
from typing import Any

import msgspec

from models.bonds.bond import Bond, Call, CouponType, DayCount, Redemption, Seniority
from models.bonds.terms import PAR, is_likely_price
from models.days import iso, to_day
from models.prints.record import MAX_PRICE
from streams.rules.calls import EARLIEST, call_fields, parse_calls
from streams.rules.identifiers import normalise_cusip

DATE_FIELDS = ("maturity", "dated_date", "first_coupon", "call_date", "default_date", "reset_date")
NEVER = to_day("2200-01-01")  # stands for a perpetual's maturity; any later date is read as this
SMALL_COUPON = 0.2  # below this, a fraction is likelier than a percentage
_MAX_COUPON = 50.0
_MAKE_WHOLE = "(call)?(makewhole|mw)(call)?"
_MAX_NAME_LENGTH = 200

# Each value with a pattern for its spellings, in lower case and without punctuation. The first to match wins.
_DAY_COUNTS: dict[DayCount, str] = {
    "30/360": "(us|usmuni|sia)?30[ui]?360(us|nasd|sia|isda|bondbasis)?((non)?eom)?|bondbasis"
    "|30360bond|thirty360|360360",
    "30E/360": "(30e360|30360e|(isma|icma)30e?360|30e?360(isma|icma))((non)?eom)?|eurobondbasis",
    "ACT/ACT": "(isma|icma)?act(ual)?act(ual)?(icma|isma|isda|bond)?((non)?eom)?",
    "ACT/360": "a(ct(ual)?)?360((non)?eom)?",
    "ACT/365": "a(ct(ual)?)?365(f|fixed)?((non)?eom)?",
}
_COUPON_TYPES: dict[CouponType, str] = {
    # A default is today's knowledge, and must not remove the bond from a replay.
    "fixed": "f|fxpv|((fixed)?(plainvanilla)?(fix|fixed|fxd)(rate|coupon)?|straight|plainvanilla)(bond|note)?"
    "|defaulted|flattrading",
    "zero": "z|(fixed)?zero(coupon|cpn)?",
    "floating": "(floating)?(float(er|ing)?(rate|coupon)?(note)?|fixedmarginoverindex)|frn|flt",
    "variable": "v|var|variable(rate|coupon)?"
    "|.*(fix(ed)?|fxd?)(to|then)?(float(ing)?|frn|flt|variable|reset.*)(rate)?",
    "step": "(fixed|variable)?(step|multistep).*",
    "pik": "pik.*|pay(ment)?inkind|toggle",
}
_DEBT = "notes?|nts?|debt|bonds?|debentures?"
_SENIORITIES: dict[Seniority, str] = {
    "senior": f"(senior|sen|sr|snr|unsec(ured)?|(un|no[nt])subordinated|{_DEBT})+"
    "|(senior|sr|snr)(non)?preferred|companyguar.*|snrfor",
    "secured": f"ss|secdom|(senior|sr|snr|junior|jr)?sec(ured)?({_DEBT})?"
    "|.*(lien|mortgage).*|assetbacked|collateralized",
    "subordinated": f"sens|juns?|(senior|sr|snr|junior|jr|unsecured)?sub(ord.*|lt2|{_DEBT})?"
    "|(junior|jr)(unsecured)?|preferred|(additional|lower|upper|[alu])?t(ier)?[12]",
}
_REDEMPTIONS: dict[Redemption, str] = {
    "bullet": "bullet|(at|fixed)maturity|normal|no[nt]?call(able)?",
    "convertible": "(?!no).*(conv|exchangeable).*",
    "perpetual": ".*perp.*",
    "putable": "(call|sink)*put.*",
    "sinking": "(call)?(sink|amorti[sz]).*",
    "callable": f"call(able)?|{_MAKE_WHOLE}",
}
_FREQUENCIES = {
    0: "0|zero(coupon)?|none",
    1: "1|a|annual(ly)?|yearly|12months|1y",
    2: "2x?|sa?|semi(ann(ual(ly)?)?)?|biannual(ly)?|halfyearly|twice(ayear|yearly)|6m(onths?)?",
    4: "4|q|qtrly|quarterly|3m(onths?)?",
    12: "12|m|monthly",
}


_SPELLINGS: dict[str, Mapping[Any, str]] = {
    "day_count": _DAY_COUNTS,
    "coupon_type": _COUPON_TYPES,
    "seniority": _SENIORITIES,
    "redemption": _REDEMPTIONS,
    "frequency": _FREQUENCIES,
}
WORDED_FIELDS = tuple(_SPELLINGS)


@lru_cache(maxsize=256)
def meaning(field: str, text: str) -> Any:
    """The value that a vendor's word gives one of WORDED_FIELDS, or None."""
    word = _bare(text)
    if not 0 < len(word) <= _MAX_NAME_LENGTH:
        return None
    return next((value for value, pattern in _SPELLINGS[field].items() if re.fullmatch(pattern, word)), None)


def parse_bond(fields: Mapping[str, object]) -> Bond:
    """The bond with these fields, named as in the bonds file. Raises ValueError naming the field.

    A bond that the model cannot price is kept, so that its prints are counted by reason. A tiny
    coupon is refused unless `coupon_unit` is "percent", since 0.05 usually means 5%.
    """
    cusip = normalise_cusip(_text(fields, "cusip"))
    coupon_type = _choice(fields, "coupon_type", "fixed")
    redemption = _choice(fields, "redemption", "bullet")
    maturity = _day(fields, "maturity")
    if maturity is None and redemption != "perpetual":
        raise ValueError("maturity is missing")
    if maturity is None or maturity == NEVER:
        maturity, redemption = NEVER, "perpetual"
    if not (issuer := _name(fields, "issuer")):
        raise ValueError("issuer is missing")
    coupon = _coupon(fields, coupon_type, redemption)
    if coupon_type == "fixed" and coupon == 0:
        coupon_type = "zero"
    bond = Bond(
        cusip=cusip,
        issuer=issuer,
        coupon=coupon,
        maturity=maturity,
        dated_date=_day(fields, "dated_date"),
        first_coupon=_day(fields, "first_coupon"),
        frequency=_frequency(fields, coupon_type),
        day_count=_choice(fields, "day_count", "30/360"),
        coupon_type=coupon_type,
        seniority=_choice(fields, "seniority", "senior"),
        redemption=redemption,
        amount=_number(fields, "amount") or None,
        call_date=_day(fields, "call_date"),
        call_price=_call_price(fields),
        default_date=_day(fields, "default_date"),
        currency=_text(fields, "currency").upper() or "USD",
        reset_date=_day(fields, "reset_date"),
        sector=_name(fields, "sector") or None,
    )
    _check_agreement(bond)
    return with_schedule(bond, parse_calls(fields.get("calls"), maturity))


def with_schedule(bond: Bond, calls: tuple[Call, ...]) -> Bond:
    """A bond that has a schedule is callable, whatever else was said. Raises ValueError with the cause."""
    if not calls:
        return bond
    if not all(is_likely_price(bond, call.price) for call in calls):
        raise ValueError("calls has a price that is not per 100")
    redemption = "callable" if bond.redemption == "bullet" else bond.redemption
    return msgspec.structs.replace(bond, calls=calls, redemption=redemption)


def bond_fields(bond: Bond) -> dict[str, object]:
    """The fields from which `parse_bond` gives `bond` again. Unknown terms are left out."""
    terms = (msgspec.structs.asdict(bond) | {"calls": None}).items()
    fields = {name: iso(term) if name in DATE_FIELDS else term for name, term in terms if term is not None}
    if bond.calls:
        fields["calls"] = call_fields(bond.calls)
    return fields | {"coupon_unit": "percent"} if 0 < bond.coupon < SMALL_COUPON else fields


def _check_agreement(bond: Bond) -> None:
    if bond.dated_date is not None and bond.dated_date >= bond.maturity:
        raise ValueError("dated_date is not before maturity")
    if bond.first_coupon is not None and bond.first_coupon > bond.maturity:
        raise ValueError("first_coupon is after maturity")
    if bond.first_coupon is not None and bond.dated_date is not None and bond.first_coupon <= bond.dated_date:
        raise ValueError("first_coupon is not after dated_date")
    if bond.reset_date is not None and bond.reset_date > bond.maturity:
        raise ValueError("reset_date is after maturity")
    if bond.reset_date is not None and bond.dated_date is not None and bond.reset_date <= bond.dated_date:
        raise ValueError("reset_date is not after dated_date")
    if bond.call_price is not None and not 10 <= bond.call_price < MAX_PRICE:
        raise ValueError("call_price is not a price per 100")


def _name(fields: Mapping[str, object], field: str) -> str:
    name = unicodedata.normalize("NFC", " ".join(_text(fields, field).split()))
    if len(name) > _MAX_NAME_LENGTH:
        raise ValueError(f"{field} is longer than {_MAX_NAME_LENGTH} characters")
    if not name.isprintable() and any(unicodedata.category(letter) in ("Cc", "Cs") for letter in name):
        raise ValueError(f"{field} holds a control character")
    return name


def _coupon(fields: Mapping[str, object], coupon_type: CouponType, redemption: Redemption) -> float:
    coupon = _number(fields, "coupon")
    has_date = _text(fields, "reset_date") or _text(fields, "call_date") or fields.get("calls")
    has_reset = coupon_type == "variable" and bool(has_date)
    priced = (coupon_type == "fixed" or has_reset) and redemption in ("bullet", "callable")
    if coupon is None:
        if priced and not has_reset:
            raise ValueError("coupon is missing")
        return 0.0
    if coupon > _MAX_COUPON:
        raise ValueError(f"coupon is above {_MAX_COUPON:g} percent")
    if coupon_type == "zero" and coupon:
        raise ValueError("coupon is not 0, but coupon_type is zero")
    if priced and 0 < coupon < SMALL_COUPON and fields.get("coupon_unit") != "percent":
        raise ValueError(
            f"coupon is below {SMALL_COUPON} and may be a fraction: write 5 for 5%, or confirm it with "
            '--coupon-unit percent ("coupon_unit": "percent" in a message)'
        )
    return coupon


def _call_price(fields: Mapping[str, object]) -> float | None:
    """Vendors give a make-whole the price of par, which is only the least that it can cost."""
    price = _number(fields, "call_price") or None
    is_make_whole = re.fullmatch(_MAKE_WHOLE, _bare(_text(fields, "redemption")))
    return None if is_make_whole and price == PAR else price


def _frequency(fields: Mapping[str, object], coupon_type: CouponType) -> int:
    try:
        frequency: int = _choice(fields, "frequency", 2)
    except ValueError:
        if coupon_type == "fixed":
            raise
        return 2  # vendors have codes of their own for a coupon that changes
    if frequency == 0 and coupon_type == "fixed":
        raise ValueError("frequency is 0, but the bond has a coupon")
    return frequency


def _text(fields: Mapping[str, object], name: str) -> str:
    if (value := fields.get(name)) is None:
        return ""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, bool) or not isinstance(value, (int, float, date)):
        raise ValueError(f"{name} is neither text nor a number")
    return str(value).removesuffix(".0")


def _number(fields: Mapping[str, object], name: str) -> float | None:
    if not (text := _text(fields, name)):
        return None
    try:
        number = float(text)
    except ValueError:
        raise ValueError(f"{name} is not a number") from None
    if not math.isfinite(number) or number < 0:
        raise ValueError(f"{name} is negative or not finite")
    return number


def _day(fields: Mapping[str, object], name: str) -> int | None:
    if not (text := _text(fields, name)):
        return None
    try:
        day = to_day(text)
    except ValueError:
        raise ValueError(f"{name} is not a date of the form YYYY-MM-DD") from None
    if day < EARLIEST:
        raise ValueError(f"{name} is before {iso(EARLIEST)}")
    return min(day, NEVER)


def _choice(fields: Mapping[str, object], name: str, default: object) -> Any:
    if not (text := _text(fields, name)):
        return default
    if (value := meaning(name, text)) is None:
        raise ValueError(f"{name} is not one of {', '.join(map(str, _SPELLINGS[name]))}")
    return value


def _bare(text: str) -> str:
    return re.sub(
        r"(?<=.)[\s_/():,-]|\.(?!\d)", "", unicodedata.normalize("NFKC", text).lower().removesuffix(".0")
    )

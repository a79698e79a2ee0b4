"""Bond terms from our own columns, FISD or a fund's holdings."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import polars as pl

from models.bonds.bond import Bond
from streams.errors import UserError
from streams.layouts.fisd import FISD, fisd_terms
from streams.layouts.holdings import NOT_A_BOND, is_holdings, issuers_from_names, other_assets
from streams.layouts.trade_layouts import OWN as TRADES
from streams.rules.bonds import DATE_FIELDS, SMALL_COUPON, parse_bond
from streams.tables.audit import Audit
from streams.tables.cells import CellReader, Cells
from streams.tables.header import Layout
from streams.tables.options import ReadOptions
from streams.tables.table import open_tables

_KIND = "bonds"
_WORDS = ("frequency", "day_count", "coupon_type", "seniority", "redemption", "currency")
_OWN = Layout(
    "our columns",
    {
        field: TRADES.headers[field]
        for field in ("cusip", "isin", "price", "coupon", "maturity", "name", "asset_class")
    }
    | {
        "issuer": "issuername",
        "dated_date": "accrualdate interestaccrualdate",
        "first_coupon": "firstcoupondate",
        "frequency": "couponfrequency",
        "day_count": "daycountbasis daycountconvention",
        "coupon_type": "",
        "seniority": "",
        "redemption": "",
        "amount": "amountoutstanding",
        "call_date": "nextcalldate",
        "call_price": "nextcallprice",
        "default_date": "",
        "currency": "marketcurrency currency ccy",  # in a fund's holdings, `currency` is the fund's
        "date": TRADES.headers["date"],
    },
    required=["cusip|isin", "coupon", "maturity"],
    numbers=["coupon", "amount", "call_price", "price"],
    dates=[*DATE_FIELDS, "date"],
)


def read_bonds(paths: Sequence[Path], options: ReadOptions, audit: Audit) -> list[Bond]:
    """One bond for each CUSIP, in CUSIP order. Rows that disagree about a CUSIP are all rejected."""
    frames = []
    for table in open_tables(paths, [FISD, _OWN], options, audit, _KIND):
        if table.layout is _OWN and not is_holdings(table):
            table.note_unread_columns()
        if batches := [_terms(cells) for cells in table.batches()]:
            frames.append(_with_issuers(_in_percent(pl.concat(batches), table), table))
    bonds = _distinct_bonds(_name_fisd_issuers(pl.concat(frames)), audit) if frames else []
    if not bonds:
        raise audit.nothing_usable(_KIND)
    return bonds


def _terms(cells: Cells) -> pl.DataFrame:
    other = other_assets(cells)
    terms = pl.DataFrame(
        {"cusip": cells.cusip()}
        | {field: cells.number(field) for field in ("coupon", "amount", "call_price")}
        | {field: cells.day(field, future=field in ("maturity", "call_date")) for field in DATE_FIELDS}
        | {field: cells.text(field).set(cells.is_missing(field), None) for field in _WORDS}
        | {"issuer": cells.text("issuer"), "name": cells.text("name"), "issuer_id": cells.label("issuer_id")}
    )
    if cells.table.layout is FISD:
        terms = fisd_terms(cells, terms)
    rows = cells.accepted(**terms.to_dict(), in_percent=cells.has_percent_sign("coupon"), other=other)
    cells.table.audit.skipped[_KIND][NOT_A_BOND] += int(rows["other"].sum())
    return rows.filter(~pl.col("other"))


def _in_percent(terms: pl.DataFrame, table: CellReader) -> pl.DataFrame:
    coupon, unit = pl.col("coupon"), table.options.coupon_unit
    paying = terms.filter(coupon > 0, ~pl.col("in_percent"))
    small = paying.filter(coupon < SMALL_COUPON)
    if unit is None and 2 * len(small) > len(paying):
        raise UserError(
            f"{table.name}, line {small['line'][0]}: coupons such as {small['coupon'][0]:g} look like "
            "fractions. Give --coupon-unit fraction if 0.05 means 5%, or --coupon-unit percent."
        )
    if unit == "fraction":
        terms = terms.with_columns(
            coupon=pl.when("in_percent").then(coupon).otherwise((coupon * 100).round(10))
        )
    is_settled = pl.col("in_percent") | (unit is not None or table.layout is FISD)
    return terms.with_columns(coupon_unit=pl.when(is_settled).then(pl.lit("percent")))


def _with_issuers(terms: pl.DataFrame, table: CellReader) -> pl.DataFrame:
    if "issuer" in table:
        return terms.with_columns(issuer_id=pl.lit(None, pl.String))
    if table.layout is FISD and ("issuer_id" in table or "name" in table):
        return terms.with_columns(issuer="name")
    if is_holdings(table) and (issuers := issuers_from_names(terms)) is not None:
        table.audit.note(
            f"{table.name} has no issuer column, so bonds are grouped by {table.text.header_of('name')!r}."
        )
        return terms.with_columns(issuer=issuers)
    table.audit.note(
        f"{table.name} has no issuer column, so bonds are grouped by the first six characters of the CUSIP. "
        "--column issuer=HEADER names one."
    )
    # A foreign ISIN's first six characters say nothing of its issuer.
    cusip = pl.col("cusip")
    return terms.with_columns(
        issuer=pl.when(cusip.str.len_chars() == 12).then(cusip).otherwise(cusip.str.head(6))
    )


def _name_fisd_issuers(terms: pl.DataFrame) -> pl.DataFrame:
    """FISD spells one issuer in several ways. Each `issuer_id` takes its commonest name."""
    name, number = pl.col("issuer"), pl.col("issuer_id")
    names = terms.drop_nulls("issuer_id").group_by(number).agg(name.drop_nulls().mode().min())
    apart = pl.when(name.is_duplicated()).then(pl.format("{} ({})", name, number)).otherwise(name)
    labels = names.select(number, label=pl.coalesce(apart, number))
    labelled = terms.join(labels, on="issuer_id", how="left", maintain_order="left")
    return labelled.with_columns(issuer=pl.coalesce("label", name))


def _distinct_bonds(terms: pl.DataFrame, audit: Audit) -> list[Bond]:
    dates = pl.col(DATE_FIELDS).cast(pl.Date).cast(pl.String)
    reasons: list[str | None] = [None] * len(terms)
    found: dict[str, list[tuple[int, Bond]]] = defaultdict(list)
    for row, fields in enumerate(terms.with_columns(dates).iter_rows(named=True)):
        try:
            bond = parse_bond(fields)
        except ValueError as error:
            reasons[row] = str(error)
        else:
            found[bond.cusip].append((row, bond))
    bonds = []
    for _, rows in sorted(found.items()):
        if all(bond == rows[0][1] for _, bond in rows):
            bonds.append(rows[0][1])
            audit.skipped[_KIND]["duplicate"] += len(rows) - 1
            continue
        for row, _ in rows:
            reasons[row] = "cusip appears again with different terms"
    judged = terms.with_columns(reason=pl.Series(reasons, dtype=pl.String))
    audit.reject(judged.drop_nulls("reason"), pl.col("reason"))
    return bonds

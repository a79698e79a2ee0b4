"""A fund's holdings: prices and terms in one file, with cash among the bonds."""

import polars as pl

from streams.tables.cells import CellReader, Cells

NOT_A_BOND = "cash or another holding that is not a bond"
_OTHER_ASSETS = r"(?i)cash|money market|futures?\b|forward|swap|derivative|\bfx\b|equity"
_TERMS_IN_NAME = r"\d+[/-]\d+|\d\.\d|\d ?%|\b20\d\d\b"
_ISSUE_MARKS = r"(?i)(?:\s+(?:144A|MTN|REG ?S))+$"


def is_holdings(table: CellReader) -> bool:
    return all(field in table for field in ("price", "coupon", "maturity"))


def other_assets(cells: Cells) -> pl.Series:
    """Which rows are not bonds. They are excused from every check."""
    if not is_holdings(cells.table):
        return pl.repeat(False, len(cells.lines), eager=True)
    unnamed = cells.is_missing("cusip") & cells.is_missing("isin")
    unnamed |= cells.identifier().str.contains("(?i)cash").fill_null(False)
    no_coupon = cells.is_missing("coupon") | cells.raw("coupon").str.contains(r"^[\s0.,%]*$")
    called_cash = cells.raw("name").str.contains(r"(?i)\bcash\b|\bcsh\b|money market").fill_null(False)
    rows = cells.raw("asset_class").str.contains(_OTHER_ASSETS).fill_null(False)
    # Cash shows at least two of these signs, and a bond at most one. Some funds give cash a maturity.
    signs = (cells.is_missing("maturity"), unnamed, no_coupon.fill_null(True), called_cash)
    rows |= pl.select(pl.sum_horizontal(sign.alias(str(n)) for n, sign in enumerate(signs))).to_series() >= 2
    cells.excuse(rows)
    return rows


def issuers_from_names(terms: pl.DataFrame) -> pl.Series | None:
    """The issuer in each holding's `name`; None if the names describe bonds, as `ACME 4.5 06/30` does."""
    names = terms["name"].str.replace(_ISSUE_MARKS, "")
    prefixes = terms["cusip"].str.head(6)
    if (
        2 * names.str.contains(_TERMS_IN_NAME).sum() >= names.count()
        or names.n_unique() > 1.5 * prefixes.n_unique()
    ):
        return None
    return names.fill_null(prefixes)

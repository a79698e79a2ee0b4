"""Which bonds share a curve. The user's issuers stand; a fund's or a vendor's spellings are joined."""

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable
from functools import lru_cache

import polars as pl

from streams.layouts.holdings import is_holdings, split_names
from streams.rules.identifiers import issuer_stem
from streams.tables.audit import Audit
from streams.tables.cells import CellReader
from streams.tables.header import bare

# Where a row's issuer came from. A column such as `Issuer Name` may be a vendor's or the user's own.
_USER, _COLUMN, _FUND, _NUMBER = range(4)
_LEGAL_FORM = re.compile(
    r"\b(?:the|and|inc|incorporated|corp|corporation|co|cos|company|companies|llc|lp|ltd|limited|plc|sa|nv|ag)\b"
)
_DESCRIBES_A_BOND = r"\d[/.-]\d|\d ?%|\b20\d\d\b"
_ISSUE_MARKS = r"(?i)(?:\s+(?:144A|MTN|REG ?S))+$"
_EXAMPLES = 3


def with_issuers(terms: pl.DataFrame, table: CellReader) -> pl.DataFrame:
    """One table's terms with `issuer` filled in, and its `source`."""
    if "issuer" in table:
        source = (
            _USER if table.is_named("issuer") or bare(table.text.header_of("issuer")) == "issuer" else _COLUMN
        )
        return terms.with_columns(issuer_id=pl.lit(None, pl.String), source=source)
    if "fisd" in table.layout.file.lineage and ("issuer_id" in table or "name" in table):
        return terms.with_columns(issuer="name", source=_NUMBER if "issuer_id" in table else _FUND)
    cusip = pl.col("cusip")
    if "cusip" not in table and "isin" not in table and "name" in table:
        table.audit.note(f"The bonds of {table.name} are grouped by {table.text.header_of('name')!r}.")
        return terms.with_columns(issuer=split_names(terms["name"])["issuer"], source=_FUND)
    # A foreign ISIN's first six characters say nothing of its issuer.
    stems = pl.when(cusip.str.len_chars() == 12).then(cusip).otherwise(cusip.str.head(6))
    if is_holdings(table) and (names := _issuers_in_names(terms)) is not None:
        table.audit.note(
            f"{table.name} has no issuer column, so bonds are grouped by {table.text.header_of('name')!r}."
        )
        return terms.with_columns(issuer=pl.lit(names).fill_null(stems), source=_FUND)
    table.audit.note(
        f"{table.name} has no issuer column, so bonds are grouped by the first six characters of the CUSIP. "
        "--column issuer=HEADER names one."
    )
    return terms.with_columns(issuer=stems, source=_NUMBER)


def joined_issuers(terms: pl.DataFrame, audit: Audit) -> pl.DataFrame:
    """The terms of all the files, with each issuer that a fund or vendor split under its commonest name."""
    terms = _name_fisd_issuers(terms)
    named = (
        terms.filter(pl.col("source") != _NUMBER).select("issuer", "cusip", "source").drop_nulls().unique()
    )
    counts, links, hints = Counter[str](), set(), set()
    for name, cusip, source in named.iter_rows():
        stem, words = issuer_stem(cusip), _words(name)
        hints |= {(name, ("words", "".join(words))), (name, (stem or cusip, words[0]))}
        if source != _USER:
            counts[name] += 1
            links.add((name, ("letters", bare(name))))
            links.add((name, (stem or cusip, words[0] if source == _COLUMN else "")))
    labels: dict[str, str] = {}
    if joined := _groups(links):
        for names in joined:
            labels |= dict.fromkeys(names, min(names, key=lambda name: (-counts[name], len(name), name)))
        audit.note(f"Spellings of one issuer were joined: {_examples(joined)}.")
    if doubtful := _groups((labels.get(name, name), hint) for name, hint in hints):
        audit.note(
            "These issuers have like names, but were kept apart, with a curve each: "
            f"{_examples(doubtful)}. Give them one name in an issuer column if they are one."
        )
    issuer = pl.col("issuer")
    is_joined = pl.col("source").is_in([_COLUMN, _FUND])
    return terms.with_columns(pl.when(is_joined).then(issuer.replace(labels)).otherwise(issuer))


def _issuers_in_names(terms: pl.DataFrame) -> pl.Series | None:
    """None if the names describe bonds, as `ACME 4.5 06/30` does, or are too many to be issuers'."""
    names, stems = terms["name"].str.replace(_ISSUE_MARKS, ""), terms["cusip"].str.head(6)
    if 2 * names.str.contains(_DESCRIBES_A_BOND).sum() >= names.count():
        return None
    return None if names.n_unique() > 1.5 * stems.n_unique() else split_names(names)["issuer"]


def _name_fisd_issuers(terms: pl.DataFrame) -> pl.DataFrame:
    """FISD spells one issuer in several ways. Each `issuer_id` takes its commonest name."""
    name, number = pl.col("issuer"), pl.col("issuer_id")
    names = terms.drop_nulls("issuer_id").group_by(number).agg(name.drop_nulls().mode().min())
    apart = pl.when(name.is_duplicated()).then(pl.format("{} ({})", name, number)).otherwise(name)
    labels = names.select(number, label=pl.coalesce(apart, number))
    labelled = terms.join(labels, on="issuer_id", how="left", maintain_order="left")
    return labelled.with_columns(issuer=pl.coalesce("label", name))


@lru_cache(maxsize=2**12)  # it is asked for each of an issuer's bonds
def _words(name: str) -> list[str]:
    """A name's words, without case, punctuation or legal form. Vendors cut short all but the first."""
    return re.findall(r"\w+", _LEGAL_FORM.sub("", re.sub("[.']", "", name.casefold()))) or [name]


def _groups(links: Iterable[tuple[str, Hashable]]) -> list[list[str]]:
    """The sets of two or more names that a chain of shared keys connects, in order."""
    by_key: dict[Hashable, set[str]] = defaultdict(set)
    for name, key in links:
        by_key[key].add(name)
    group_of: dict[str, frozenset[str]] = {}
    for names in by_key.values():
        if len(names) > 1:
            group = frozenset(names).union(*{group_of[name] for name in names if name in group_of})
            group_of |= dict.fromkeys(group, group)
    return sorted(map(sorted, set(group_of.values())))


def _examples(groups: list[list[str]]) -> str:
    shown = "; ".join(" and ".join(map(repr, names[:_EXAMPLES])) for names in groups[:_EXAMPLES])
    return shown if len(groups) <= _EXAMPLES else f"{shown}; and {len(groups) - _EXAMPLES:,} more"

"""Writes small files and reads them back, checking each time that every trade row is accounted for."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import polars as pl

from streams.layouts.bonds import read_bonds
from streams.layouts.trades import read_trades
from streams.layouts.treasury import read_treasury
from streams.tables.audit import Audit
from streams.tables.options import ReadOptions

# Invented, with valid check digits.
ACME, BETA, DIGITS = "99901AAA7", "99902BAB2", "009991126"


@dataclass
class Result:
    value: object
    audit: Audit
    rejects: pl.DataFrame

    @property
    def removed(self):
        return dict(+self.audit.removed)

    @property
    def reasons(self):
        return dict(self.rejects.select("line", "reason").rows())

    @property
    def summary(self):
        return "\n".join(self.audit.lines())

    def column(self, name):
        return self.value[name].to_list()

    @property
    def prints(self):
        """What the model sees, in a set order."""
        prints = self.value.drop("id", "file", "line")
        return prints.sort(prints.columns).rows()


class Files:
    """Each reader takes paths, or the content of files."""

    def __init__(self, folder):
        self.folder = folder
        self._count = 0

    def write(self, content, name=None):
        if isinstance(content, Path):
            return content
        self._count += 1
        path = self.folder / (name or f"file{self._count}.csv")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def trades(self, *contents, bonds=(), **options):
        result = self.read(partial(_live, bonds=bonds), *contents, **options)
        audit = result.audit
        assert audit.rejected["trades"].total() == len(result.rejects)
        assert audit.read["trades"] == len(result.value) + audit.removed.total() + len(result.rejects)
        assert not result.value.select("cusip", "id").is_duplicated().any()
        assert not sum(result.value.null_count().row(0))
        return result

    def bonds(self, *contents, **options):
        return self.read(read_bonds, *contents, **options)

    def treasury(self, *contents, **options):
        return self.read(read_treasury, *contents, **options)

    def read(self, reader, *contents, **options):
        audit = Audit()
        value = reader([self.write(content) for content in contents], ReadOptions(**options), audit)
        audit.write_rejects(self.folder / ".rejects.parquet")
        return Result(value, audit, pl.read_parquet(self.folder / ".rejects.parquet"))


def _live(paths, options, audit, bonds):
    with read_trades(paths, options, audit, bonds=bonds) as trades:
        days = list(trades.live())
        assert [day for day, _ in days] == trades.days == sorted(trades.days)
        assert all((frame["day"] == day).all() for day, frame in days)
        assert sum(len(frame) for _, frame in days) == trades.count
    return pl.concat(frame for _, frame in days).sort("file", "line")
